// Charts of the history: of a link or a site, and of a device or a subscriber.
import {call, newestOnly, nowAndThen} from "./api.js";
import {TimeChart} from "./charts.js";
import {reporting} from "./dialog.js";
import {card, element, fillFigures, withCode} from "./dom.js";
import {WAYS, count, rate, size, span} from "./format.js";
import {PeriodPicker} from "./period.js";

/** @typedef {{node: HTMLElement, load: (period: Period) => Promise<unknown>}} Part */

/** @param {Maybe[]} values */
const known = (values) => values.filter((value) => value !== null);
/** @param {Maybe[]} values */
const sum = (values) => known(values).reduce((total, value) => total + value, 0);

/**
 * Turns each step's sum into a rate. The last step may have only begun.
 * @param {Past} past
 * @param {Maybe[]} sums
 */
const eachSecond = ({since, step, now}, sums) =>
  sums.map((value, place) => value && value / Math.min(step, Math.max(now - since - place * step, 1)));

/**
 * A part that loads for a period, and never shows an answer after a newer one.
 * @template Answer
 * @param {HTMLElement} node @param {(period: Period) => Promise<Answer>} ask @param {(answer: Answer) => void} show
 * @returns {Part}
 */
export function partOf(node, ask, show) {
  /** @type {Period} */
  let latest;
  const load = newestOnly(() => ask(latest), show);
  return {
    node,
    load(period) {
      latest = period;
      return load();
    },
  };
}

/** @param {App} app @param {{site?: string}} whose */
export function lineCharts(app, whose) {
  const figures = element("dl");
  const loads = WAYS.map((way) => new TimeChart(`The load ${way}, against the rate`, `Mbit/s ${way}`, 1e6));
  const delays = new TimeChart("Delay and round trips", "ms", 1e3);
  const drops = new TimeChart("Drops", "drops a second", 1);
  const charts = element(
    "div",
    {className: "charts"},
    [...loads, delays, drops].map((chart) => chart.node),
  );
  return partOf(
    element("div", {}, figures, charts),
    (period) => call("history", {link: app.link.name, ...whose, ...period}),
    (past) => {
      const worst = past.added_us.indexOf(Math.max(...known(past.added_us)));
      fillFigures(figures, {
        ...Object.fromEntries(WAYS.map((way) => [`Peak ${way}`, rate(Math.max(0, ...known(past[way].peak_bps)))])),
        "Drops": count(sum(past.down.drops) + sum(past.up.drops)),
        ...(!whose.site && {"Worst grade": past.grade[worst] ?? "–"}),
        "Each point is": span(past.step * 1e3),
      });
      WAYS.forEach((way, index) =>
        loads[index].draw(past, [
          {label: "mean", values: past[way].load_bps, hue: way},
          {label: "peak", values: past[way].peak_bps, hue: way, look: "dots"},
          {
            label: whose.site ? "cap" : "rate",
            values: past[way].rate_bps.map((bps) => bps || null),
            hue: "quiet",
            look: "dashed",
          },
        ]),
      );
      delays.draw(past, [
        {label: "WAN trip", values: past.rtt_us.wan, hue: "good", look: "line"},
        {label: "LAN trip", values: past.rtt_us.lan, hue: "quiet", look: "line"},
        ...WAYS.map((way) => ({
          label: `queue ${way}`,
          values: past[way].delay_us,
          hue: way,
          look: /** @type {const} */ ("line"),
        })),
        ...(whose.site
          ? []
          : [{label: "graded delay", values: past.added_us, hue: "delay", look: /** @type {const} */ ("dots")}]),
      ]);
      drops.draw(
        past,
        WAYS.map((way) => ({label: way, values: eachSecond(past, past[way].drops), hue: way})),
      );
    },
  );
}

/** @param {App} app @param {{host: string} | {subscriber: string}} whose */
export function usageChart(app, whose) {
  const figures = element("dl");
  const chart = new TimeChart("Its mean rate in each direction", "Mbit/s", 1e6 / 8);
  return partOf(
    element("div", {}, figures, chart.node),
    (period) => call("history", {link: app.link.name, ...whose, ...period}),
    (past) => {
      fillFigures(figures, {
        "Received": size(sum(past.down.bytes)),
        "Sent": size(sum(past.up.bytes)),
        "Each point is": span(past.step * 1e3),
      });
      chart.draw(
        past,
        WAYS.map((way) => ({label: way, values: eachSecond(past, past[way].bytes), hue: way})),
      );
    },
  );
}

/**
 * A card with the choice of period and a first part. Any other parts follow it, and go by the same choice.
 * @param {App} app @param {Part} first @param {Part[]} others @returns {View & {reload: () => unknown}}
 */
export function pastView(app, first, ...others) {
  if (!app.state.history) {
    const words = withCode("None is kept. Start cakewired with `--state FOLDER` to keep it.");
    return {node: card("History", "", element("p", {}, words)), update() {}, reload() {}};
  }
  const load = () => Promise.all([first, ...others].map((part) => part.load(picker.period())));
  /** @type {PeriodPicker} */
  const picker = new PeriodPicker(reporting(load));
  const node = element(
    "div",
    {className: "view"},
    Object.assign(card("History", "", picker.node, first.node), {id: "past"}),
    others.map((part) => part.node),
  );
  return {node, update: nowAndThen(load), reload: reporting(load)};
}
