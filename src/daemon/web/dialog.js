// Forms in a modal dialog, and the notice that says how something went.
import {bar, button, byId, element, withCode} from "./dom.js";
import {capitalised} from "./format.js";

/** @param {unknown} error */
export const messageOf = (error) => withCode(capitalised(error instanceof Error ? error.message : String(error)));

/**
 * It stays until it is closed, or the next one comes.
 * @param {Content[]} content
 */
export function notify(content, {isBad = false} = {}) {
  const notice = element("div", {className: isBad ? "notice bad" : "notice"}, element("p", {}, content));
  notice.append(button("Close", () => notice.remove()));
  byId("outcome").replaceChildren(notice);
}

/**
 * For an action that no form waits for.
 * @param {() => unknown} action
 */
export const reporting = (action) => async () => {
  try {
    await action();
  } catch (error) {
    notify(messageOf(error), {isBad: true});
  }
};

/**
 * @typedef {{label: string, run: () => Promise<unknown>, style?: string}} Action
 *
 * @typedef {object} Form
 * @property {string} title
 * @property {Content[]} content
 * @property {Action[]} actions the first is what Enter does
 * @property {Action[]} [shortcuts] buttons above the content
 */

/**
 * An action that fails shows why, and leaves the form as it was typed.
 * @param {Form} form
 * @returns {Promise<boolean>} whether an action was done
 */
export function openForm({title, content, actions, shortcuts = []}) {
  const problem = element("p", {className: "problem", role: "alert"});
  const dialog = element("dialog", {"aria-label": title});
  let isBusy = false;
  /** @param {Action} action */
  async function attempt({run}) {
    if (isBusy) return;
    isBusy = true;
    problem.replaceChildren();
    try {
      await run();
      dialog.close("done");
    } catch (error) {
      problem.replaceChildren(...messageOf(error));
      problem.scrollIntoView({block: "nearest"});
    }
    isBusy = false;
  }
  /** @param {Action} action */
  const buttonFor = (action) => button(action.label, () => attempt(action), {className: action.style ?? ""});
  const [first, ...others] = actions;
  /** @param {Event} event */
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(first);
  };
  dialog.append(
    element(
      "form",
      {onsubmit},
      element("h2", {}, title),
      element("div", {className: "shortcuts"}, shortcuts.map(buttonFor)),
      content,
      problem,
      bar(
        element("button", {className: first.style ?? "primary"}, first.label),
        button("Cancel", () => dialog.close()),
        others.map(buttonFor),
      ),
    ),
  );
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "done");
    };
  });
}
