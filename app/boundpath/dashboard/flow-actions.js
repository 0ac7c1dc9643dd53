// @ts-check
// Modify, renew, swap or release a flow.

import * as api from "./api.js";
import { joinForm } from "./branches.js";
import { button, html } from "./dom.js";
import { effects } from "./effects.js";
import { cancel, flowForm } from "./flow-form.js";
import * as units from "./units.js";
import { FAILURES } from "./words.js";

/** @import {Board, Flow} from "./types.d.ts" */

/** Only what was edited is sent, as the form shows rounded figures.
 * @param {Board} board @param {Flow} flow */
function modifyForm(board, flow) {
  const shown = {
    rate_bps: units.rate(flow.rate_bps),
    burst_bytes: units.size(flow.burst_bytes),
    deadline_s: units.time(flow.deadline_s),
    priority: String(flow.priority),
    protection: flow.protection?.by ?? "",
  };
  /** @type {Record<string, (text: string) => unknown>} */
  const readers = {
    rate_bps: (text) => units.parse(text, "rate"),
    burst_bytes: (text) => units.parse(text, "size"),
    deadline_s: (text) => units.parse(text, "time"),
    priority: Number,
    protection: (by) => (by ? { ...flow.protection, by, ...(flow.destinations && { mode: "duplicate" }) } : null),
  };
  /** @param {string} label @param {keyof typeof shown} name */
  const field = (label, name, more = {}) =>
    html("label", {}, label, html("input", { name, value: shown[name], required: true, "data-key": name, ...more }));
  const kinds = Object.entries({ "": "nothing", ...FAILURES }).map(([value, text]) =>
    html("option", { value, selected: value === shown.protection }, text),
  );
  const fields = [
    field("Rate", "rate_bps"),
    field("Burst", "burst_bytes"),
    field("Deadline", "deadline_s"),
    field("Priority", "priority", { type: "number", min: 0, max: 7 }),
    html("label", {}, "Protect against", html("select", { name: "protection", "data-key": "protection" }, kinds)),
  ];
  return flowForm(board, flow, fields, { action: "Save", refusal: "Not modified" }, async (stated) => {
    const edited = Object.entries(shown).filter(([name, text]) => stated.get(name) !== text);
    if (!edited.length) throw new Error("Nothing was edited.");
    const patch = Object.fromEntries(edited.map(([name]) => [name, readers[name](String(stated.get(name)))]));
    const answer = await api.write("PATCH", api.networkPath(board.network, "flows", flow.id), {}, patch);
    board.select("flow", flow.id);
    board.selection.form = html("div", { class: "callout stack" }, "Modified.", effects(board, answer, true), choices(board, answer));
  });
}

/** @param {Board} board @param {Flow} flow */
function releaseForm(board, flow) {
  const release = () =>
    board.attempt(async () => {
      const path = api.networkPath(board.network, "flows", flow.id);
      // Or the next refresh would ask for a flow that is gone.
      Object.assign(board.selection, { gone: true });
      await api.write("DELETE", path, {});
    });
  return html(
    "div",
    { class: "callout refused actions" },
    "Its reservation is given up, and others may take it.",
    button("Release it", release, "danger"),
    cancel(board, flow),
  );
}

/** @param {Board} board @param {Flow} flow */
function choices(board, flow) {
  /** @param {typeof modifyForm} make */
  const open = (make) => () =>
    board.attempt(async () => {
      board.selection.form = make(board, flow);
    });
  const renew = () => board.attempt(() => api.write("PATCH", api.networkPath(board.network, "flows", flow.id), {}, {}));
  const swap = () => board.attempt(() => api.write("POST", api.networkPath(board.network, "flows", flow.id, "swap"), {}));
  return html(
    "div",
    { class: "actions writes" },
    button("Modify…", open(modifyForm), null),
    flow.ttl_s !== null && button("Renew the lease", renew, null),
    flow.destinations && button("Add a receiver…", open(joinForm), null),
    flow.backup && flow.protection?.mode !== "duplicate" && button("Swap to the backup", swap, null),
    button("Release…", open(releaseForm), null),
  );
}

/** An open form is kept with the selection, so that a live update does not wipe what was typed.
 * @param {Board} board @param {Flow} flow */
export const flowActions = (board, flow) => board.selection.form ?? choices(board, flow);
