// How the page changes things: it signs in, calls a method, saves the file, and says what came of it.
import {call} from "./api.js";
import {messageOf, notify, reporting} from "./dialog.js";
import {button, byId} from "./dom.js";
import {signIn} from "./session.js";

/**
 * A button that is shown only once there is a password, and that asks for it.
 * @param {App} app
 * @param {string} label
 * @param {() => unknown} action
 */
export const editButton = (app, label, action, {style = "", about = ""} = {}) =>
  button(
    label,
    reporting(async () => (await signIn(app)) && action()),
    {className: `edit ${style}`, ...(about && {"aria-label": `${label} ${about}`})},
  );

/** @param {App} app @param {object} [params] */
export const settingsOf = (app, params = {}) => call("settings", {link: app.link.name, ...params});

/** @param {string[]} warnings */
const inWords = (warnings) => warnings.flatMap((warning) => [" ", ...messageOf(warning), "."]);

/**
 * The frame shows the trial itself.
 * @param {string[]} warnings
 */
function tellOfTrial(warnings) {
  byId("outcome").replaceChildren();
  if (warnings.length) notify(inWords(warnings));
}

/** @param {App} app @param {string} done @param {string[]} warnings @param {Content[]} [offer] */
async function saveAndTell(app, done, warnings = [], offer = []) {
  if (!app.state.has_file) {
    notify([
      `${done} It lasts until cakewired restarts, since there is no file to save it in.`,
      ...inWords(warnings),
      ...offer,
    ]);
    return;
  }
  try {
    const saved = await call("save");
    notify([`${done} It is saved.`, ...inWords([...warnings, ...(saved.warnings ?? [])]), ...offer]);
  } catch (error) {
    notify([`${done} But it is not saved. `, ...messageOf(error), ".", ...offer], {isBad: true});
  }
}

/** @param {App} app @param {number} change */
export async function undo(app, change) {
  const {warnings = [], state} = await call("undo", {change});
  await app.refresh();
  if (state === "on_trial") {
    tellOfTrial(warnings);
  } else {
    await saveAndTell(app, "The change is undone.", warnings);
  }
}

/**
 * Says so if a trial has ended for lack of time, and not by anyone's choice.
 * @param {number} change
 */
export async function tellIfWentBack(change) {
  const undoing = (await call("changes", {limit: 50})).changes.find(({undoes}) => undoes === change);
  if (undoing?.maker.startsWith("cakewired"))
    notify(["The change was not kept in time, and has gone back."], {isBad: true});
}

/** @param {App} app @param {number} change */
export async function confirm(app, change) {
  await call("confirm", {change});
  await app.refresh();
  await saveAndTell(app, "The change is kept.");
}

/**
 * `revision` is that of the settings which the form showed. cakewired decides whether the change goes on trial.
 * @param {App} app @param {"configure" | "change"} method @param {number} revision @param {object} params
 */
export async function apply(app, method, revision, params) {
  if (!(await signIn(app))) throw new Error("sign in first");
  const {
    warnings = [],
    revision: made,
    on_trial: isOnTrial,
  } = await call(method, {link: app.link.name, revision, ...params});
  await app.refresh();
  if (!made) {
    notify(["That is how it was already.", ...inWords(warnings)]);
  } else if (!isOnTrial) {
    await saveAndTell(app, "The change is in force.", warnings, [" ", editButton(app, "Undo", () => undo(app, made))]);
  } else {
    tellOfTrial(warnings);
  }
}
