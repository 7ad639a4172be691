// The devices on the LAN, and the page of one.
import {call, newestOnly} from "./api.js";
import {limitDevice, nameDevice, titleOf} from "./device_forms.js";
import {reporting} from "./dialog.js";
import {anchor, bar, card, element, fill, fillFigures, small, viewOf} from "./dom.js";
import {editButton} from "./editing.js";
import {flowsView} from "./flows.js";
import {count, rate, time} from "./format.js";
import {pastView, usageChart} from "./past.js";
import {eraseHistory, toggleHistory} from "./privacy.js";
import {hrefIn} from "./route.js";
import {Pager, Table} from "./table.js";

/** @param {Device} device */
const wanTrip = ({down, up}) => time(down.rtt_wan_us ?? up.rtt_wan_us);

/** @param {Device} device */
const delayOf = ({down, up}) =>
  time(down.rate_bps + up.rate_bps ? Math.max(down.delay_us ?? 0, up.delay_us ?? 0) : null);

/** @param {App} app @param {Device} device */
function nameCell(app, device) {
  const others = device.addresses.filter((address) => address !== titleOf(device));
  const shown = others.length > 2 ? [...others.slice(0, 2), `${others.length - 2} more`] : others;
  const title = anchor(hrefIn(app, "device", device.id), titleOf(device));
  const terms = [
    device.subscriber !== titleOf(device) && device.subscriber,
    device.down.cap_bps && `up to ${rate(device.down.cap_bps)}`,
  ];
  const share =
    device.subscriber === null
      ? []
      : [
          element(
            "a",
            {className: "tag", href: hrefIn(app, "subscriber", device.subscriber)},
            terms.filter(Boolean).join(": ") || "own share",
          ),
        ];
  return [title, ...share, small(shown.join(" · "))];
}

/** @param {App} app @param {Device} device */
const limitButton = (app, device) => editButton(app, "Limit", () => limitDevice(app, device), {about: titleOf(device)});

/** @param {App} app @param {number} rows how many are on a page @returns {View} */
export function deviceList(app, rows, {hasSearch = false} = {}) {
  /** @type {Table<Device>} */
  const table = new Table(
    (device) => device.id,
    [
      {title: "Device", style: "text", show: (device) => nameCell(app, device)},
      {title: "Down", show: (device) => rate(device.down.rate_bps)},
      {title: "Up", show: (device) => rate(device.up.rate_bps)},
      {title: "Delay", show: delayOf},
      {title: "WAN trip", style: "minor", show: wanTrip},
      {title: "Drops", style: "minor", show: ({down, up}) => count(down.drops + up.drops)},
      {title: "", style: "actions", show: (device) => limitButton(app, device)},
    ],
  );
  /** @type {Pager} */
  const pager = new Pager(
    rows,
    reporting(() => update()),
  );
  const search = pager.search("Find by name or address");
  const update = newestOnly(
    () => call("devices", {link: app.link.name, find: search.value, ...pager.params()}),
    ({devices, total}) => table.show(devices, pager.foot(total, "No such device has been seen.")),
  );
  return {
    node: Object.assign(card("Devices", "the busiest first", hasSearch ? bar(search) : [], table.node), {id: "hosts"}),
    update,
  };
}

/** @param {App} app */
export const devicesView = (app) => deviceList(app, 25, {hasSearch: true});

/** @param {App} app @param {Device} device */
function facts(app, device) {
  const share =
    device.subscriber === null
      ? []
      : [
          "\nIts traffic counts as that of the subscriber ",
          anchor(hrefIn(app, "subscriber", device.subscriber), device.subscriber),
          ", and is in that one's history.",
        ];
  return [
    [...(device.mac ? [`MAC ${device.mac}`] : []), ...device.addresses].join("\n"),
    ...share,
    device.no_history ? "\nNo history of it is being kept." : "",
  ];
}

/** @param {App} app @param {string} id */
export function deviceView(app, id) {
  const [title, figures, notes, actions] = [element("h2"), element("dl"), element("p", {className: "notes"}), bar()];
  const past = pastView(app, usageChart(app, {host: id}));
  const update = newestOnly(
    () => call("devices", {link: app.link.name, device: id}),
    ({devices: [device]}) => {
      fill(title, titleOf(device));
      fillFigures(figures, {
        "Down": rate(device.down.rate_bps),
        "Up": rate(device.up.rate_bps),
        "Delay": delayOf(device),
        "WAN trip": wanTrip(device),
      });
      fill(notes, facts(app, device));
      fill(
        actions,
        limitButton(app, device),
        editButton(app, "Rename", () => nameDevice(app, device)),
        !app.state.history
          ? []
          : [
              editButton(app, device.no_history ? "Keep history" : "Keep no history", () =>
                toggleHistory(app, [device.id, ...device.addresses]),
              ),
              editButton(app, "Erase history", () => eraseHistory(titleOf(device), {who: device.id}, past.reload)),
            ],
      );
    },
  );
  return viewOf(
    "device",
    {node: element("section", {}, title, figures, notes, actions), update},
    past,
    flowsView(app, {device: id}),
  );
}
