// @ts-check
// The nodes, with what their routers have confirmed and reported.

import * as api from "./api.js";
import { $, flowNames, html, muted, show, table } from "./dom.js";

/** @import {Board, Flow, Node, Status} from "./types.d.ts" */

const POLL_MS = 2000;
const MOST_ROWS = 200;
const WORST_FIRST = ["faulty", "silent", "behind", "current", "down"];

/** @param {Status} status */
const isTroubled = (status) => status.state === "faulty" || status.state === "silent";

/** A node that has never reported, and that no flow waits for, is not behind. @param {Status} status */
const takesPart = (status) => Boolean(status.last_heard_at || status.held_up_count);

/** @param {Status} status */
const state = (status) => (isTroubled(status) ? html("strong", { class: "alarm" }, status.state) : status.state);

/** @param {Status} status */
const generation = ({ generation: newest, confirmed_generation: confirmed }) =>
  confirmed === newest ? String(newest) : `${confirmed ?? "none"} of ${newest}`;

/** @param {Status} status */
const heard = ({ last_heard_at: time }) => (time ? new Date(time).toLocaleTimeString([], { hour12: false }) : "never");

/** @param {Node | undefined} node */
const kindOf = (node) => node && `${node.transit ? "switch" : "end station"}${node.drain ? " · drained" : ""}`;

export class Routers {
  /** @type {HTMLElement} */
  #panel = $("#routers");
  /** @type {HTMLInputElement} */
  #search = $("#routers input");
  /** @type {Map<string, Status>} */
  #statuses = new Map();

  /** @param {Board} board */
  constructor(board) {
    this.board = board;
    this.#search.addEventListener("input", () => this.draw());
    // Later, so that the panel has been opened.
    for (const kind of ["focus", "click"]) $("#tab-routers").addEventListener(kind, () => setTimeout(() => board.refresh()));
    // A confirmation makes no event, and neither does silence.
    setInterval(() => this.#panel.checkVisibility() && !document.hidden && board.refresh(), POLL_MS);
  }

  /** Only while something shows them. @param {string} network */
  async load(network) {
    if (this.#panel.hidden && this.board.selection?.kind !== "node") return;
    /** @type {Status[]} */
    const statuses = await api.all(api.networkPath(network, "statuses"));
    this.#statuses = new Map(statuses.map((each) => [each.node, each]));
  }

  draw() {
    const { board } = this;
    const wanted = this.#search.value.trim().toLowerCase();
    const found = [...this.#statuses.values()].filter(({ node }) => `${node} ${board.nodeName(node)}`.toLowerCase().includes(wanted));
    const rows = found
      .sort((one, other) => WORST_FIRST.indexOf(one.state) - WORST_FIRST.indexOf(other.state))
      .slice(0, MOST_ROWS)
      .map((status) => ({
        cells: [board.nodeName(status.node), ...(takesPart(status) || status.state === "down" ? [state(status), generation(status)] : ["no agent", "–"]), heard(status)],
        note: [kindOf(board.nodes.get(status.node)), status.faults[0]?.detail].filter(Boolean).join(" · "),
        pick: () => board.select("node", status.node),
        current: board.isSelected("node", status.node),
      }));
    const more = found.length - rows.length;
    show(
      $("#routers .scroll"),
      table(["Node", "Installation", "Generation", "Last heard"], rows),
      more > 0 && muted(`And ${more} more. Search to find one.`),
    );
  }

  /** For a node's detail. Nothing, where no router takes part. @param {string} node */
  about(node) {
    const status = this.#statuses.get(node);
    if (!status || !takesPart(status)) return null;
    const select = (/** @type {string} */ name) => this.board.select("flow", name);
    return [
      html("p", {}, "Its router is ", state(status), `, at generation ${generation(status)}. Last heard: ${heard(status)}.`),
      status.faults.map((fault) => html("p", { class: "callout refused" }, fault.detail)),
      status.held_up_count > 0 && muted(`Flows that wait for it (${status.held_up_count}): `, flowNames(status.holds_up, select)),
    ];
  }
}

/** For a flow's detail. @param {Board} board @param {Flow} flow */
export function onTheRouters(board, flow) {
  const { installation, installation_reason: reason, awaited_nodes: nodes, counters } = flow;
  const awaited = nodes.length > 0 && ` It waits for ${nodes.map((node) => board.nodeName(node)).join(", ")}.`;
  const count = (/** @type {number} */ number) => number.toLocaleString("en");
  return [
    installation &&
      html("p", { class: reason && "callout refused" }, "On the routers: ", html("strong", {}, installation), reason ? `, as ${reason}.` : ".", awaited),
    counters &&
      html(
        "p",
        { class: counters.queue_drops ? "alarm" : "muted" },
        `${count(counters.packets)} packets passed. Its policer dropped ${count(counters.policer_drops)} that exceeded its bucket, and queues dropped ${count(counters.queue_drops)}.`,
      ),
  ];
}
