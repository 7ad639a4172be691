// Line charts over time, drawn by Chart.js.
import {element} from "./dom.js";
import {moment} from "./format.js";

/**
 * @typedef {object} Series
 * @property {string} label
 * @property {Maybe[]} values one for each step
 * @property {string} hue a colour of the theme
 * @property {"area" | "line" | "dashed" | "dots"} [look]
 */

const LOOKS = {
  area: {fill: true},
  line: {borderWidth: 1.2},
  dashed: {borderWidth: 1.2, borderDash: [4, 4]},
  dots: {showLine: false, pointRadius: 1.2},
};
const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const TICK_STEPS = [
  15,
  30,
  MINUTE,
  5 * MINUTE,
  15 * MINUTE,
  30 * MINUTE,
  HOUR,
  3 * HOUR,
  6 * HOUR,
  12 * HOUR,
  DAY,
  2 * DAY,
  7 * DAY,
  14 * DAY,
  30 * DAY,
  90 * DAY,
  180 * DAY,
  365 * DAY,
];

/** @param {string} name */
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

/** @param {number} seconds before now, and so not above zero */
const age = (seconds) => (seconds ? `−${Math.floor(-seconds / 60)}:${String(-seconds % 60).padStart(2, "0")}` : "now");

/** @param {number} unixTime @param {number} step */
function tickLabel(unixTime, step) {
  const date = new Date(unixTime * 1e3);
  if (step >= DAY) return date.toLocaleDateString([], {day: "numeric", month: "short"});
  return date.toLocaleTimeString([], {timeStyle: step < MINUTE ? "medium" : "short"});
}

/**
 * Puts the ticks on round local times.
 * @param {import("chart.js").Scale} axis
 */
function placeTicks(axis) {
  const most = Math.max(3, axis.chart.width / 90);
  const step = TICK_STEPS.find((length) => (axis.max - axis.min) / length <= most) ?? axis.max - axis.min;
  const isLive = axis.max <= 0;
  const zone = isLive ? 0 : new Date(axis.max * 1e3).getTimezoneOffset() * MINUTE;
  axis.ticks = [];
  for (let value = Math.ceil((axis.min - zone) / step) * step + zone; value <= axis.max; value += step) {
    axis.ticks.push({value});
  }
  Object.assign(/** @type {any} */ (axis.options).ticks, {
    callback: (/** @type {number} */ value) => (isLive ? age(value) : tickLabel(value, step)),
  });
}

/** @param {HTMLCanvasElement} canvas */
function newChart(canvas) {
  Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
  return new Chart(canvas, {
    type: "line",
    data: {datasets: []},
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: {mode: "index", intersect: false},
      elements: {point: {radius: 0}, line: {borderWidth: 1.8}},
      plugins: {
        legend: {align: "end", labels: {boxWidth: 14, boxHeight: 1}},
        tooltip: {callbacks: {title: ([{parsed}]) => (parsed.x <= 0 ? age(parsed.x) : moment(parsed.x))}},
      },
      scales: {
        x: {
          type: "linear",
          ticks: {maxRotation: 0, autoSkip: false},
          grid: {display: false},
          afterBuildTicks: placeTicks,
        },
        y: {
          beginAtZero: true,
          ticks: {maxTicksLimit: 5},
          grid: {drawBorder: false},
          title: {display: true},
          afterFit: (axis) => {
            axis.width = 66;
          },
        },
      },
    },
  });
}

export class TimeChart {
  /**
   * `divisor` turns a value into `unit`.
   * @param {string} description
   * @param {string} unit
   * @param {number} divisor
   */
  constructor(description, unit, divisor, {isShort = false} = {}) {
    this.canvas = element("canvas", {"role": "img", "aria-label": description});
    this.node = element("div", {className: isShort ? "chart short" : "chart"}, this.canvas);
    this.unit = unit;
    this.divisor = divisor;
  }

  /**
   * For a value in each of the last seconds, the newest last.
   * @param {Series[]} series
   */
  drawLive(series) {
    const seconds = series[0].values.length;
    this.draw({since: 1 - seconds, step: 1}, series, -MINUTE * Math.max(1, Math.ceil(seconds / MINUTE)));
  }

  /** @param {Steps} steps @param {Series[]} series */
  draw({since, step}, series, start = since) {
    if (!this.canvas.isConnected) return;
    const chart = /** @type {any} */ (Chart.getChart(this.canvas) ?? newChart(this.canvas));
    const {x, y} = chart.options.scales;
    x.min = start;
    x.max = since + step * (series[0].values.length - 1);
    y.title.text = this.unit;
    x.ticks.color = y.ticks.color = y.title.color = chart.options.plugins.legend.labels.color = colour("quiet");
    y.grid.color = colour("line");
    series.forEach(({label, values, hue, look = "area"}, index) => {
      chart.data.datasets[index] = Object.assign(chart.data.datasets[index] ?? {}, LOOKS[look], {
        label,
        borderColor: colour(hue),
        backgroundColor: `${colour(hue)}26`,
        spanGaps: step < 5 ? 5 : false,
        data: values.map((value, place) => ({
          x: since + place * step,
          y: value === null ? null : value / this.divisor,
        })),
      });
    });
    chart.update();
  }
}

/**
 * Chart.js keeps a chart until it is told otherwise.
 * @param {Element} node
 */
export function releaseCharts(node) {
  for (const canvas of node.querySelectorAll("canvas")) Chart.getChart(canvas)?.destroy();
}
