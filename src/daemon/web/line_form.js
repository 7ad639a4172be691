// The line's own settings: its kind, its rates, and autorate.
import {openForm} from "./dialog.js";
import {element} from "./dom.js";
import {apply, settingsOf} from "./editing.js";
import {checkField, choiceField, listField, rateField, sideBySide, textField} from "./fields.js";
import {WAYS, capitalised} from "./format.js";

/** Each with its keywords, and the framing, overhead and least size that they come to. */
const KINDS = [
  {words: "Fibre or Ethernet", keywords: "ethernet", means: "none 38 84"},
  {words: "Cable", keywords: "docsis", means: "none 18 64"},
  {words: "VDSL2 with PPPoE", keywords: "mpu 0 pppoe-ptm", means: "ptm 30 0"},
  {words: "VDSL2 with PPPoE and a VLAN", keywords: "mpu 0 pppoe-ptm ether-vlan", means: "ptm 34 0"},
  {words: "VDSL2 without PPPoE", keywords: "mpu 0 bridged-ptm", means: "ptm 22 0"},
  {words: "ADSL with PPPoE", keywords: "mpu 0 pppoe-llcsnap", means: "atm 40 0"},
  {words: "ADSL with PPPoA", keywords: "mpu 0 pppoa-vcmux", means: "atm 10 0"},
  {words: "DSL, but I do not know which", keywords: "mpu 0 conservative", means: "atm 48 0"},
  {words: "Mobile or satellite", keywords: "mpu 0 noatm overhead 0", means: "none 0 0"},
];

/** @param {Written} settings of one direction */
export const kindOf = ({framing, overhead, mpu, raw}) =>
  raw ? undefined : KINDS.find(({means}) => means === `${framing} ${overhead} ${mpu}`);

/** @param {string | undefined} chosen @param {string} none the words for no choice */
export const kindField = (chosen, none) =>
  choiceField(
    "Kind of line",
    chosen,
    [["", none], ...KINDS.map(({keywords, words}) => /** @type {[string, string]} */ ([keywords, words]))],
    "It says what each packet costs on the line.",
  );

/** @param {Way} way @param {Written} settings */
function wayFields(way, settings) {
  const [least, most] = settings.autorate === "off" ? [] : settings.autorate.split(" ");
  const bandwidth = rateField(capitalised(way), settings.bandwidth === "unlimited" ? undefined : settings.bandwidth, {
    placeholder: "unlimited",
  });
  const follows = checkField(`Autorate: follow the line's rate ${way}`, Boolean(least));
  const bounds = [rateField(`Lowest ${way}`, least), rateField(`Highest ${way}`, most)];
  const boundsNode = Object.assign(sideBySide(...bounds), {hidden: !least});
  follows.node.onchange = () => {
    boundsNode.hidden = !follows.value();
  };
  const others = textField(`Other keywords ${way}`, undefined, {placeholder: "such as diffserv4"});
  function keywords() {
    const range = follows.value() ? bounds.map((bound) => bound.value()) : [];
    if (range.includes(undefined)) throw new Error(`give autorate its lowest and its highest rate ${way}`);
    const autorate = range.length ? `autorate ${range.join(" ")}` : "no-autorate";
    const isAsItWas = range.join(" ") === [least, most].join(" ").trim();
    return [
      bandwidth.value() ? `bandwidth ${bandwidth.value()}` : "unlimited",
      isAsItWas ? "" : autorate,
      others.value() ?? "",
    ];
  }
  return {bandwidth, autorate: [follows.node, boundsNode], others, keywords};
}

/** @param {App} app */
export async function editLine(app) {
  const settings = await settingsOf(app);
  const present = kindOf(settings.up) === kindOf(settings.down) ? kindOf(settings.up)?.keywords : undefined;
  const kind = kindField(present, "As it is");
  const [down, up] = WAYS.map((way) => wayFields(way, settings[way]));
  const ping = listField(
    "Hosts to ping",
    settings.ping.length ? settings.ping : undefined,
    "Beyond the line. Autorate needs one if all the traffic is in a VPN.",
  );
  const framing = () => (kind.value() === present ? "" : (kind.value() ?? ""));
  const run = () =>
    apply(app, "configure", settings.revision, {
      down: [framing(), ...down.keywords()].join(" "),
      up: [framing(), ...up.keywords()].join(" "),
      ping: (ping.value() ?? []).map(String),
    });
  const more = element("details", {}, element("summary", {}, "More"), ping.node, sideBySide(down.others, up.others));
  return openForm({
    title: "The line",
    content: [kind.node, sideBySide(down.bandwidth, up.bandwidth), ...down.autorate, ...up.autorate, more],
    actions: [{label: "Apply", run}],
  });
}
