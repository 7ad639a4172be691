// Signing in and out.
import {post} from "./api.js";
import {openForm} from "./dialog.js";
import {element} from "./dom.js";

/**
 * Asks for the password, unless one is signed in. A page that came in clear goes to HTTPS instead.
 * @param {App} app
 * @returns {Promise<boolean>} whether one is now
 */
export async function signIn(app) {
  if (app.state.session.signed_in) return true;
  if (!app.state.session.secure) {
    // The same port serves TLS.
    location.assign(`https://${location.hostname}:${location.port || 80}${location.pathname}${location.hash}`);
    return false;
  }
  const password = element("input", {type: "password", autocomplete: "current-password", required: true});
  // A browser keeps a password only beside a user's name.
  const user = element("input", {autocomplete: "username", value: "cakewire", hidden: true});
  const run = async () => {
    await post("sign-in", {password: password.value});
    await app.refresh();
  };
  return openForm({
    title: "Sign in",
    content: [user, element("label", {}, element("span", {}, "Password"), password)],
    actions: [{label: "Sign in", run}],
  });
}

/** @param {App} app */
export async function signOut(app) {
  await post("sign-out", {});
  await app.refresh();
}
