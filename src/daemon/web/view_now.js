// The first view: the verdict, the last five minutes of each direction, and who is using the line.
import {TimeChart} from "./charts.js";
import {card, element, fill, fillFigures, viewOf} from "./dom.js";
import {flowsView} from "./flows.js";
import {capitalised, count, MEANINGS, rate, span, time} from "./format.js";
import {setupView} from "./setup.js";
import {Table} from "./table.js";
import {verdictsView} from "./verdicts.js";
import {deviceList} from "./view_devices.js";

/** @param {(string | false | undefined)[]} sentences */
const lines = (...sentences) => sentences.filter(Boolean).join("\n");

/** @param {DirectionStats} stats */
const notesOn = ({autorate, nat, options}) =>
  lines(
    options.ingress && "The load counts what is dropped here too, since that has crossed the line.",
    autorate &&
      `Autorate${autorate.dry_run ? ", running dry," : ""} from ${rate(autorate.min_bps)} to ` +
        `${rate(autorate.max_bps)}: ${rate(autorate.rate_bps)}, as ${autorate.reason} ` +
        `(${span(autorate.reason_age_ms)} ago).`,
    nat &&
      (nat.feed_alive
        ? `NAT: the feed is alive, and ${count(nat.mappings)} mappings are known.`
        : "NAT: there is no feed, so hosts go by their outer address."),
  );

/** @param {boolean} hasL4s @returns {import("./table.js").Column<Tin>[]} */
const tinColumns = (hasL4s) => [
  {title: "Tin", style: "text", show: (tin) => tin.name},
  {title: "Packets", show: ({recent}) => count(recent.packets)},
  {title: "Median delay", show: ({recent}) => time(recent.p50_us)},
  {title: "p99", show: ({recent}) => time(recent.p99_us)},
  {title: "Drops", show: ({recent}) => count(recent.drops)},
  {title: "Marks", style: "minor", show: ({recent}) => count(recent.marks)},
  ...(hasL4s
    ? [{title: "L4S marks", style: "minor", show: (/** @type {Tin} */ tin) => count(tin.recent.l4s_marks)}]
    : []),
];

/** @param {App} app @param {Way} way @returns {View} */
function directionView(app, way) {
  const [figures, notes, keywords] = [element("dl"), element("p", {className: "notes"}), element("code")];
  const load = new TimeChart("The load against the rate, over the last minutes", "Mbit/s", 1e6);
  const delay = new TimeChart("Queueing delay over the last minutes", "ms", 1e3, {isShort: true});
  const tins = new Table((/** @type {Tin} */ tin) => tin.name, [], {isSteady: true});
  tins.node.className = "narrow";
  const node = card(capitalised(way), MEANINGS[way], figures, load.node, delay.node, tins.node, notes, keywords);
  function update() {
    const [stats, history] = [app.link[way], app.link.history[way]];
    fillFigures(figures, {
      "Load": rate(history.load_bps.at(-1) ?? 0),
      "Rate": stats.capacity_estimate ? rate(stats.capacity_estimate * 8) : "unlimited",
      "Delay now, p95": time(history.delay_p95_us.at(-1)),
      "Drops so far": count(stats.drops),
    });
    load.drawLive([
      {label: "load", values: history.load_bps, hue: way},
      {label: "rate", values: history.rate_bps.map((bps) => bps || null), hue: "quiet", look: "dashed"},
    ]);
    delay.drawLive([{label: "delay in our queue, p95", values: history.delay_p95_us, hue: "delay"}]);
    tins.columns = tinColumns(Boolean(stats.options.l4s));
    tins.show(
      stats.tins,
      stats.tins.length ? `The tins' figures are of the last ${span(stats.tins[0].recent.length_ms)}.` : "",
    );
    fill(notes, notesOn(stats));
    fill(keywords, app.link.keywords[way]);
  }
  return {node: Object.assign(node, {id: way, className: "half"}), update};
}

/** @param {Link} link */
const notesOnLine = ({grade, ping = [], modem}) =>
  lines(
    grade
      ? `A full line added ${time(grade.added_us)}, ${span(grade.age_ms)} ago.`
      : "There is no grade until the line has been full.",
    ...ping.map(({host, finding}) => `Ping: ${host} ${finding}.`),
    modem &&
      `Modem (${modem.source}): ` +
        (modem.problem
          ? `${modem.problem}${modem.followed ? ", so the rates stay as they are" : ""}.`
          : `in sync at ${rate(modem.down.sync_bps)} down and ${rate(modem.up.sync_bps)} up.`),
  );

/** @param {App} app @returns {View} */
function roundTripsView(app) {
  const [figures, notes] = [element("dl"), element("p", {className: "notes"})];
  const chart = new TimeChart("Round trips over the last minutes", "ms", 1e3, {isShort: true});
  const node = card(
    "Round trips",
    "timed from the traffic itself, on each side of this box",
    figures,
    chart.node,
    notes,
  );
  function update() {
    const {rtt, history, grade} = app.link;
    fillFigures(figures, {
      "Grade": grade?.letter ?? "–",
      "WAN side": time(rtt.wan.now_us),
      "Its median so far": time(rtt.wan.p50_us),
      "Its p99 so far": time(rtt.wan.p99_us),
      "LAN side": time(rtt.lan.now_us),
    });
    chart.drawLive([
      {label: "WAN side", values: history.rtt_us.wan, hue: "good"},
      {label: "LAN side", values: history.rtt_us.lan, hue: "quiet", look: "line"},
    ]);
    fill(notes, notesOnLine(app.link));
  }
  return {node: Object.assign(node, {id: "round-trips"}), update};
}

/** @param {App} app @returns {View} */
function ruleHitsView(app) {
  /** @type {Table<Link["rules"][number]>} */
  const table = new Table(
    (rule) => rule.name,
    [
      {title: "Rule", style: "text", show: (rule) => rule.name},
      {title: "Action", style: "text", show: (rule) => rule.action},
      {title: "Packets down", show: (rule) => count(rule.hits.down)},
      {title: "Packets up", show: (rule) => count(rule.hits.up)},
    ],
    {isSteady: true},
  );
  const node = Object.assign(card("Rules", "since they were last changed", table.node), {id: "rules"});
  function update() {
    node.hidden = !app.link.rules.length;
    table.show(app.link.rules);
  }
  return {node, update};
}

/** @param {App} app */
export const nowView = (app) =>
  viewOf(
    "now",
    verdictsView(app),
    setupView(app),
    directionView(app, "down"),
    directionView(app, "up"),
    deviceList(app, 10),
    roundTripsView(app),
    flowsView(app),
    ruleHitsView(app),
  );
