// What one sees without having signed in: the verdict and the line's totals, or nothing, and the way to more.
import {TimeChart} from "./charts.js";
import {card, element, fillFigures, viewOf, withCode} from "./dom.js";
import {editButton} from "./editing.js";
import {capitalised, count, MEANINGS, rate, size, time, WAYS} from "./format.js";
import {verdictsView} from "./verdicts.js";

const SECONDS_IN_CHART = 300;

/** @param {App} app @returns {HTMLElement[]} */
function wayIn(app) {
  const {has_password: hasPassword, can_keep_password: canKeepOne, secure} = app.state.session;
  /** @param {string} text */
  const paragraph = (text) => element("p", {}, withCode(text));
  if (!canKeepOne) {
    return [
      paragraph(
        "To have a password, start cakewired with `--state FOLDER`, and run `cakewire passwd` on the box. " +
          "Or give it `--http-public`, to let anyone read everything.",
      ),
    ];
  }
  if (!hasPassword) return [paragraph("It has no password yet. Run `cakewire passwd` on the box.")];
  const button = element(
    "p",
    {},
    editButton(app, "Sign in", () => {}, {style: "primary"}),
  );
  if (secure) return [button];
  return [
    paragraph(
      "Signing in moves to HTTPS. If the box has made its own certificate, your browser will ask you to accept it.",
    ),
    button,
  ];
}

/** @param {App} app @param {string} title @returns {View} */
const signInView = (app, title) => ({node: Object.assign(card(title, "", wayIn(app)), {id: "way-in"}), update() {}});

/** @param {App} app */
export const lockedView = (app) => signInView(app, "This page is private");

/**
 * A visitor is given no past, so the chart starts when the page is opened.
 * @param {App} app @param {Way} way @returns {View}
 */
function totalsView(app, way) {
  const figures = element("dl");
  const chart = new TimeChart("The load since this page was opened", "Mbit/s", 1e6, {isShort: true});
  const node = card(capitalised(way), MEANINGS[way], figures, chart.node);
  /** @type {Maybe[]} */
  const loads = [];
  let lastSecond = Math.floor(performance.now() / 1e3) - 1;
  function update() {
    const totals = /** @type {Both<Totals>} */ (/** @type {unknown} */ (app.link))[way];
    fillFigures(figures, {
      "Load": rate(totals.load_bps),
      "Delay now, p95": time(totals.delay_p95_us),
      "Sent so far": size(totals.bytes),
      "Drops so far": count(totals.drops),
    });
    // Polls drift against the seconds, and stop while the page is hidden.
    const second = Math.floor(performance.now() / 1e3);
    const passed = Math.min(second - lastSecond, SECONDS_IN_CHART);
    lastSecond = second;
    for (let left = passed; left > 0; --left) loads.push(left <= 2 ? totals.load_bps : null);
    loads.splice(0, loads.length - SECONDS_IN_CHART);
    chart.drawLive([{label: "load", values: loads, hue: way}]);
  }
  return {node: Object.assign(node, {id: way, className: "half"}), update};
}

/** @param {App} app */
export const visitorView = (app) =>
  viewOf(
    "visitor",
    verdictsView(app),
    signInView(app, "Devices, history and settings need the password"),
    ...WAYS.map((way) => totalsView(app, way)),
  );
