// What surrounds every view: the links, the tabs, the session, and the notices that must not scroll away.
import {reporting} from "./dialog.js";
import {button, byId, element, fill, small, withCode} from "./dom.js";
import {confirm, editButton, undo} from "./editing.js";
import {capitalised, span, withArrows} from "./format.js";
import {hrefIn, hrefOf} from "./route.js";
import {signIn, signOut} from "./session.js";

const TABS = {
  now: "Now",
  devices: "Devices",
  subscribers: "Subscribers",
  history: "History",
  settings: "Settings",
  changes: "Changes",
};
/** @type {Record<string, string>} */
const TAB_OF_VIEW = {device: "devices", subscriber: "subscribers", site: "subscribers"};

/** @param {Link} link */
const faultOf = (link) => link.verdicts.find((verdict) => verdict.fault);

/** @param {string} href @param {boolean} isCurrent @param {Content[]} content */
const tab = (href, isCurrent, ...content) => element("a", {href, ...(isCurrent && {"aria-current": "page"})}, content);

/** @param {string} style @param {(Content | Content[])[]} content */
const notice = (style, ...content) => element("div", {className: `notice ${style}`}, ...content);

/** @param {App} app @param {NonNullable<State["trial"]>} trial */
function trialNotice(app, {change, count, summary, left_ms: left}) {
  const what = count === 1 ? "This change goes" : `This change, and ${count - 1} before it, go`;
  return notice(
    "trial",
    element(
      "p",
      {},
      element(
        "strong",
        {},
        `${what} back in `,
        element("span", {"aria-live": "off"}, span(left)),
        " unless you keep it.",
      ),
      " ",
      small(withArrows(summary)),
    ),
    editButton(app, "Keep", () => confirm(app, change), {style: "primary"}),
    editButton(app, "Go back", () => undo(app, change)),
  );
}

/** @param {App} app @param {Link[]} links @param {string} view */
function drawLinks(app, links, view) {
  const current = TAB_OF_VIEW[view] ?? view;
  fill(
    byId("links"),
    links.map((link) =>
      tab(
        hrefOf(link.name, current),
        link === app.link,
        link.name,
        ...(faultOf(link)
          ? [element("b", {"className": "mark", "role": "img", "aria-label": "has a fault"}, "!")]
          : []),
      ),
    ),
  );
  const tabs = app.state.session.reads_everything ? Object.entries(TABS) : [];
  fill(
    byId("tabs"),
    tabs.map(([name, title]) => tab(hrefIn(app, name), name === current, title)),
  );
  const unseen = links.filter((link) => faultOf(link) && (link !== app.link || view !== "now"));
  fill(
    byId("faults"),
    unseen.map((link) =>
      notice(
        "bad",
        element("p", {}, tab(hrefOf(link.name, "now"), false, link.name), ": ", faultOf(link)?.finding ?? ""),
      ),
    ),
    (app.state.history?.notes ?? []).map((note) => notice("bad", element("p", {}, withCode(capitalised(note)), "."))),
    (app.state.history?.clock_notes ?? []).map((note) =>
      element("p", {className: "notes"}, withCode(capitalised(note)), "."),
    ),
  );
}

/** @param {App} app @param {string} view */
export function drawFrame(app, view) {
  const {session, trial, links} = app.state;
  document.body.className = session.has_password ? "" : "read-only";
  document.title = links?.some(faultOf) ? "Fault – cakewire" : "cakewire";
  fill(byId("connection"), "live");
  fill(
    byId("session"),
    session.signed_in
      ? button(
          "Sign out",
          reporting(() => signOut(app)),
        )
      : button("Sign in", () => signIn(app), {className: "edit"}),
  );
  fill(byId("urgent"), trial ? trialNotice(app, trial) : []);
  if (links) {
    drawLinks(app, links, view);
  } else {
    for (const id of ["links", "tabs", "faults"]) fill(byId(id));
  }
}

/**
 * What the page last knew must not pass for the present.
 * @param {State | undefined} last
 * @param {number} silentMs
 */
export function drawLost(last, silentMs) {
  document.body.classList.add("lost");
  document.title = "No answer – cakewire";
  fill(byId("connection"), "lost");
  const since = element("span", {"aria-live": "off"}, last ? `What you see below is ${span(silentMs)} old. ` : "");
  const hope = last?.trial ? "If your change is the cause, it goes back by itself within a minute." : "Trying again.";
  fill(
    byId("urgent"),
    notice("bad lost", element("p", {}, element("strong", {}, "cakewired does not answer."), since, hope)),
  );
}
