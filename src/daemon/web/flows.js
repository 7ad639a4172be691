// The busiest flows: of a link, a device or a subscriber.
import {call, newestOnly} from "./api.js";
import {anchor, button, card, small} from "./dom.js";
import {count, endpoint, rate, time} from "./format.js";
import {hrefIn} from "./route.js";
import {Table} from "./table.js";

const MOST_SHOWN = 640;

/** @param {Flow} flow @returns {[string, string]} its end on the LAN, and the other */
function endsOf(flow) {
  const [from, to] = [endpoint(flow.source, flow.source_port), endpoint(flow.destination, flow.destination_port)];
  return flow.direction === "up" ? [from, to] : [to, from];
}

/** @param {App} app @param {Flow} flow */
function lanSide(app, flow) {
  const [here] = endsOf(flow);
  const title = flow.name ?? flow.inner;
  if (!flow.device) return [here || "not IP"];
  const link = anchor(hrefIn(app, "device", flow.device), title ?? here);
  if (!title) return [link];
  return [link, small(flow.inner ? `${flow.name ? `${flow.inner}, ` : ""}behind ${here}` : here)];
}

/** @param {App} app @param {object} [whose] params that narrow the list @returns {View} */
export function flowsView(app, whose) {
  /** @type {Table<Flow>} */
  const table = new Table(
    (flow) => [flow.direction, flow.protocol, ...endsOf(flow), flow.vlan, flow.inner_vlan, flow.pppoe_session].join(),
    [
      {title: "Device", style: "text", show: (flow) => lanSide(app, flow)},
      {title: "Other end", style: "text", show: (flow) => [endsOf(flow)[1], small(flow.protocol)]},
      {title: "Way", show: (flow) => flow.direction},
      {title: "Rate", show: (flow) => rate(flow.rate_bps)},
      {title: "Delay", show: (flow) => time(flow.delay_us)},
      {title: "WAN trip", show: (flow) => time(flow.rtt_wan_us)},
      {title: "LAN trip", style: "minor", show: (flow) => time(flow.rtt_lan_us)},
      {title: "Drops", style: "minor", show: (flow) => count(flow.drops)},
      {title: "Marks", style: "minor", show: (flow) => count(flow.marks)},
    ],
  );
  let limit = 10;
  const more = () => {
    limit *= 4;
    app.refresh();
  };
  const update = newestOnly(
    () => call("flows", {link: app.link.name, limit: limit + 1, ...whose}),
    (flows) => {
      const rows = flows.sort((one, other) => other.rate_bps - one.rate_bps).slice(0, limit);
      const part = whose ? `The ${limit} busiest of more` : `The ${limit} busiest of ${count(app.link.flow_count)}`;
      const foot = [part, ...(limit < MOST_SHOWN ? [button("Show more", more)] : [])];
      table.show(rows, flows.length > limit ? foot : flows.length ? "" : "There has been none in the last minute.");
    },
  );
  return {node: Object.assign(card("Flows", "", table.node), {id: "flows"}), update};
}
