// The form for one rule.
import {openForm} from "./dialog.js";
import {element} from "./dom.js";
import {apply} from "./editing.js";
import {choiceField, listField, sideBySide, textField, valuesOf, wordField} from "./fields.js";

/** @param {Written} rule */
const fieldsOf = (rule) => ({
  "name": textField("Name", rule.name),
  "lan": listField("Address on the LAN", rule.lan),
  "wan": listField("Address beyond the line", rule.wan),
  "protocol": listField("Protocol", rule.protocol, "such as udp"),
  "wan-port": listField("Port beyond the line", rule["wan-port"], "such as 5060, 3478-3497"),
  "tin": choiceField(
    "Put it in the tin",
    rule.tin,
    [
      ["", "As its DSCP says"],
      ["voice", "Voice"],
      ["video", "Video"],
      ["best-effort", "Best effort"],
      ["bulk", "Bulk"],
      ["inherit", "As its flow went up"],
    ],
    "The line needs the keyword diffserv4 to have all four.",
  ),
  "direction": choiceField("Direction", rule.direction, [
    ["", "Both"],
    ["down", "Down"],
    ["up", "Up"],
  ]),
  "lan-port": listField("Port on the LAN", rule["lan-port"]),
  "mac": listField("MAC address", rule.mac),
  "vlan": listField("VLAN", rule.vlan),
  "dscp": listField("Arrives with DSCP", rule.dscp),
  "set-dscp": wordField("Set its DSCP to", rule["set-dscp"]),
  "bulk-after": wordField("Sink to Bulk after", rule["bulk-after"], "such as 200mb"),
  "pass": choiceField("Pass the queues", rule.pass, [
    ["", "No"],
    ["first", "Yes"],
    ["free", "Yes, and free of the rate"],
  ]),
});

/**
 * An index past the end adds a rule.
 * @param {App} app
 * @param {Settings} settings
 * @param {number} index
 */
export function editRule(app, {rules, revision}, index) {
  const rule = rules[index] ?? {};
  const fields = fieldsOf(rule);
  /** @param {Written[]} replacement */
  const replaceWith = (...replacement) =>
    apply(app, "configure", revision, {rules: [...rules.slice(0, index), ...replacement, ...rules.slice(index + 1)]});
  const keep = {label: "Apply", run: () => replaceWith({...rule, ...valuesOf(fields)})};
  return openForm({
    title: index < rules.length ? "A rule" : "A new rule",
    content: [
      fields.name.node,
      sideBySide(fields.lan, fields.wan),
      sideBySide(fields.protocol, fields["wan-port"]),
      fields.tin.node,
      element(
        "details",
        {},
        element("summary", {}, "More"),
        sideBySide(fields.direction, fields["lan-port"]),
        sideBySide(fields.mac, fields.vlan),
        sideBySide(fields.dscp, fields["set-dscp"]),
        sideBySide(fields["bulk-after"], fields.pass),
      ),
    ],
    actions: index < rules.length ? [keep, {label: "Remove", run: () => replaceWith(), style: "danger"}] : [keep],
  });
}

/** @param {App} app @param {Settings} settings @param {number} index */
export const moveRuleUp = (app, {rules, revision}, index) =>
  apply(app, "configure", revision, {
    rules: [...rules.slice(0, index - 1), rules[index], rules[index - 1], ...rules.slice(index + 1)],
  });
