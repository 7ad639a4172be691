// Subscribers and sites, and the page of one of either.
import {call, newestOnly} from "./api.js";
import {anchor, bar, element, fill, fillFigures, viewOf} from "./dom.js";
import {editButton, settingsOf} from "./editing.js";
import {flowsView} from "./flows.js";
import {time, written} from "./format.js";
import {lineCharts, pastView, usageChart} from "./past.js";
import {eraseHistory, toggleHistory} from "./privacy.js";
import {hrefIn} from "./route.js";
import {limitsOf, loadOf, siteTree, subscriberList} from "./shares.js";
import {editTerms} from "./terms_form.js";

/** @param {App} app */
export const subscribersView = (app) => viewOf("shares", subscriberList(app), siteTree(app));

/**
 * The card at the top of a subscriber's page, or a site's.
 * @param {App} app @param {"subscriber" | "site"} kind @param {string} name
 * @param {(settings: Settings) => Content[]} moreActions
 * @returns {View}
 */
function summary(app, kind, name, moreActions) {
  const [figures, notes, actions] = [element("dl", {className: "wraps"}), element("p", {className: "notes"}), bar()];
  const params = {link: app.link.name, name};
  /** @returns {Promise<Holder[]>} */
  const find = async () =>
    kind === "site" ? (await call("sites", params)).sites : (await call("subscribers", params)).subscribers;
  const update = newestOnly(
    () => Promise.all([find(), settingsOf(app, {[kind]: name})]),
    ([[holder], settings]) => {
      const entry = settings[kind];
      fillFigures(
        figures,
        !holder
          ? {}
          : {
              "Down": loadOf(holder.down),
              "Up": loadOf(holder.up),
              "Limited by": limitsOf(holder),
              "LAN trip": time(holder.rtt_lan_us),
              "WAN trip": time(holder.rtt_wan_us),
            },
      );
      const terms = Object.entries(entry ?? {})
        .filter(([key]) => key !== "name")
        .flatMap(([key, value]) => [
          `${key}: `,
          key === "site" ? anchor(hrefIn(app, "site", value), value) : written(value),
          "\n",
        ]);
      fill(notes, entry ? terms : `There is no such ${kind} now.`);
      fill(
        actions,
        entry ? editButton(app, "Edit", () => editTerms(app, kind, name), {about: name}) : [],
        moreActions(settings),
      );
    },
  );
  return {
    node: element("section", {}, element("h2", {}, name, " ", element("small", {}, kind)), figures, notes, actions),
    update,
  };
}

/**
 * A subscriber that has been removed has a history, but no flows.
 * @param {App} app
 * @param {string} name
 * @returns {View}
 */
function flowsIfListed(app, name) {
  const flows = flowsView(app, {subscriber: name});
  async function update() {
    flows.node.hidden = !(await settingsOf(app, {subscriber: name})).subscriber;
    if (!flows.node.hidden) await flows.update();
  }
  return {node: flows.node, update};
}

/** @param {App} app @param {string} name */
export function subscriberView(app, name) {
  const past = pastView(app, usageChart(app, {subscriber: name}));
  /** @param {Settings} settings */
  const privacy = ({"no-history": listed}) =>
    !app.state.history
      ? []
      : [
          editButton(
            app,
            listed === true || (listed && listed.includes(name)) ? "Keep history" : "Keep no history",
            () => toggleHistory(app, [name]),
          ),
          editButton(app, "Erase history", () => eraseHistory(name, {who: name}, past.reload)),
        ];
  return viewOf("subscriber", summary(app, "subscriber", name, privacy), past, flowsIfListed(app, name));
}

/** @param {App} app @param {string} name */
export const siteView = (app, name) =>
  viewOf(
    "site",
    summary(app, "site", name, () => []),
    pastView(app, lineCharts(app, {site: name})),
    siteTree(app, name),
    subscriberList(app, name),
  );
