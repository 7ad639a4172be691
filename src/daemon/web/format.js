// Figures in words.

/** @type {Way[]} */
export const WAYS = ["down", "up"];
export const MEANINGS = {down: "from the modem", up: "towards the modem"};

/** @param {number} value */
const rounded = (value) => value.toFixed(value >= 100 ? 0 : value >= 10 ? 1 : 2);

/** @param {number} value */
export const count = (value) => value.toLocaleString("en");

/** @param {number} number @param {string} noun */
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

/** @param {Maybe | undefined} us */
export const time = (us) => (us === null || us === undefined ? "–" : `${rounded(us / 1e3)} ms`);

/** @param {number} bps */
export const rate = (bps) => (bps >= 1e9 ? `${rounded(bps / 1e9)} Gbit/s` : `${rounded(bps / 1e6)} Mbit/s`);

/** @param {number} bytes */
export function size(bytes) {
  const power = Math.min(Math.floor(Math.log10(Math.max(bytes, 1)) / 3), 5);
  return power ? `${rounded(bytes / 1e3 ** power)} ${"kMGTP"[power - 1]}B` : `${bytes} B`;
}

/** @param {number} ms */
export function span(ms) {
  if (ms < 120e3) return `${Math.floor(ms / 1e3)} s`;
  return ms < 7200e3 ? `${Math.floor(ms / 60e3)} min` : `${Math.floor(ms / 3600e3)} h`;
}

/**
 * In the browser's zone.
 * @param {number} unixTime
 */
export const moment = (unixTime) =>
  new Date(unixTime * 1e3).toLocaleString([], {dateStyle: "medium", timeStyle: "short"});

/** @param {string} address @param {number} port */
export function endpoint(address, port) {
  if (!port) return address;
  return address.includes(":") ? `[${address}]:${port}` : `${address}:${port}`;
}

/** @param {string} text */
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/**
 * A change's summary, with arrows that no line can break.
 * @param {string} summary
 */
export const withArrows = (summary) => summary.replaceAll(" -> ", " → ");

/**
 * A value of the configuration, on one line.
 * @param {unknown} value
 * @returns {string}
 */
export function written(value) {
  if (Array.isArray(value)) return value.map(written).join(value.some((one) => typeof one === "object") ? "; " : ", ");
  if (typeof value !== "object" || value === null) return String(value ?? "");
  return Object.entries(value)
    .map(([key, member]) => `${key} ${written(member)}`)
    .join(", ");
}
