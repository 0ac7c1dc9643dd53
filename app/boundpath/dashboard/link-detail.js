// One link: its queues, and what would happen if it failed.

import * as api from "./api.js";
import { button, html, muted, table } from "./dom.js";
import * as units from "./units.js";
import { whatIf } from "./what-if.js";
import * as words from "./words.js";

const MOST_QUEUES = 100;

function classQueues(link) {
  const rows = link.class_queues
    .filter((each) => each.flow_count || link.budgets_fixed)
    .map((each) => ({
      cells: [
        String(each.queue),
        String(each.flow_count),
        units.percent(each.load),
        units.time(each.delay_s),
        units.time(each.budget_s),
        units.size(each.backlog_bytes) + (link.buffer_bytes ? ` of ${units.size(link.buffer_bytes)}` : ""),
      ],
    }));
  const budget = link.budgets_fixed ? "Fixed budget" : "Budget";
  return rows.length > 0 && table(["Queue", "Flows", "Load", "Delay", budget, "Backlog"], rows);
}

function nodeConfig(board, link) {
  const { selection } = board;
  const path = api.networkPath(board.network, "nodes", link.source, "config");
  const fetch = (format) => () => board.attempt(async () => (selection.config = await api.text(path, { format })));
  const wiring = [
    `MTU ${units.size(link.mtu_bytes)}`,
    link.interface && ` · leaves by ${link.interface}`,
    link.arrival_interface && ` · arrives by ${link.arrival_interface}`,
    link.next_hop && ` · next hop ${link.next_hop}`,
  ];
  return [
    html(
      "div",
      { class: "actions" },
      muted(wiring),
      link.interface && button(`Linux commands for ${board.nodeName(link.source)}`, fetch("linux"), "quiet"),
      link.class_queues && button(`IEEE configuration for ${board.nodeName(link.source)}`, fetch("ieee"), "quiet"),
    ),
    selection.config && html("pre", { tabindex: 0 }, selection.config),
  ];
}

export function linkDetail(board, link) {
  const ends = `${board.nodeName(link.source)} → ${board.nodeName(link.target)}`;
  const load = link.usable
    ? `${units.percent(link.load)} reserved`
    : html("strong", { class: "alarm" }, link.up ? "a node is down" : "down");
  const hasQuanta = link.flows.some((queue) => queue.quantum_bytes);
  const rows = link.flows
    .toSorted((one, other) => other.weight - one.weight)
    .slice(0, MOST_QUEUES)
    .map((queue) => ({
      cells: [
        queue.flow,
        units.rate(queue.reserved_bps),
        link.class_queues ? String(queue.queue) : `${Number((100 * queue.weight).toPrecision(3))}%`,
        ...(hasQuanta ? [units.size(queue.quantum_bytes)] : []),
      ],
      note: queue.backup && "its backup",
      pick: () => board.select("flow", queue.flow),
    }));
  return [
    html(
      "div",
      { class: "actions" },
      html("h2", {}, ends),
      muted(`${link.id} · ${units.rate(link.speed_bps)} · ${units.time(link.delay_s)} · ${words.scheduler(link.scheduler)} · `, load, link.drain && " · drained"),
      html("span", { class: "spacer" }),
      button("Close", () => board.select(), "quiet"),
    ),
    whatIf(board, { ...link, kind: "link" }),
    link.class_queues && classQueues(link),
    rows.length
      ? table(["Flow", "Reserved", link.class_queues ? "Queue" : "Weight", ...(hasQuanta ? ["Quantum"] : [])], rows)
      : muted("No flow uses it."),
    link.flow_count > MOST_QUEUES && muted(`The ${MOST_QUEUES} largest of ${link.flow_count} flows.`),
    nodeConfig(board, link),
  ];
}
