// @ts-check
// One node: its links, and what would happen if it failed or were drained.

import { button, html, muted, table } from "./dom.js";
import * as units from "./units.js";
import { whatIf } from "./what-if.js";
import { direction } from "./words.js";

/** @import {Board, Node} from "./types.d.ts" */

/** @param {Board} board @param {Node} node */
export function nodeDetail(board, node) {
  const name = board.nodeName(node.id);
  const rows = [...board.links.values()]
    .filter((link) => link.source === node.id || link.target === node.id)
    .sort((one, other) => other.load - one.load)
    .map((link) => ({
      cells: [
        direction(board, link.id),
        link.usable ? units.percent(link.load) : "down",
      ],
      pick: () => board.select("link", link.id),
    }));
  return [
    html(
      "div",
      { class: "actions" },
      html("h2", {}, name),
      muted(
        name !== node.id && `${node.id} · `,
        `forwards in ${units.time(node.delay_s)}`,
        node.router_id && node.router_id !== node.id && ` · router id ${node.router_id}`,
        node.max_labels && ` · pushes up to ${node.max_labels} labels`,
        node.host_interface && ` · hosts on ${node.host_interface}`,
        !node.transit && " · end station",
        node.drain && " · drained",
        !node.up && html("strong", { class: "alarm" }, " · down"),
      ),
      html("span", { class: "spacer" }),
      button("Close", () => board.select(), "quiet"),
    ),
    board.routers.about(node.id),
    whatIf(board, { ...node, kind: "node" }),
    rows.length ? table(["Link", "Load"], rows) : muted("It has no links."),
  ];
}
