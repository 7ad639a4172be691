// A link's settings, each with the way to change it.
import {newestOnly} from "./api.js";
import {openForm} from "./dialog.js";
import {bar, card, element, fill, fillFigures, withCode} from "./dom.js";
import {apply, editButton, settingsOf} from "./editing.js";
import {choiceField, megabitsIn} from "./fields.js";
import {WAYS, capitalised, counted, rate, size, written} from "./format.js";
import {editLine, kindOf} from "./line_form.js";
import {eraseHistory} from "./privacy.js";
import {editRule, moveRuleUp} from "./rule_form.js";
import {scheduleField} from "./schedule_form.js";
import {Table} from "./table.js";
import {editTerms, planChoices} from "./terms_form.js";

/** @typedef {{node: HTMLElement, show: (settings: Settings) => void}} Card */

/** @param {App} app @param {Settings} settings */
function editSchedule(app, {schedule, revision}) {
  const field = scheduleField(schedule);
  const run = () => apply(app, "configure", revision, {schedule: field.value() ?? []});
  return openForm({title: "The line's schedule", content: [field.node], actions: [{label: "Apply", run}]});
}

/** @param {App} app @returns {Card} */
function lineCard(app) {
  const [figures, notes, actions] = [element("dl", {className: "wraps"}), element("div"), bar()];
  /** @param {Written} settings */
  const rateIn = ({bandwidth, autorate}) =>
    (megabitsIn(bandwidth) ? rate(megabitsIn(bandwidth) * 1e6) : "unlimited") +
    (autorate === "off" ? "" : ", autorate");
  /** @param {Settings} settings */
  function show(settings) {
    const kind = kindOf(settings.up);
    fillFigures(figures, {
      "Down": rateIn(settings.down),
      "Up": rateIn(settings.up),
      "Kind of line": kind?.words ?? (settings.up.raw ? "not set" : `overhead ${settings.up.overhead}`),
    });
    fill(
      notes,
      WAYS.map((way) => element("pre", {}, `${capitalised(way)}: ${settings.keywords[way]}`)),
      element("p", {className: "notes"}, `Schedule: ${written(settings.schedule) || "none"}`),
    );
    fill(
      actions,
      editButton(app, "Change the line", () => editLine(app), {style: "primary"}),
      editButton(app, "Change its schedule", () => editSchedule(app, settings)),
    );
  }
  return {node: card("The line", "", figures, notes, actions), show};
}

/** @param {App} app @returns {Card} */
function rulesCard(app) {
  const actions = bar();
  /** @typedef {{rule: Written, index: number, settings: Settings}} Row */
  /** @param {Row} row */
  const titleOf = ({rule, index}) => rule.name ?? `rule ${index + 1}`;
  /** @type {Table<Row>} */
  const table = new Table(
    ({index}) => String(index),
    [
      {title: "Rule", style: "text", show: titleOf},
      {
        title: "Says",
        style: "text",
        show: ({rule}) => written(Object.fromEntries(Object.entries(rule).filter(([key]) => key !== "name"))),
      },
      {
        title: "",
        style: "actions",
        show: (row) => [
          ...(row.index
            ? [editButton(app, "Move up", () => moveRuleUp(app, row.settings, row.index), {about: titleOf(row)})]
            : []),
          editButton(app, "Edit", () => editRule(app, row.settings, row.index), {about: titleOf(row)}),
        ],
      },
    ],
    {isSteady: true},
  );
  /** @param {Settings} settings */
  function show(settings) {
    table.show(
      settings.rules.map((rule, index) => ({rule, index, settings})),
      settings.rules.length ? "" : "There are none. A rule puts calls or games ahead, or backups behind.",
    );
    fill(
      actions,
      editButton(app, "Add a rule", () => editRule(app, settings, settings.rules.length)),
    );
  }
  return {
    node: Object.assign(card("Rules", "the first that matches counts", table.node, actions), {id: "rule-list"}),
    show,
  };
}

/** @param {App} app @param {Settings} settings */
function editUnlisted(app, settings) {
  const plan = choiceField("Their plan", settings.unlisted ?? undefined, [
    ["", "None: they share the line as hosts"],
    ...planChoices(settings),
  ]);
  const run = () => apply(app, "change", settings.revision, {unlisted: plan.value() ?? null});
  return openForm({title: "Addresses that no subscriber has", content: [plan.node], actions: [{label: "Apply", run}]});
}

/** @param {App} app @returns {Card} */
function plansCard(app) {
  const actions = bar();
  /** @type {Table<[string, Written]>} */
  const table = new Table(
    ([name]) => name,
    [
      {title: "Plan", style: "text", show: ([name]) => name},
      {title: "Gives", style: "text", show: ([, terms]) => written(terms)},
      {
        title: "",
        style: "actions",
        show: ([name]) => editButton(app, "Edit", () => editTerms(app, "plan", name), {about: name}),
      },
    ],
    {isSteady: true},
  );
  /** @param {Settings} settings */
  function show(settings) {
    const plans = Object.entries(settings.plans).sort(([one], [other]) =>
      one.localeCompare(other, [], {numeric: true}),
    );
    const unlisted = settings.unlisted
      ? `Each address that no subscriber has is on the plan ${settings.unlisted}.`
      : "";
    table.show(plans, plans.length ? unlisted : "There are none. A plan gives many subscribers the same terms.");
    fill(
      actions,
      editButton(app, "Add a plan", () => editTerms(app, "plan")),
      plans.length ? editButton(app, "Unlisted addresses", () => editUnlisted(app, settings)) : [],
    );
  }
  return {node: Object.assign(card("Plans", "", table.node, actions), {id: "plans"}), show};
}

/** @param {App} app @returns {Card} */
function historyCard(app) {
  const [notes, actions] = [element("p"), bar()];
  const node = card("History", "", notes, actions);
  /** @param {Settings} settings */
  function show({revision, "no-history": listed}) {
    const {history} = app.state;
    node.hidden = !history;
    if (!history) return;
    const isOff = listed === true;
    const exceptions = Array.isArray(listed)
      ? `, except for ${counted(listed.length, "name")}: ${written(listed)}`
      : "";
    fill(
      notes,
      `It takes ${size(history.bytes)} of at most ${size(history.cap_bytes)}. `,
      isOff ? "None is kept of devices and subscribers." : `It is kept of each device and subscriber${exceptions}.`,
    );
    fill(
      actions,
      editButton(app, isOff ? "Keep it of each" : "Keep none of them", () =>
        apply(app, "configure", revision, {"no-history": !isOff}),
      ),
      editButton(app, "Erase theirs", () => eraseHistory("all devices and subscribers", {all: true})),
    );
  }
  return {node, show};
}

/** @param {App} app @returns {View} */
export function settingsView(app) {
  const cards = [lineCard(app), rulesCard(app), plansCard(app), historyCard(app)];
  const how = app.state.history
    ? "Run `cakewire passwd` on the box"
    : "Start cakewired with `--state FOLDER`, and run `cakewire passwd`,";
  const hint = element(
    "div",
    {className: "notice if-read-only"},
    element("p", {}, withCode(`This page is read-only. ${how} to change things from here.`)),
  );
  return {
    node: element(
      "div",
      {id: "settings", className: "view"},
      hint,
      cards.map(({node}) => node),
    ),
    update: newestOnly(
      () => settingsOf(app),
      (settings) => cards.forEach(({show}) => show(settings)),
    ),
  };
}
