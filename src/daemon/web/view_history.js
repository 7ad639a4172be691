// A link's history: its charts, who used it, and what happened.
import {call} from "./api.js";
import {messageOf, reporting} from "./dialog.js";
import {anchor, button, card, element, fill, small, withCode} from "./dom.js";
import {moment, size, withArrows} from "./format.js";
import {lineCharts, partOf, pastView} from "./past.js";
import {hrefIn} from "./route.js";
import {Pager, Table} from "./table.js";

const MOST_EVENTS = 1000;

/** @param {App} app @param {UsageRow} row */
function who(app, {name, id, kind, addresses}) {
  if (kind === "other") return [name];
  const remark = [
    ...(kind === "subscriber" ? [kind] : []),
    ...addresses.filter((address) => address !== name).slice(0, 2),
  ];
  return [anchor(hrefIn(app, kind === "host" ? "device" : kind, id), name), small(remark.join(" · "))];
}

/** @param {App} app @param {() => unknown} reload */
function usageList(app, reload) {
  let total = 0;
  const pager = new Pager(15, reload);
  const notes = element("p", {className: "notes"});
  /** @type {Table<UsageRow>} */
  const table = new Table(
    (row) => `${row.kind} ${row.id}`,
    [
      {title: "Who", style: "text", show: (row) => who(app, row)},
      {title: "Received", show: (row) => size(row.down_bytes)},
      {title: "Sent", show: (row) => size(row.up_bytes)},
      {title: "Part of all", show: (row) => element("meter", {value: (row.down_bytes + row.up_bytes) / total})},
    ],
    {isSteady: true},
  );
  const node = Object.assign(card("Who used the line", "", notes, table.node), {id: "usage"});
  return partOf(
    node,
    (period) => call("usage", {link: app.link.name, ...period, ...pager.params()}),
    (usage) => {
      total = Math.max(usage.down_bytes + usage.up_bytes, 1);
      fill(
        notes,
        `From ${moment(usage.since)} to ${moment(usage.until)}: ${size(usage.down_bytes)} received, and ` +
          `${size(usage.up_bytes)} sent.`,
        usage.warnings.flatMap((warning) => ["\n", ...messageOf(warning), "."]),
      );
      table.show(usage.rows, pager.foot(usage.total, "Nobody did."));
    },
  );
}

/** @param {App} app @param {() => unknown} reload */
function eventList(app, reload) {
  let limit = 15;
  /** @type {Table<Happening>} */
  const table = new Table(
    (_, index) => String(index),
    [
      {
        title: "What",
        style: "text",
        show: ({kind, text}) =>
          element("span", {className: kind}, kind === "change" ? withArrows(text) : withCode(text)),
      },
      {title: "When", show: (event) => moment(event.time)},
    ],
    {isSteady: true},
  );
  const more = () => {
    limit = Math.min(4 * limit, MOST_EVENTS);
    reload();
  };
  const node = Object.assign(card("Events", "faults, resyncs, starts and changes", table.node), {id: "events"});
  return partOf(
    node,
    (period) => call("events", {link: app.link.name, ...period, limit}),
    ({events, has_more: hasMore}) => {
      const foot = [
        `The last ${limit} of more`,
        ...(limit < MOST_EVENTS ? [button("Show more", reporting(more))] : []),
      ];
      table.show(events, hasMore ? foot : events.length ? "" : "Nothing happened.");
    },
  );
}

/** @param {App} app @returns {View} */
export function historyView(app) {
  /** @type {() => unknown} */
  const reload = () => view.reload();
  const view = pastView(app, lineCharts(app, {}), usageList(app, reload), eventList(app, reload));
  return view;
}
