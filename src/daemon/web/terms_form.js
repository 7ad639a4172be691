// The form for a subscriber, a site or a plan.
import {openForm} from "./dialog.js";
import {element} from "./dom.js";
import {apply, settingsOf} from "./editing.js";
import {choiceField, listField, rateField, sideBySide, textField, valuesOf, wordField} from "./fields.js";
import {hrefIn} from "./route.js";
import {scheduleField} from "./schedule_form.js";

/** @typedef {"subscriber" | "site" | "plan"} Kind */

/** @param {App} app @param {Kind} kind @param {string} name */
async function lookUp(app, kind, name) {
  const settings = await settingsOf(app, kind === "plan" ? {} : {[kind]: name});
  const entry = kind === "plan" ? new Map(Object.entries(settings.plans)).get(name) : settings[kind];
  return {settings, entry};
}

/** @param {Settings} settings @returns {[string, string][]} */
export const planChoices = (settings) => Object.keys(settings.plans).map((name) => [name, name]);

/** @param {Kind} kind @param {Written} entry @param {Settings} settings */
function fieldsFor(kind, entry, settings) {
  const inherited = {placeholder: kind === "subscriber" ? "as the plan" : "no cap"};
  const caps = {down: rateField("Down", entry.down, inherited), up: rateField("Up", entry.up, inherited)};
  const schedule = scheduleField(entry.schedule);
  const site = textField(kind === "site" ? "Within the site" : "Site", entry.site, {placeholder: "none"});
  if (kind === "site") {
    return {fields: {site, ...caps, schedule}, content: [site.node, sideBySide(caps.down, caps.up), schedule.node]};
  }
  const shares = {
    "min-down": rateField("Guaranteed down", entry["min-down"]),
    "min-up": rateField("Guaranteed up", entry["min-up"]),
    "weight": wordField("Weight", entry.weight, "Its part of what is spare. The usual one is 1."),
  };
  const terms = [
    sideBySide(caps.down, caps.up),
    schedule.node,
    element(
      "details",
      {},
      element("summary", {}, "Guarantees and weight"),
      sideBySide(shares["min-down"], shares["min-up"]),
      shares.weight.node,
    ),
  ];
  if (kind === "plan") return {fields: {...caps, ...shares, schedule}, content: terms};
  const addresses = listField(
    "Addresses",
    entry.addresses,
    "Addresses, prefixes, MACs or “vlan 12”, with commas between.",
  );
  const plan = choiceField("Plan", entry.plan, [["", "None"], ...planChoices(settings)]);
  return {
    fields: {addresses, site, plan, ...caps, ...shares, schedule},
    content: [addresses.node, sideBySide(plan, site), ...terms],
  };
}

/**
 * Without a name it adds a new one, which starts as `draft`.
 * @param {App} app
 * @param {Kind} kind
 * @param {string} [name]
 */
export async function editTerms(app, kind, name, draft = {}) {
  const {settings, entry} = await lookUp(app, kind, name ?? "");
  if (name && !entry) throw new Error(`there is no such ${kind} any more`);
  const {fields, content} = fieldsFor(kind, entry ?? draft, settings);
  const nameField = textField("Name", undefined, {required: true});
  /** @param {object} params */
  const change = (params) => apply(app, "change", settings.revision, params);

  async function run() {
    const key = name ?? nameField.value();
    if (!name && (await lookUp(app, kind, key)).entry) throw new Error(`there is a ${kind} of that name already`);
    const values = valuesOf(fields, null);
    await change(kind === "plan" ? {plans: {[key]: values}} : {[`${kind}s`]: [{name: key, ...values}]});
  }
  async function remove() {
    await change({remove: {[`${kind}s`]: [name]}});
    if (kind !== "plan") location.hash = hrefIn(app, "subscribers");
  }
  return openForm({
    title: name ?? `A new ${kind}`,
    content: name ? content : [nameField.node, ...content],
    actions: name
      ? [
          {label: "Apply", run},
          {label: "Remove", run: remove, style: "danger"},
        ]
      : [{label: "Add", run}],
  });
}
