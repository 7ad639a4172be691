// Turning off, and erasing, the history of hosts and subscribers.
import {call} from "./api.js";
import {notify, openForm} from "./dialog.js";
import {element} from "./dom.js";
import {apply, settingsOf} from "./editing.js";

/** @param {App} app @param {string[]} ids all by which the list may name one host; the first is its own */
export async function toggleHistory(app, ids) {
  const {revision, "no-history": listed} = await settingsOf(app);
  if (listed === true) throw new Error("history is off for all; turn it on under Settings");
  const others = (listed || []).filter((id) => !ids.includes(id));
  const wasOff = others.length < (listed || []).length;
  return apply(app, "configure", revision, {"no-history": wasOff ? others : [...others, ids[0]]});
}

/**
 * @param {string} whose in words
 * @param {{who: string} | {all: true}} params
 * @param {() => unknown} [then]
 */
export function eraseHistory(whose, params, then) {
  async function run() {
    await call("forget", params);
    notify([`The history of ${whose} is erased.`]);
    then?.();
  }
  return openForm({
    title: `Erase the history of ${whose}?`,
    content: [element("p", {}, "This cannot be undone. The history of the line itself stays.")],
    actions: [{label: "Erase", run, style: "danger"}],
  });
}
