// Chooses the time that a view of history shows.
import {openForm} from "./dialog.js";
import {bar, button, fill} from "./dom.js";
import {sideBySide, textField} from "./fields.js";

const [HOUR, DAY] = [3600, 86400];

/**
 * From seven to seven: the night that is under way, or else the last.
 * @returns {Period}
 */
function lastNight() {
  const evening = new Date();
  if (evening.getHours() < 19) evening.setDate(evening.getDate() - 1);
  evening.setHours(19, 0, 0, 0);
  const morning = new Date(evening);
  morning.setHours(24 + 7);
  return {since: evening.getTime() / 1e3, ...(morning.getTime() < Date.now() && {until: morning.getTime() / 1e3})};
}

/**
 * A time below zero counts back from the box's now.
 * @type {Record<string, () => Period>}
 */
const PERIODS = {
  "Hour": () => ({since: -HOUR}),
  "Last night": lastNight,
  "Day": () => ({since: -DAY}),
  "Week": () => ({since: -7 * DAY}),
  "Month": () => ({since: -30 * DAY}),
  "Year": () => ({since: -365 * DAY}),
};

export class PeriodPicker {
  node = bar();
  period = PERIODS.Day;

  /** @param {() => unknown} onChange */
  constructor(onChange) {
    this.onChange = onChange;
    this.#draw();
  }

  #draw() {
    /** @param {string} label @param {boolean} isChosen @param {() => unknown} action */
    const choice = (label, isChosen, action) => button(label, action, {"aria-pressed": isChosen});
    fill(
      this.node,
      Object.entries(PERIODS).map(([label, period]) =>
        choice(label, period === this.period, () => this.#choose(period)),
      ),
      choice("Other…", !Object.values(PERIODS).includes(this.period), () => this.#ask()),
    );
  }

  /** @param {() => Period} period */
  #choose(period) {
    this.period = period;
    this.#draw();
    this.onChange();
  }

  #ask() {
    const read = (/** @type {string} */ text) => Math.floor(new Date(text).getTime() / 1e3);
    const [from, to] = ["From", "To"].map((label) => textField(label, undefined, {type: "datetime-local", read}));
    const run = async () => {
      const period = {since: from.value(), until: to.value()};
      if (!(period.since > 0 && period.since < (period.until ?? Date.now() / 1e3)))
        throw new Error("give a start that is before the end");
      this.#choose(() => period);
    };
    openForm({title: "Show the time", content: [sideBySide(from, to)], actions: [{label: "Show", run}]});
  }
}
