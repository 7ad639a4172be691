// Draws state.json once a second. Whatever comes from the appliance enters the page as text, never as markup.
"use strict";

const DIRECTIONS = {down: ["Down", "from the modem"], up: ["Up", "towards the modem"]};
const select = (selector) => document.querySelector(selector);
const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();

const rounded = (value) => value.toFixed(value >= 100 ? 0 : value >= 10 ? 1 : 2);
const count = (value) => value.toLocaleString("en");
const time = (us) => (us === null || us === undefined ? "–" : `${rounded(us / 1e3)} ms`);
const rate = (bps) => (bps >= 1e9 ? `${rounded(bps / 1e9)} Gbit/s` : `${rounded(bps / 1e6)} Mbit/s`);
const ago = (ms) => `${ms < 120e3 ? `${Math.floor(ms / 1e3)} s` : ms < 7200e3 ? `${Math.floor(ms / 60e3)} min` : `${Math.floor(ms / 3600e3)} h`} ago`;
const sum = (items, figure) => items.reduce((total, item) => total + figure(item), 0);
const marksOf = (tin) => tin.ecn_mark + tin.l4s_mark;
const endpoint = (address, port) => (!port ? address : address.includes(":") ? `[${address}]:${port}` : `${address}:${port}`);

function element(tag, children, className = "") {
  const node = Object.assign(document.createElement(tag), {className});
  node.append(...[children].flat());
  return node;
}

function fillFigures(list, figures) {
  list.replaceChildren(...Object.entries(figures).map(
    ([name, value]) => element("div", [element("dt", name), element("dd", value)])));
}

/** `columns` maps each heading to what it shows of a row. The first `textColumns` are aligned left. */
function fillTable(table, textColumns, columns, rows) {
  const line = (tag, cells) => element("tr", cells.map((cell, index) => element(tag, cell, index < textColumns ? "text" : "")));
  table.replaceChildren(line("th", Object.keys(columns)),
                        ...rows.map((row) => line("td", Object.values(columns).map((show) => show(row)))));
}

function chartOn(canvas, unit) {
  const moment = (seconds) => (seconds ? `−${Math.floor(-seconds / 60)}:${String(-seconds % 60).padStart(2, "0")}` : "now");
  return Chart.getChart(canvas) ?? new Chart(canvas, {
    type: "line",
    options: {
      animation: false,
      maintainAspectRatio: false,
      interaction: {mode: "index", intersect: false},
      elements: {point: {radius: 0}, line: {borderWidth: 1.8}},
      plugins: {legend: {align: "end", labels: {boxWidth: 14, boxHeight: 1}},
                tooltip: {callbacks: {title: ([item]) => moment(item.parsed.x)}}},
      scales: {
        x: {type: "linear", max: 0, ticks: {callback: moment, maxRotation: 0}, grid: {display: false}},
        y: {beginAtZero: true, ticks: {maxTicksLimit: 5}, grid: {drawBorder: false}, title: {display: true, text: unit},
            afterFit: (axis) => { axis.width = 58; }},
      },
    },
  });
}

/** Each series has a value for each second, the newest last, which `divisor` turns into `unit`. */
function drawChart(canvas, unit, divisor, series) {
  const chart = chartOn(canvas, unit);
  const minutes = Math.max(1, Math.ceil(series[0].values.length / 60));
  const {x, y} = chart.options.scales;
  x.min = -60 * minutes;
  x.ticks.stepSize = minutes > 2 ? 60 : 15 * minutes;
  x.ticks.color = y.ticks.color = y.title.color = chart.options.plugins.legend.labels.color = colour("quiet");
  y.grid.color = colour("line");
  series.forEach(({values, hue, ...style}, index) => {
    chart.data.datasets[index] = Object.assign(chart.data.datasets[index] ?? {}, style, {
      borderColor: colour(hue),
      backgroundColor: `${colour(hue)}26`,
      data: values.map((value, age) => ({x: age + 1 - values.length, y: value === null ? null : value / divisor})),
    });
  });
  chart.update();
}

function notesOn(stats) {
  const {autorate, nat} = stats;
  return [
    autorate && `Autorate${autorate.dry_run ? ", running dry," : ""} from ${rate(autorate.min_bps)} to ` +
                `${rate(autorate.max_bps)}: ${rate(autorate.rate_bps)}, as ${autorate.reason} (${ago(autorate.reason_age_ms)}).`,
    nat && (nat.feed_alive ? `NAT: the feed is alive, and ${count(nat.mappings)} mappings are known.`
                           : "NAT: there is no feed, so hosts go by their outer address."),
  ].filter(Boolean).join("\n");
}

function drawDirection(name, link) {
  const [stats, history, card] = [link[name], link.history[name], select(`#${name}`)];
  fillFigures(card.querySelector("dl"), {
    "Throughput": rate(history.sent_bps.at(-1) ?? 0),
    "Rate": stats.capacity_estimate ? rate(stats.capacity_estimate * 8) : "unlimited",
    "Delay, p95": time(history.delay_p95_us.at(-1)),
    "Drops": count(stats.drops),
    "Marks": count(sum(stats.tins, marksOf)),
  });
  const [throughput, delay] = card.querySelectorAll("canvas");
  drawChart(throughput, "Mbit/s", 1e6, [
    {label: "throughput", values: history.sent_bps, hue: name, fill: true},
    {label: "rate", values: history.rate_bps.map((bps) => bps || null), hue: "quiet", borderDash: [4, 4], borderWidth: 1.2},
  ]);
  drawChart(delay, "ms", 1e3, [{label: "delay in our queue, p95", values: history.delay_p95_us, hue: "delay", fill: true}]);
  fillTable(card.querySelector("table"), 1, {
    "Tin": (tin) => tin.name,
    "Packets": (tin) => count(tin.sent_packets),
    "Median": (tin) => time(tin.delay.p50_us),
    "p99": (tin) => time(tin.delay.p99_us),
    "Drops": (tin) => count(tin.drops + tin.ack_drops),
    "Marks": (tin) => count(tin.ecn_mark),
    ...(stats.options.l4s && {"L4S marks": (tin) => count(tin.l4s_mark)}),
  }, stats.tins);
  card.querySelector(".notes").textContent = notesOn(stats);
  card.querySelector("code").textContent = link.keywords[name];
}

function notesOnLine({grade, ping = [], modem}) {
  return [
    grade ? `A full line added ${time(grade.added_us)}, ${ago(grade.age_ms)}.` : "There is no grade until the line has been full.",
    ...ping.map(({host, finding}) => `Ping: ${host} ${finding}.`),
    modem && `Modem (${modem.source}): ` + (modem.problem ? `${modem.problem}, so the rates stay as they are.`
                                                          : `in sync at ${rate(modem.down.sync_bps)} down and ${rate(modem.up.sync_bps)} up.`),
  ].filter(Boolean).join("\n");
}

function drawRoundTrips(link) {
  const {rtt, history, grade} = link;
  select("#round-trips .notes").textContent = notesOnLine(link);
  fillFigures(select("#round-trips dl"), {
    "Grade": grade?.letter ?? "–",
    "WAN side": time(rtt.wan.now_us),
    "Its median so far": time(rtt.wan.p50_us),
    "Its p99": time(rtt.wan.p99_us),
    "LAN side": time(rtt.lan.now_us),
  });
  drawChart(select("#round-trips canvas"), "ms", 1e3, [
    {label: "WAN side", values: history.rtt_us.wan, hue: "good", fill: true, spanGaps: 5},
    {label: "LAN side", values: history.rtt_us.lan, hue: "quiet", spanGaps: 5},
  ]);
}

function drawUsers({hosts, flows, rules}) {
  const busiestFirst = (rows) => [...rows].sort((one, other) => other.rate_bps - one.rate_bps);
  const usage = {
    "Rate": (row) => rate(row.rate_bps),
    "Delay": (row) => time(row.delay_us),
    "WAN trip": (row) => time(row.rtt_wan_us),
    "LAN trip": (row) => time(row.rtt_lan_us),
    "Drops": (row) => count(row.drops),
    "Marks": (row) => count(row.marks),
  };
  fillTable(select("#hosts table"), 2, {
    "Host": (host) => host.address + (host.mac ? ` (${host.mac})` : ""),
    "Way": (host) => host.direction,
    "Flows": (host) => count(host.flows),
    ...usage,
  }, busiestFirst(hosts));
  fillTable(select("#flows table"), 4, {
    "From": (flow) => endpoint(flow.source, flow.source_port),
    "To": (flow) => endpoint(flow.destination, flow.destination_port),
    "Protocol": (flow) => flow.protocol,
    "Way": (flow) => flow.direction,
    ...usage,
  }, busiestFirst(flows));
  select("#rules").hidden = !rules?.length;
  fillTable(select("#rules table"), 2, {
    "Rule": (rule) => rule.name,
    "Action": (rule) => rule.action,
    "Packets down": (rule) => count(rule.hits.down),
    "Packets up": (rule) => count(rule.hits.up),
  }, rules ?? []);
}

/** The buttons are kept while the links stay the same, so that one which has the focus keeps it. */
function drawLinkButtons(links, chosen) {
  const buttons = select("#links").children;
  if (links.length !== buttons.length) select("#links").replaceChildren(...links.map(() => element("button", "")));
  links.forEach((link, index) => {
    buttons[index].textContent = link.name;
    buttons[index].setAttribute("aria-pressed", link === chosen);
    buttons[index].onclick = () => {
      location.hash = index;
      draw(links);
    };
  });
}

function draw(links) {
  const link = links[Number(location.hash.slice(1))] ?? links[0];
  drawLinkButtons(links, link);
  select("#verdicts").replaceChildren(...link.verdicts.map(
    ({code, fault, finding, advice}) => element("p", [element("strong", finding), " ", advice], fault ? `${code} fault` : code)));
  for (const name in DIRECTIONS) drawDirection(name, link);
  drawRoundTrips(link);
  drawUsers(link);
}

async function refresh() {
  setTimeout(refresh, 1000);
  if (document.hidden) return;
  const state = await fetch("state.json", {signal: AbortSignal.timeout(3000)})
    .then((response) => (response.ok ? response.json() : null)).catch(() => null);
  document.body.classList.toggle("lost", !state);
  select("#connection").textContent = state ? "live" : "cakewired does not answer; trying again";
  if (state) draw(state.links);
}

for (const [name, [title, meaning]] of Object.entries(DIRECTIONS)) {
  select(`#${name}`).append(select("#direction").content.cloneNode(true));
  select(`#${name} h2`).append(title, " ", element("small", meaning));
}
Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
refresh();
