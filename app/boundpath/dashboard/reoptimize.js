// Reoptimisation: its plan first, and then for real.

import * as api from "./api.js";
import { button, html, muted } from "./dom.js";
import { effects } from "./effects.js";
import * as units from "./units.js";

export function reoptimize(board, done) {
  const { network } = board;
  board.select("plan", null, { working: true });
  const { selection } = board;
  return board.attempt(async () => {
    try {
      const answer = await api.write("POST", api.networkPath(network, "reoptimize"), { dry_run: !done }, {});
      if (board.selection === selection) board.select("plan", null, { answer, done });
    } finally {
      if (board.selection === selection) board.select();
    }
  });
}

function outcome({ moves, saving, cost_before: before, complete }, done) {
  const hurried = complete ? "" : " Time ran out, so more may be possible.";
  if (!moves.length) return `There is nothing to gain.${hurried}`;
  const verbs = saving < 0 ? ["would rise", "rose"] : ["would fall", "fell"];
  return `The total reservation, weighted by link costs, ${verbs[Number(done)]} by ${units.percent(before ? Math.abs(saving) / before : 0)}, to ${units.rate(before - saving)}.${hurried}`;
}

export function planDetail(board, { working, answer, done }) {
  const close = button("Close", () => board.select(), "quiet");
  return [
    html("div", { class: "actions" }, html("h2", {}, "Reoptimise"), html("span", { class: "spacer" }), close),
    working ? muted("Working…") : [html("p", {}, outcome(answer, done)), effects(board, answer, done)],
    answer?.moves.length > 0 &&
      !done &&
      html(
        "div",
        { class: "actions" },
        button("Apply", () => reoptimize(board, true), "primary"),
        muted("It is planned again, on the network as it is then."),
      ),
  ];
}
