// What was changed, when and by whom, and the way back.
import {call, newestOnly} from "./api.js";
import {reporting} from "./dialog.js";
import {button, card, element, small} from "./dom.js";
import {editButton, undo} from "./editing.js";
import {count, moment, withArrows, written} from "./format.js";
import {Table} from "./table.js";

/** @type {Record<string, string>} */
const STATES = {in_force: "", on_trial: "on trial", undone: "undone", lapsed: "not there after a restart"};
const MOST_CHANGES = 1000;

/** @param {Change} change */
const valuesIn = ({edits, more_edits: more}) => [
  ...edits.map((edit) =>
    element(
      "pre",
      {},
      `${[edit.link, edit.key, edit.name].filter(Boolean).join(" · ")}\n` +
        `old: ${written(edit.old) || "none"}\nnew: ${written(edit.new) || "none"}`,
    ),
  ),
  ...(more ? [small(`and ${count(more)} more`)] : []),
];

/** @param {App} app @returns {View} */
export function changesView(app) {
  let limit = 20;
  /** @type {Set<number>} */
  const opened = new Set();
  /** @param {Change} change */
  const toggle = ({revision}) =>
    reporting(() => {
      if (!opened.delete(revision)) opened.add(revision);
      return update();
    });
  /** @param {Change} change */
  const what = (change) => [
    element(
      "span",
      {className: change.state},
      change.undoes ? `Undid change ${change.undoes}: ` : "",
      withArrows(change.summary),
    ),
    small(
      [`change ${change.revision}`, moment(change.time), `by ${change.maker}`, STATES[change.state]]
        .filter(Boolean)
        .join(" · "),
    ),
    ...(opened.has(change.revision) ? valuesIn(change) : []),
  ];
  /** @param {Change} change */
  const canUndo = ({state, undoes}) => !undoes && ["in_force", "on_trial"].includes(state);
  /** @type {Table<Change>} */
  const table = new Table(
    ({revision}) => String(revision),
    [
      {title: "What", style: "text", show: what},
      {
        title: "",
        style: "actions",
        show: (change) => [
          button("Values", toggle(change), {"aria-expanded": opened.has(change.revision)}),
          ...(canUndo(change)
            ? [editButton(app, "Undo", () => undo(app, change.revision), {about: `change ${change.revision}`})]
            : []),
        ],
      },
    ],
    {isSteady: true},
  );
  const more = reporting(() => {
    limit = Math.min(4 * limit, MOST_CHANGES);
    return update();
  });
  /** @type {() => Promise<void>} */
  const update = newestOnly(
    () => call("changes", {limit}),
    ({changes, total}) =>
      table.show(
        changes,
        total > changes.length
          ? [`The last ${changes.length} of ${count(total)}`, button("Show more", more)]
          : total
            ? ""
            : "Nothing has been changed.",
      ),
  );
  return {node: Object.assign(card("Changes", "of every link, the latest first", table.node), {id: "changes"}), update};
}
