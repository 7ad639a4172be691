// Limiting and naming a device.
import {openForm} from "./dialog.js";
import {element} from "./dom.js";
import {apply, settingsOf} from "./editing.js";
import {asRate, rateField, sideBySide, textField, valuesOf} from "./fields.js";
import {scheduleField} from "./schedule_form.js";

const QUICK_MEGABITS = [1, 2, 5, 10, 25, 50];

/** @param {Device} device */
export const titleOf = (device) => device.name ?? device.addresses[0] ?? device.id;

/**
 * The subscriber that is just this device, or else a new one for it. A device inside a larger subscriber is
 * taken out by its own addresses, since a prefix would win over its MAC.
 * @param {App} app @param {Device} device
 */
async function subscriberFor(app, device) {
  const {revision, subscriber: present} = await settingsOf(app, {subscriber: device.subscriber ?? ""});
  const own = [device.id, ...device.addresses];
  if (present?.addresses.every((/** @type {string} */ address) => own.includes(address))) {
    return {revision, entry: present, isNew: false};
  }
  const isTaken = (await settingsOf(app, {subscriber: titleOf(device)})).subscriber;
  /** @type {Written} */
  const entry = {
    name: isTaken ? `${titleOf(device)} (${device.id})` : titleOf(device),
    site: present?.site,
    addresses: present ? device.addresses : device.match,
  };
  return {revision, entry, isNew: true};
}

/** @param {App} app @param {Device} device */
export async function limitDevice(app, device) {
  const {revision, entry, isNew} = await subscriberFor(app, device);
  const fields = {
    down: rateField("Down", entry.down, {placeholder: "no limit"}),
    up: rateField("Up", entry.up, {placeholder: "no limit"}),
    schedule: scheduleField(entry.schedule),
  };
  /** @param {Written} terms */
  const limitTo = (terms) => apply(app, "change", revision, {subscribers: [{...entry, ...terms}]});
  const lift = {
    label: "Lift the limit",
    run: () => apply(app, "change", revision, {remove: {subscribers: [entry.name]}}),
  };
  return openForm({
    title: `Limit ${titleOf(device)}`,
    shortcuts: QUICK_MEGABITS.map((megabits) => ({
      label: `${megabits} Mbit/s`,
      run: () => limitTo({down: asRate(megabits), up: asRate(megabits)}),
    })),
    content: [
      element("p", {className: "notes"}, "Each of those holds in both directions. Or choose for yourself:"),
      sideBySide(fields.down, fields.up),
      fields.schedule.node,
    ],
    actions: [{label: "Apply", run: () => limitTo(valuesOf(fields, null))}, ...(isNew ? [] : [lift])],
  });
}

/** @param {App} app @param {Device} device */
export async function nameDevice(app, device) {
  const {revision, names} = await settingsOf(app);
  const keys = [device.id, ...device.addresses].filter((key) => key in names);
  const name = textField("Name", names[keys[0]], {
    placeholder: device.own_name ?? "",
    autocapitalize: "sentences",
    hint: "Leave it empty for the name that the device gives itself.",
  });
  const run = () =>
    apply(app, "configure", revision, {
      names: {...Object.fromEntries(keys.map((key) => [key, null])), [device.id]: name.value() ?? null},
    });
  return openForm({title: `Name ${titleOf(device)}`, content: [name.node], actions: [{label: "Apply", run}]});
}
