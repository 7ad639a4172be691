// The page's main loop: it asks for the state once a second, and updates the frame and the view that is open.
import {fetchState, newestOnly} from "./api.js";
import {releaseCharts} from "./charts.js";
import {messageOf, reporting} from "./dialog.js";
import {anchor, byId, card, element, fill} from "./dom.js";
import {tellIfWentBack} from "./editing.js";
import {drawFrame, drawLost} from "./frame.js";
import {currentRoute} from "./route.js";
import {changesView} from "./view_changes.js";
import {deviceView, devicesView} from "./view_devices.js";
import {historyView} from "./view_history.js";
import {nowView} from "./view_now.js";
import {settingsView} from "./view_settings.js";
import {siteView, subscriberView, subscribersView} from "./view_subscribers.js";
import {lockedView, visitorView} from "./view_visitor.js";

/** @type {Map<string, (app: App, name: string) => View>} */
const VIEWS = new Map(
  Object.entries({
    now: nowView,
    devices: devicesView,
    device: deviceView,
    subscribers: subscribersView,
    subscriber: subscriberView,
    site: siteView,
    history: historyView,
    settings: settingsView,
    changes: changesView,
  }),
);

/** @param {string} title @param {Content[]} content @returns {View} */
const plainView = (title, ...content) => ({node: card(title, "", element("p", {}, content)), update() {}});

function start() {
  const app = /** @type {App} */ ({refresh: newestOnly(fetchState, show)});
  let heard = 0;
  /** @type {{key: string, view: View, isUpdating: boolean} | undefined} */
  let open;

  /** @param {string} key what the view is of @param {() => View} build */
  function keepOpen(key, build) {
    if (open?.key !== key) {
      releaseCharts(byId("view"));
      open = {key, view: build(), isUpdating: false};
      byId("view").replaceChildren(open.view.node);
      fill(byId("problem"));
    }
    return open;
  }

  async function draw() {
    const {links, session} = app.state;
    const route = currentRoute();
    const link = links?.find(({name}) => name === route.link || !route.link);
    const build = VIEWS.get(route.view);
    if (links) app.link = link ?? links[0];
    drawFrame(app, session.reads_everything ? route.view : "now");
    let shown;
    if (!links) {
      shown = keepOpen(JSON.stringify(session), () => lockedView(app));
    } else if (!session.reads_everything) {
      shown = keepOpen(JSON.stringify([session, app.link.name]), () => visitorView(app));
    } else if (link && build) {
      shown = keepOpen(JSON.stringify([link.name, route.view, route.name]), () => build(app, route.name));
    } else {
      shown = keepOpen("none", () => plainView("There is no such link or page", anchor("#", "Go to the start")));
    }
    // A view that is still waiting for its last answer is not asked again.
    if (shown.isUpdating) return;
    shown.isUpdating = true;
    const problem = await Promise.resolve()
      .then(shown.view.update)
      .then(() => [], messageOf);
    shown.isUpdating = false;
    if (shown === open) fill(byId("problem"), problem);
  }

  /** @param {State | null} state */
  function show(state) {
    if (!state) {
      drawLost(app.state, performance.now() - heard);
      return;
    }
    heard = performance.now();
    const trial = app.state?.trial;
    if (trial && !state.trial && state.session.reads_everything) reporting(() => tellIfWentBack(trial.change))();
    app.state = state;
    draw();
  }

  async function poll() {
    if (!document.hidden) await app.refresh();
    setTimeout(poll, 1000);
  }

  addEventListener("hashchange", () => {
    scrollTo(0, 0);
    if (app.state && !document.body.classList.contains("lost")) draw();
    byId("view").focus({preventScroll: true});
  });
  document.addEventListener("visibilitychange", () => document.hidden || app.refresh());
  poll();
}

start();
