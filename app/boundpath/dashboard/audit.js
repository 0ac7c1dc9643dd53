// @ts-check
// The audit: every guarantee computed again, and what is doubtful about the network's description.

import * as api from "./api.js";
import { button, html, muted } from "./dom.js";

/** @import {Audit, Board, Warning} from "./types.d.ts" */

/** @param {Warning[]} list */
export const warnings = (list) => list.map(({ detail }) => html("p", {}, html("strong", {}, "Warning: "), detail));

/** @param {Board} board */
export function audit(board) {
  board.select("audit", null, {});
  const { selection } = board;
  return board.attempt(async () => {
    const answer = await api.get(api.networkPath(board.network, "audit"));
    if (board.selection === selection) board.select("audit", null, { answer });
  });
}

/** @param {Board} board @param {{answer?: Audit}} data */
export function auditDetail(board, { answer }) {
  const close = button("Close", () => board.select(), "quiet");
  const heading = html("div", { class: "actions" }, html("h2", {}, "Audit"), html("span", { class: "spacer" }), close);
  if (!answer) return [heading, muted("Working…")];
  return [
    heading,
    answer.ok && html("p", {}, "Every active flow’s guarantee holds."),
    answer.violations.map(({ detail }) => html("p", { class: "alarm" }, detail)),
    answer.down_count > 0 && html("p", { class: "alarm" }, `Flows that are down, and have no guarantee: ${answer.down_count}`),
    warnings(answer.warnings),
  ];
}
