// @ts-check
// Fail, repair or drain a link or a node: first the consequences, then for real.

import * as api from "./api.js";
import { button, html } from "./dom.js";
import { effects } from "./effects.js";
import * as units from "./units.js";

/** @import {Board, Change, Effects, Link, Part} from "./types.d.ts" */

/** The link that the service would take for the other direction.
 * @param {Board} board @param {string} id */
function opposite(board, id) {
  const link = board.links.get(id);
  const back = [...board.links.values()].filter((each) => each.source === link?.target && each.target === link.source);
  const twin = back.find((each) => each.id === `${id}:reverse` || id === `${each.id}:reverse`);
  const single = back.filter((each) => !each.id.endsWith(":reverse") && !board.links.has(`${each.id}:reverse`));
  return twin?.id ?? (single.length === 1 ? single[0].id : undefined);
}

/** @param {Link[]} links @param {Effects} answer @param {string[]} subjects @param {boolean | undefined} up */
function asTheyWouldBe(links, answer, subjects, up) {
  const reserved = new Map(links.map((link) => [link.id, link.reserved_bps]));
  for (const move of answer.moves) {
    const gone = [...move.old_hops, ...(move.old_backup_hops ?? [])];
    const come = [...move.new_hops, ...(move.new_backup_hops ?? [])];
    for (const hop of gone) reserved.set(hop.link, (reserved.get(hop.link) ?? 0) - hop.reserved_bps);
    for (const hop of come) reserved.set(hop.link, (reserved.get(hop.link) ?? 0) + hop.reserved_bps);
  }
  return links.map((link) => {
    const rate = reserved.get(link.id) ?? 0;
    const usable = up !== undefined && subjects.includes(link.id) ? up : link.usable;
    // What is left of a sum after all its terms were taken away is rounding.
    return { ...link, usable, load: rate < 0.5 ? 0 : rate / link.reservable_bps };
  });
}

/** @param {Board} board @param {Part} part @param {Change["patch"]} patch @param {boolean} both */
export function tryChange(board, part, patch, both, done = false) {
  const { selection } = board;
  return board.attempt(async () => {
    const twin = part.kind === "link" && both ? opposite(board, part.id) : undefined;
    const query = {
      dry_run: !done,
      both_directions: twin ? true : null,
      max_down: done ? selection.change?.answer.down.length : null,
    };
    const before = [...board.links.values()];
    const answer = await api.write("PATCH", api.networkPath(board.network, `${part.kind}s`, part.id), query, patch);
    const subjects = before
      .filter((link) => (part.kind === "node" ? [link.source, link.target].includes(part.id) : [part.id, twin].includes(link.id)))
      .map((link) => link.id);
    const after = asTheyWouldBe(before, answer, subjects, patch.up);
    selection.change = { patch, both, done, answer, subjects, before, after };
  });
}

/** @param {Board} board @param {Link[]} links */
function busiest(board, links) {
  const link = links.reduce((most, each) => (each.load > most.load ? each : most));
  if (!link.load) return "none in use";
  return `${board.nodeName(link.source)} → ${board.nodeName(link.target)} at ${units.percent(link.load)}`;
}

/** @param {Board} board @param {Part} part */
export function whatIf(board, part) {
  const { change } = board.selection;
  if (!change || change.done) {
    const failure = part.up ? `What if this ${part.kind} fails?` : "What if it comes back?";
    return [
      html(
        "div",
        { class: "actions writes" },
        button(failure, () => tryChange(board, part, { up: !part.up }, true), null, { "data-key": "change" }),
        button(part.drain ? "End the drain…" : "Drain…", () => tryChange(board, part, { drain: !part.drain }, true), null),
      ),
      change && effects(board, change.answer, true),
    ];
  }
  const { patch, both, before, after } = change;
  const draining = patch.drain ? "Drain it" : "End the drain";
  const verb = patch.up === undefined ? draining : patch.up ? "Bring it up" : "Take it down";
  const choice = html("input", {
    type: "checkbox",
    checked: both,
    "data-key": "both",
    onchange: () => tryChange(board, part, patch, !both),
  });
  return html(
    "div",
    { class: "callout stack" },
    effects(board, change.answer, false) ?? html("p", {}, "No flow would be affected."),
    change.answer.moves.length > 0 &&
      html("p", {}, html("strong", {}, "Busiest link: "), `now ${busiest(board, before)}; then ${busiest(board, after)}`),
    html(
      "div",
      { class: "actions" },
      button(verb, () => tryChange(board, part, patch, both, true), patch.up === false ? "danger" : "primary"),
      button("Cancel", () => board.select(part.kind, part.id), null, { "data-key": "change" }),
      part.kind === "link" && opposite(board, part.id) && html("label", { class: "check" }, choice, "Both directions"),
    ),
  );
}
