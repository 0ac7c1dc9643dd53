// One flow: where its deadline goes.

import { branchTable } from "./branches.js";
import { button, html, muted, table } from "./dom.js";
import { flowActions } from "./flow-actions.js";
import { onTheRouters } from "./routers.js";
import * as units from "./units.js";
import { FAILURES, direction, ends as endsOf } from "./words.js";

const sum = (values) => values.reduce((total, value) => total + value, 0);

function deadlineBar(board, whole) {
  const branch = whole.branches?.find((each) => each.destination === whole.destination);
  const hops = [...whole.hops, ...(whole.backup?.hops ?? [])].filter((hop) => branch?.links.includes(hop.link));
  const flow = branch ? { ...whole, hops, deadline_s: branch.deadline_s } : whole;
  const links = flow.hops.map((hop) => board.links.get(hop.link));
  const propagation = sum(links.map((link) => (link?.delay_s ?? 0) + (board.nodes.get(link?.source)?.delay_s ?? 0)));
  const scheduling = sum(flow.hops.map((hop) => hop.latency_s));
  const totals = { propagation, scheduling, burst: flow.delay_bound_s - propagation - scheduling, slack: flow.slack_s };
  const segment = (kind, seconds, name = kind) => {
    const element = html("span", { class: kind, title: `${name}: ${units.time(seconds)}` });
    element.style.flexGrow = (1000 * seconds) / flow.deadline_s;
    return seconds > 1e-10 && element;
  };
  const segments = Object.entries(totals).map(([kind, seconds]) =>
    kind === "scheduling"
      ? flow.hops.map((hop) => segment(kind, hop.latency_s, `scheduling on ${direction(board, hop.link)}`))
      : segment(kind, seconds),
  );
  const legend = Object.entries(totals).map(([kind, seconds]) =>
    html("li", {}, html("i", { class: kind }), `${kind} `, html("strong", {}, units.time(seconds))),
  );
  const which = branch && muted(`To ${board.nodeName(branch.destination)}, which has the least slack:`);
  return [which, html("div", { class: "bar", "aria-hidden": "true" }, segments), html("ul", { class: "parts" }, legend)];
}

function reservation(board, flow) {
  const rates = flow.hops.map((hop) => hop.reserved_bps);
  const [most, asked] = [Math.max(...rates), flow.rate_bps];
  const { frame_overhead_bytes: overhead, min_frame_bytes: padded, min_rate_bps: least } = board.settings;
  const smallest = flow.min_packet_bytes ?? Math.min(Math.max(1, padded - overhead), flow.max_packet_bytes ?? Infinity, flow.burst_bytes);
  const framed = (asked * Math.max(smallest + overhead, padded)) / smallest;
  const reasons = [
    framed > asked * 1.001 && `with framing, its smallest packets take ${units.rate(framed)}`,
    most > framed * 1.001 &&
      (most <= least * 1.001
        ? "the network reserves no less"
        : `more is needed to drain its burst in time${flow.applied_headroom ? " and leave room for later flows" : ""}`),
  ].filter(Boolean);
  const why = most < asked * 0.999 ? ", as it gets a share of what is not reserved" : reasons.length ? `: ${reasons.join("; ")}` : "";
  return muted(
    !why ? "It reserves just its rate. " : `It reserves ${most > Math.min(...rates) * 1.001 ? "up to " : ""}${units.rate(most)} for its ${units.rate(asked)}${why}. `,
    `Its cost is ${units.rate(flow.cost)}: all that it reserves, weighted by the links’ costs.`,
    board.isolates && " No other flow can delay it, so it needs no slack.",
  );
}

function protection(board, { protection: wanted, backup, branches, max_skew_s: skew }) {
  if (!backup) return wanted && html("p", { class: "alarm" }, "It has no backup at present.");
  const path = backup.path.map((node) => board.nodeName(node)).join(" → ");
  if (wanted.mode === "duplicate") {
    const single = (branches ?? []).filter((each) => each.path.length && !each.backup).map((each) => board.nodeName(each.destination));
    return [
      html(
        "p",
        {},
        html("strong", {}, `Duplicated, in case a ${FAILURES[wanted.by]} fails. `),
        !branches && `The second copy takes ${path}. `,
        skew !== null && `The copies arrive within ${units.time(skew, Math.ceil)} of each other.`,
      ),
      single.length > 0 && html("p", { class: "alarm" }, `Only one copy reaches ${single.join(", ")}.`),
    ];
  }
  return html("p", {}, html("strong", {}, `Backup if a ${FAILURES[wanted.by]} fails: `), `${path}, within ${units.time(backup.delay_bound_s)}`);
}

export function flowDetail(board, flow, title = flow.id) {
  const ends = endsOf(board, flow);
  const asked = `${ends} · ${units.rate(flow.rate_bps)}, bursts of ${units.size(flow.burst_bytes)}, within ${units.time(flow.deadline_s)}`;
  const classed = flow.hops.length > 0 && flow.traffic_class !== null;
  const headings = classed ? ["Link", "Queue", "Budget", "Queue’s backlog"] : ["Link", "Reserved", "Scheduling", "Buffer"];
  const inClass = classed && ` · class ${flow.traffic_class} · ${units.time(flow.least_bound_s ?? flow.current_bound_s)} at today’s load`;
  const hops = flow.hops.map((hop) => ({
    cells: [direction(board, hop.link), classed ? String(hop.queue) : units.rate(hop.reserved_bps), units.time(hop.latency_s), units.size(hop.backlog_bytes)],
    pick: () => board.select("link", hop.link),
  }));
  const labels = Object.entries(flow.labels).map(([name, value]) => ` · ${name}: ${value}`);
  const packets = [
    flow.min_packet_bytes && ` · packets from ${units.size(flow.min_packet_bytes)}`,
    flow.max_packet_bytes && ` · packets up to ${units.size(flow.max_packet_bytes)}`,
    flow.jitter_s > 0 && ` · jitter ${units.time(flow.jitter_s)}`,
  ];
  const via = flow.constraints.via && ` · via ${flow.constraints.via.map((node) => board.nodeName(node)).join(", ")}`;
  const lease = flow.expires_at && ` · its lease ends ${new Date(flow.expires_at).toLocaleString()}`;
  const match = Object.entries(flow.match ?? {}).map(([name, value]) => ` · ${name.replace("_", " ")} ${value}`);
  return [
    html(
      "div",
      { class: "actions" },
      html("h2", {}, title),
      muted(asked),
      html("span", { class: "spacer" }),
      button("Close", () => board.select(), "quiet"),
    ),
    board.isSelected("flow", flow.id) && flowActions(board, flow),
    flow.drained_links.length > 0 && html("p", { class: "alarm" }, `Still on something drained: ${flow.drained_links.map((id) => direction(board, id)).join(", ")}`),
    flow.hops.length > 0 && onTheRouters(board, flow),
    flow.branches && branchTable(board, flow),
    flow.hops.length
      ? [deadlineBar(board, flow), protection(board, flow), reservation(board, flow), table(headings, hops)]
      : [
          html("p", { class: "callout refused" }, `Down: ${flow.down_reason}`),
          !flow.branches && muted(`Last path: ${flow.last_path.map((node) => board.nodeName(node)).join(" → ")}`),
        ],
    muted(`Priority ${flow.priority}`, flow.pinned && " · pinned", via, lease, inClass, packets, match, labels),
  ];
}
