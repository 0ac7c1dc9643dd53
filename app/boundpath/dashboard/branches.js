// @ts-check
// The receivers of a multicast flow: their branches, and adding or removing one.

import * as api from "./api.js";
import { html, table } from "./dom.js";
import { flowForm } from "./flow-form.js";
import * as units from "./units.js";

/** @import {Board, Branch, Flow} from "./types.d.ts" */

/** @param {Board} board @param {Flow} flow @param {string} node */
const destinationPath = (board, flow, node) => api.networkPath(board.network, "flows", flow.id, "destinations", node);

/** @param {Board} board @param {Branch} branch */
function way(board, branch) {
  if (branch.state === "down") return branch.down_reason;
  const paths = branch.backup ? [branch.path, branch.backup.path] : [branch.path];
  return paths.map((path) => path.map((node) => board.nodeName(node)).join(" → ")).join(", and ");
}

/** @param {Board} board @param {Flow} flow */
export function branchTable(board, flow) {
  const branches = flow.branches ?? [];
  const mayLeave = branches.length > 1 && board.isSelected("flow", flow.id);
  const rows = branches.map((branch) => {
    const name = board.nodeName(branch.destination);
    const leave = () => board.attempt(() => api.write("DELETE", destinationPath(board, flow, branch.destination), {}));
    const removal = html("button", { type: "button", class: "quiet writes", "aria-label": `Remove ${name}`, onclick: leave }, "Remove");
    return {
      cells: [
        name,
        units.time(branch.deadline_s),
        branch.delay_bound_s === null ? html("strong", { class: "alarm" }, "down") : units.time(branch.delay_bound_s),
        ...(mayLeave ? [removal] : []),
      ],
      note: way(board, branch),
    };
  });
  return table(["Receiver", "Deadline", "Worst case", ...(mayLeave ? ["Change"] : [])], rows);
}

/** @param {Board} board @param {Flow} flow */
export function joinForm(board, flow) {
  const others = [...board.nodes.keys()].filter((node) => node !== flow.source && !flow.destinations?.includes(node));
  const choices = others.map((node) => html("option", { value: node }, board.nodeName(node)));
  const fields = [
    html("label", {}, "Receiver", html("select", { name: "receiver", required: true, "data-key": "receiver" }, choices)),
    html("label", {}, "Its deadline", html("input", { name: "deadline", placeholder: "the flow’s", "data-key": "deadline" })),
  ];
  return flowForm(board, flow, fields, { action: "Add it", refusal: "Not added" }, async (stated) => {
    const deadline = String(stated.get("deadline")).trim();
    const body = { deadline_s: deadline ? units.parse(deadline, "time") : null };
    await api.write("PUT", destinationPath(board, flow, String(stated.get("receiver"))), {}, body);
    board.select("flow", flow.id);
  });
}
