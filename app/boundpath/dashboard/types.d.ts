// What the checked scripts need to know of the API's answers, and of the board.

export type Hop = { link: string; reserved_bps: number };
export type Move = { flow: string; old_hops: Hop[]; new_hops: Hop[]; old_backup_hops?: Hop[]; new_backup_hops?: Hop[] };
export type Effects = { moves: Move[]; down: string[]; stuck: string[] };
export type Warning = { code: string; detail: string };
export type Audit = { ok: boolean; down_count: number; violations: { detail: string }[]; warnings: Warning[] };
export type Busiest = { link: string; load: number };

export type Node = {
  id: string;
  label?: string;
  up: boolean;
  drain: boolean;
  transit: boolean;
  delay_s: number;
  router_id: string | null;
  max_labels: number | null;
  host_interface: string | null;
};
export type Link = {
  id: string;
  source: string;
  target: string;
  up: boolean;
  drain: boolean;
  usable: boolean;
  load: number;
  reserved_bps: number;
  reservable_bps: number;
  speed_bps: number;
};
export type Branch = {
  destination: string;
  state: string;
  down_reason: string | null;
  path: string[];
  deadline_s: number;
  delay_bound_s: number | null;
  backup: { path: string[] } | null;
};
export type Flow = {
  id: string;
  source: string;
  destination: string;
  rate_bps: number;
  burst_bytes: number;
  deadline_s: number;
  priority: number;
  protection: { by: string; mode?: string } | null;
  destinations: string[] | null;
  branches: Branch[] | null;
  backup: object | null;
  ttl_s: number | null;
  installation: string | null;
  installation_reason: string | null;
  awaited_nodes: string[];
  counters?: { packets: number; policer_drops: number; queue_drops: number } | null;
};
export type Status = {
  node: string;
  state: string;
  generation: number;
  confirmed_generation: number | null;
  last_heard_at: string | null;
  faults: { detail: string }[];
  holds_up: string[];
  held_up_count: number;
};
export type Risk = {
  id: string;
  links: string[];
  down: string[];
  rerouted: string[];
  unprotected: string[];
  incomplete: string[];
  busiest_before: Busiest | null;
  busiest_after: Busiest | null;
};

export type Offer = { links: string[]; speed_bps: number };
export type PlannedLink = {
  id: string;
  source: string;
  target: string;
  speed_before_bps: number | null;
  speed_after_bps: number;
  load_before: number | null;
  load_after: number;
};
type LeftOut = { id: string; problem: { detail: string } };
export type Plan = {
  upgrades: Offer[];
  flows: object[];
  unhelped: LeftOut[];
  left_out: LeftOut[];
  fit_without_upgrades: number;
  bottlenecks: (Offer & { admits: number })[];
  moved: string[];
  at_risk: string[];
  links: PlannedLink[];
  complete: boolean;
  notes: string[];
};
export type PlanShown = { plan: Plan; moment: string };

/** A link or node, as a what-if addresses it. */
export type Part = { kind: "link" | "node"; id: string; up: boolean; drain: boolean };
export type Change = {
  patch: { up?: boolean; drain?: boolean };
  both: boolean;
  done: boolean;
  answer: Effects;
  /** The links that it is about. */
  subjects: string[];
  /** All links when it was tried, and as they would be. */
  before: Link[];
  after: Link[];
};
export type Selection = { kind: string; id: string; change?: Change; form?: HTMLElement; config?: string };

export interface Board {
  network: string;
  nodes: Map<string, Node>;
  links: Map<string, Link>;
  selection: Selection;
  routers: { about(node: string): unknown };
  refresh(): void;
  select(kind?: string, id?: string | null, data?: object): void;
  isSelected(kind: string, id: string): boolean;
  attempt(action: () => Promise<unknown>): Promise<void>;
  nodeName(id: string): string;
}
