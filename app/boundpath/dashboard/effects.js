// What a write did to other flows, or would do.

import { warnings } from "./audit.js";
import { flowNames, html } from "./dom.js";

const VERBS = {
  down: ["Would go down", "Went down"],
  incomplete: ["Would lose some receivers", "Lost some receivers"],
  interrupted: ["Would be interrupted for a moment", "Interrupted for a moment"],
  retuned: ["Would get other rates", "Got other rates"],
  moved: ["Would move", "Moved"],
  backup_moved: ["Would move only their backup", "Moved only their backup"],
  unprotected: ["Would lose their backup", "Lost their backup"],
  stuck: ["Would stay on something drained", "Still on something drained"],
  backup_stayed: ["Would leave only their backup there", "Left only their backup there"],
  restored: ["Would come back", "Came back"],
};

/** One line for each kind of change; null if there is none. */
export function effects(board, answer, done) {
  const { stayed = answer.stuck, backup_stayed = [], backup_moved = [] } = answer.drained ?? {};
  const told = new Set(answer.drained ? [...answer.retuned, ...answer.stuck, ...backup_moved] : answer.retuned);
  const lists = { ...answer, stuck: stayed, backup_stayed, backup_moved, moved: answer.rerouted.filter((name) => !told.has(name)) };
  const line = ([kind, verbs]) =>
    html(
      "p",
      {},
      html("strong", { class: ["down", "incomplete"].includes(kind) && "alarm" }, `${verbs[Number(done)]} (${lists[kind].length}): `),
      flowNames(lists[kind], (name) => board.select("flow", name)),
    );
  const lines = Object.entries(VERBS).filter(([kind]) => lists[kind]?.length);
  const shown = [...lines.map(line), ...warnings(answer.warnings ?? [])];
  return shown.length ? shown : null;
}
