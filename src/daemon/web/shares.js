// The lists of subscribers and of sites, with each one's load and what limits it.
import {call, newestOnly} from "./api.js";
import {reporting} from "./dialog.js";
import {anchor, bar, button, card, element, small} from "./dom.js";
import {editButton} from "./editing.js";
import {choiceField} from "./fields.js";
import {WAYS, capitalised, count, counted, rate, time} from "./format.js";
import {hrefIn} from "./route.js";
import {Pager, Table} from "./table.js";
import {editTerms} from "./terms_form.js";

/** The most sites that are listed under one, and the most that can be open at once. */
const [MOST_CHILDREN, MOST_OPEN] = [200, 30];

/** @param {Share} share */
export const loadOf = (share) =>
  share.cap_bps ? `${rate(share.rate_bps)} of ${rate(share.cap_bps)}` : rate(share.rate_bps);

/** @param {Holder} holder */
export function limitsOf(holder) {
  /** @param {Share} share */
  const limit = (share) =>
    ({cap: "its cap", site: `site ${share.limiting_site}`, link: "the link"})[share.limited_by ?? "cap"];
  return (
    WAYS.filter((way) => holder[way].limited_by)
      .map((way) => `${limit(holder[way])}, ${way}`)
      .join("; ") || "nothing"
  );
}

/** @param {Share} share */
const loadCell = ({rate_bps: load, cap_bps: cap}) =>
  cap
    ? [rate(load), small(`of ${rate(cap)}`), element("meter", {value: load / cap, high: 0.9, optimum: 0})]
    : [rate(load)];

/** @type {import("./table.js").Column<Holder>[]} */
const FIGURES = [
  ...WAYS.map((way) => ({title: capitalised(way), show: (/** @type {Holder} */ holder) => loadCell(holder[way])})),
  {title: "Limited by", style: "wraps", show: limitsOf},
  {title: "Delay", style: "minor", show: ({down, up}) => time(down.delay_us ?? up.delay_us)},
  {title: "LAN trip", style: "minor", show: (holder) => time(holder.rtt_lan_us)},
  {title: "Drops", style: "minor", show: ({down, up}) => count(down.drops + up.drops)},
];

/** @param {App} app @param {string} [site] only those under it @returns {View} */
export function subscriberList(app, site = "") {
  /** @param {Subscriber} one */
  const nameCell = (one) => [
    !one.listed && one.name.includes("/")
      ? one.name
      : anchor(hrefIn(app, one.listed ? "subscriber" : "device", one.name), one.name),
    small([one.listed ? one.addresses[0] : "unlisted", one.plan, one.site].filter(Boolean).join(" · ")),
  ];
  /** @type {Table<Subscriber>} */
  const table = new Table(
    (one) => `${one.listed} ${one.name}`,
    [{title: "Subscriber", style: "text", show: nameCell}, ...FIGURES],
  );
  /** @type {Pager} */
  const pager = new Pager(
    10,
    reporting(() => update()),
  );
  const search = pager.search("Find by name or address");
  const order = choiceField("Order", "rate", [
    ["rate", "Busiest"],
    ["name", "By name"],
    ["bytes", "Most used"],
    ["delay", "Most delay"],
    ["rtt", "Longest trip"],
    ["drops", "Most drops"],
  ]);
  order.node.onchange = search.oninput;
  const update = newestOnly(
    () => call("subscribers", {link: app.link.name, site, find: search.value, sort: order.value(), ...pager.params()}),
    ({subscribers, total}) =>
      table.show(subscribers, pager.foot(total, search.value ? "There is no such subscriber." : "There are none.")),
  );
  const add = editButton(app, "Add a subscriber", () => editTerms(app, "subscriber", undefined, site ? {site} : {}));
  return {
    node: Object.assign(card("Subscribers", "", bar(search, order.node, add), table.node), {id: "subscribers"}),
    update,
  };
}

/**
 * Only the branches that are open are asked for.
 * @param {App} app
 * @param {string} [top]
 * @returns {View}
 */
export function siteTree(app, top = "") {
  /** @type {Set<string>} */
  const open = new Set();
  /** @typedef {Site & {depth: number}} Branch */

  /** @param {string} site @param {number} depth @returns {Promise<{rows: Branch[], unlisted: number}>} */
  async function branchesOf(site, depth) {
    const find = search.value.trim();
    const {sites, total} = await call("sites", {
      link: app.link.name,
      site,
      find,
      children: !find,
      sort: "name",
      limit: MOST_CHILDREN,
      offset: site === top ? pager.offset : 0,
    });
    if (site === top) totalAtTop = total;
    sites.sort((one, other) => one.name.localeCompare(other.name, [], {numeric: true}));
    const below = await Promise.all(
      sites.map(({name}) => (open.has(name) && !find ? branchesOf(name, depth + 1) : {rows: [], unlisted: 0})),
    );
    return {
      rows: sites.flatMap((one, index) => [{...one, depth}, ...below[index].rows]),
      unlisted: below.reduce((sum, part) => sum + part.unlisted, site === top ? 0 : total - sites.length),
    };
  }

  /** @param {string} name */
  function toggle(name) {
    if (!open.delete(name)) open.add(name);
    if (open.size > MOST_OPEN) open.delete([...open][0]);
    return update();
  }

  /** @param {Branch} site */
  function nameCell({name, depth, sites, subscribers}) {
    const twisty =
      sites && !search.value
        ? button(
            "",
            reporting(() => toggle(name)),
            {"className": "twisty", "aria-expanded": open.has(name), "aria-label": `Sites within ${name}`},
          )
        : element("span", {className: "twisty"});
    const within = [...(sites ? [counted(sites, "site")] : []), counted(subscribers, "subscriber")].join(" · ");
    return element(
      "div",
      {"className": "branch", "data-depth": Math.min(depth, 4)},
      twisty,
      element("div", {}, anchor(hrefIn(app, "site", name), name), small(within)),
    );
  }

  let totalAtTop = 0;
  /** @type {Pager} */
  const pager = new Pager(
    MOST_CHILDREN,
    reporting(() => update()),
  );
  const search = pager.search("Find a site");
  /** @type {Table<Branch>} */
  const table = new Table((site) => site.name, [{title: "Site", style: "text", show: nameCell}, ...FIGURES], {
    isSteady: true,
  });
  const update = newestOnly(
    () => branchesOf(top, 0),
    ({rows, unlisted}) =>
      table.show(rows, [
        ...pager.foot(
          totalAtTop,
          search.value
            ? "There is no such site."
            : "There are none. A site is what several subscribers share, such as a mast.",
        ),
        unlisted ? ` ${counted(unlisted, "more site")} can be seen on the pages of the sites above them.` : "",
      ]),
  );
  const add = editButton(app, "Add a site", () => editTerms(app, "site", undefined, top ? {site: top} : {}));
  return {
    node: Object.assign(card(top ? "Sites within it" : "Sites", "", bar(search, add), table.node), {id: "sites"}),
    update,
  };
}
