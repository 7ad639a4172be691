// The fields of forms. One that has not been touched gives back just what it was given.
import {element, small} from "./dom.js";
import {written} from "./format.js";

/** @param {string} label @param {HTMLElement} input @param {string} hint */
const labelled = (label, input, hint) =>
  element("label", {}, element("span", {}, label), input, hint ? small(hint) : []);

/** @param {Field[]} fields */
export const sideBySide = (...fields) =>
  element(
    "div",
    {className: "fields"},
    fields.map((field) => field.node),
  );

/**
 * @param {string} label @param {unknown} value
 * @param {{hint?: string, show?: (value: any) => string, read?: (text: string) => unknown} & Written} [options]
 *   the rest are properties of the input
 * @returns {Field}
 */
export function textField(label, value, {hint = "", show = written, read = String, ...properties} = {}) {
  const shown = value === undefined ? "" : show(value);
  const input = element("input", {autocapitalize: "off", spellcheck: false, ...properties, value: shown});
  const first = input.value;
  return {
    node: labelled(label, input, hint),
    value() {
      if (input.value === first && first !== "") return value;
      return input.value.trim() === "" ? undefined : read(input.value.trim());
    },
  };
}

/** @param {string} text */
const numberOrText = (text) => (/^\d+$/.test(text) ? Number(text) : text);

/** @param {string} label @param {unknown} value @param {string} [hint] */
export const wordField = (label, value, hint) => textField(label, value, {hint, read: numberOrText});

/** @param {string} label @param {unknown} value @param {string} [hint] */
export const listField = (label, value, hint) =>
  textField(label, value, {
    hint,
    read: (text) =>
      text
        .split(/[,;]/)
        .map((part) => part.trim())
        .filter(Boolean)
        .map(numberOrText),
  });

/**
 * The number of Mbit/s in a rate such as "19800kbit", or NaN.
 * @param {unknown} rate
 */
export function megabitsIn(rate) {
  const [, number, prefix = ""] = /^([\d.]+)([kmg]?)bit$/i.exec(String(rate)) ?? [];
  return (Number(number) * 1e3 ** ["", "k", "m", "g"].indexOf(prefix.toLowerCase())) / 1e6;
}

/** @param {number} megabits */
export const asRate = (megabits) =>
  Number.isInteger(megabits) ? `${megabits}mbit` : `${Math.round(megabits * 1e3)}kbit`;

/**
 * A number is in Mbit/s. Anything else is left for cakewired to read.
 * @param {string} text
 */
function readRate(text) {
  if (text.startsWith("{")) return JSON.parse(text);
  if (/^[1-9]\d{0,2},\d{3}$/.test(text)) throw new Error(`${text} could mean two things; write it without a comma`);
  if (!/^\d*[.,]?\d+$/.test(text)) return text;
  const megabits = Number(text.replace(",", "."));
  if (megabits < 0.001) throw new Error("a rate must be at least 0.001 Mbit/s; leave it empty for no limit");
  return asRate(megabits);
}

/** @param {unknown} rate */
function showRate(rate) {
  if (typeof rate === "object") return JSON.stringify(rate);
  return String(megabitsIn(rate) || rate);
}

/** @param {string} label @param {unknown} value @param {Record<string, unknown>} [options] */
export const rateField = (label, value, options = {}) =>
  textField(`${label}, Mbit/s`, value, {show: showRate, read: readRate, inputMode: "decimal", ...options});

/**
 * @param {string} label @param {string | undefined} value
 * @param {[string, string][]} choices each a value and its words; the empty value stands for none
 * @returns {Field<string>}
 */
export function choiceField(label, value, choices, hint = "") {
  const all = value && !choices.some(([one]) => one === value) ? [...choices, [value, value]] : choices;
  const select = element(
    "select",
    {},
    all.map(([one, words]) => element("option", {value: one}, words)),
  );
  select.value = value ?? all[0][0];
  return {node: labelled(label, select, hint), value: () => select.value || undefined};
}

/** @param {string} label @param {boolean} checked @returns {Field<boolean>} */
export function checkField(label, checked) {
  const input = element("input", {type: "checkbox", checked});
  return {node: element("label", {className: "check"}, input, label), value: () => input.checked};
}

/**
 * An object of the values, in which an empty field is `empty`.
 * @param {Record<string, Field>} fields
 * @param {null} [empty]
 */
export const valuesOf = (fields, empty) =>
  Object.fromEntries(Object.entries(fields).map(([key, field]) => [key, field.value() ?? empty]));
