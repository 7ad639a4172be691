// What cakewired sends, as far as the page reads it. docs/control.md has the whole.

declare const Chart: typeof import("chart.js").Chart;

type Way = "down" | "up";
type Both<T> = Record<Way, T>;
type Maybe = number | null;
type Content = Node | string;

interface Usage {
  rate_bps: number;
  delay_us: Maybe;
  drops: number;
  marks: number;
  bytes: number;
}
interface Trips {
  rtt_wan_us: Maybe;
  rtt_lan_us: Maybe;
}

interface Flow extends Usage, Trips {
  direction: Way;
  protocol: string;
  source: string;
  source_port: number;
  destination: string;
  destination_port: number;
  inner?: string;
  device?: string;
  name?: string | null;
  vlan?: number;
  inner_vlan?: number;
  pppoe_session?: number;
}

interface Device extends Both<Usage & Trips & {cap_bps?: number}> {
  id: string;
  name: string | null;
  own_name: string | null;
  mac: string | null;
  addresses: string[];
  match: string[];
  subscriber: string | null;
  no_history: boolean;
}

interface Share extends Usage {
  cap_bps: Maybe;
  limited_by: "cap" | "site" | "link" | null;
  limiting_site: string | null;
}
interface Holder extends Both<Share>, Trips {
  name: string;
  site: string | null;
}
interface Subscriber extends Holder {
  plan: string | null;
  addresses: string[];
  listed: boolean;
}
interface Site extends Holder {
  sites: number;
  subscribers: number;
}

interface Tin {
  name: string;
  recent: {
    length_ms: number;
    packets: number;
    drops: number;
    marks: number;
    l4s_marks: number;
    p50_us: Maybe;
    p99_us: Maybe;
  };
}

interface DirectionStats {
  capacity_estimate: number;
  drops: number;
  tins: Tin[];
  options: {l4s?: boolean; ingress?: boolean};
  autorate?: {
    dry_run: boolean;
    min_bps: number;
    max_bps: number;
    rate_bps: number;
    reason: string;
    reason_age_ms: number;
  };
  nat?: {feed_alive: boolean; mappings: number};
}

interface Verdict {
  code: string;
  fault: boolean;
  finding: string;
  advice: string;
  settings?: Partial<Both<string>>;
}
interface RoundTrips {
  now_us: Maybe;
  p50_us: Maybe;
  p99_us: Maybe;
}
interface TripColumns {
  rtt_us: {wan: Maybe[]; lan: Maybe[]};
}

interface Link extends Both<DirectionStats> {
  name: string;
  verdicts: Verdict[];
  keywords: Both<string>;
  flows: Flow[];
  flow_count: number;
  rtt: {wan: RoundTrips; lan: RoundTrips};
  history: Both<{load_bps: number[]; rate_bps: number[]; delay_p95_us: number[]}> & TripColumns;
  grade: {letter: string; added_us: number; age_ms: number} | null;
  rules: {name: string; action: string; hits: Both<number>}[];
  ping?: {host: string; finding: string}[];
  modem?: {source: string; followed: boolean; problem: string | null} & Both<{sync_bps: number}>;
  tree?: {subscribers: number; sites: number};
}

/** All that a visitor is given of a direction. */
interface Totals {
  bytes: number;
  drops: number;
  load_bps: number;
  delay_p95_us: number;
}

interface Session {
  has_password: boolean;
  signed_in: boolean;
  private: boolean;
  reads_everything: boolean;
  secure: boolean;
  can_keep_password: boolean;
}

interface State {
  /** Absent on a private page, until one has signed in. A visitor gets only their names, verdicts and Totals. */
  links?: Link[];
  session: Session;
  revision: number;
  has_file: boolean;
  trial: {change: number; count: number; summary: string; left_ms: number} | null;
  history: {bytes: number; cap_bytes: number; notes: string[]; clock_notes: string[]} | null;
}

/** Part of the configuration, as the file has it. */
type Written = Record<string, any>;

interface Settings extends Both<Written> {
  "revision": number;
  "keywords": Both<string>;
  "rules": Written[];
  "schedule": Written[];
  "ping": string[];
  "names": Record<string, string>;
  "no-history": boolean | string[];
  "plans": Record<string, Written>;
  "unlisted": string | null;
  "subscriber"?: Written | null;
  "site"?: Written | null;
}

interface Change {
  revision: number;
  time: number;
  maker: string;
  state: string;
  undoes: Maybe;
  summary: string;
  more_edits: number;
  edits: {link: string; key: string; name: string | null; old: unknown; new: unknown}[];
}

interface Period {
  since: number;
  until?: number;
}
interface Steps {
  since: number;
  step: number;
}
interface Past extends Steps {
  now: number;
}
interface LineChart
  extends Steps,
    TripColumns,
    Both<Record<"load_bps" | "peak_bps" | "rate_bps" | "delay_us" | "drops", Maybe[]>> {
  added_us: Maybe[];
  grade: (string | null)[];
}
interface UsageChart extends Steps, Both<{bytes: Maybe[]}> {}
interface UsageRow {
  name: string;
  id: string;
  kind: string;
  addresses: string[];
  up_bytes: number;
  down_bytes: number;
}
interface Happening {
  time: number;
  kind: string;
  text: string;
}

/** What each of the socket's methods gives. */
interface Results {
  flows: Flow[];
  devices: {total: number; devices: Device[]};
  subscribers: {total: number; subscribers: Subscriber[]};
  sites: {total: number; sites: Site[]};
  settings: Settings;
  history: Past & LineChart & UsageChart;
  usage: {
    since: number;
    until: number;
    total: number;
    up_bytes: number;
    down_bytes: number;
    rows: UsageRow[];
    warnings: string[];
  };
  events: {events: Happening[]; has_more: boolean};
  changes: {total: number; changes: Change[]};
  configure: Outcome;
  change: Outcome;
  confirm: Outcome;
  undo: Outcome & {state: string};
  save: Outcome;
  forget: Outcome;
}
interface Outcome {
  warnings?: string[];
  revision?: Maybe;
  on_trial?: boolean;
}

/** What every part of the page is given. Its state and its link are always the latest. */
interface App {
  state: State;
  link: Link;
  refresh(): Promise<void>;
}

/** A part of the page. It is built once, and updated about once a second. */
interface View {
  node: HTMLElement;
  update(): void | Promise<unknown>;
}

/** A form's field, whose value is undefined while it is empty. */
interface Field<T = any> {
  node: HTMLElement;
  value(): T | undefined;
}
