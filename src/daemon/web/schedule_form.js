// A schedule, as a field of a form: other rates for some hours of the week.
import {button, element} from "./dom.js";
import {choiceField, rateField, sideBySide, textField, valuesOf} from "./fields.js";
import {written} from "./format.js";

/** @type {[string, string][]} */
const DAYS = [
  ["", "Every day"],
  ["mon-fri", "Monday to Friday"],
  ["sun-thu", "Sunday to Thursday"],
  ["fri,sat", "Friday and Saturday"],
  ["sat,sun", "Saturday and Sunday"],
  ["mon", "Monday"],
  ["tue", "Tuesday"],
  ["wed", "Wednesday"],
  ["thu", "Thursday"],
  ["fri", "Friday"],
  ["sat", "Saturday"],
  ["sun", "Sunday"],
];

/**
 * It keeps the keys that it does not show.
 * @param {Written} window
 * @param {() => void} remove
 * @returns {Field<Written>}
 */
function windowField(window, remove) {
  const fields = {
    days: choiceField("Starting on", written(window.days), DAYS),
    from: textField("From", window.from, {placeholder: "00:00"}),
    to: textField("To", window.to, {placeholder: "24:00"}),
    down: rateField("Down then", window.down),
    up: rateField("Up then", window.up),
  };
  return {
    node: element(
      "fieldset",
      {},
      fields.days.node,
      sideBySide(fields.from, fields.to),
      sideBySide(fields.down, fields.up),
      button("Remove these hours", remove),
    ),
    value: () => ({...window, ...valuesOf(fields)}),
  };
}

/** @param {Written[] | undefined} schedule @returns {Field<Written[]>} */
export function scheduleField(schedule) {
  /** @type {Set<Field<Written>>} */
  const windows = new Set();
  const list = element("div");
  /** @param {Written} window */
  function add(window) {
    const field = windowField(window, () => {
      windows.delete(field);
      field.node.remove();
    });
    windows.add(field);
    list.append(field.node);
  }
  schedule?.forEach(add);
  return {
    node: element(
      "div",
      {className: "schedule"},
      list,
      button("Add hours with other rates", () => add({from: "21:00", to: "07:00"})),
      element("small", {}, "Hours go by the box's own clock."),
    ),
    // An empty schedule of a subscriber's own turns its plan's off.
    value: () =>
      windows.size || schedule?.length === 0 ? [...windows].map((field) => field.value() ?? {}) : undefined,
  };
}
