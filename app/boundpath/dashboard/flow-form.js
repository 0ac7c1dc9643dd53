// @ts-check
// The frame of a form that changes the selected flow.

import { button, html, show } from "./dom.js";

/** @import {Board, Flow} from "./types.d.ts" */

/** @param {Board} board @param {Flow} flow */
export const cancel = (board, flow) => button("Cancel", () => board.select("flow", flow.id), null);

/** If `send` fails, the form stays open and says why.
 * @param {Board} board @param {Flow} flow @param {HTMLElement[]} fields
 * @param {{action: string, refusal: string}} words @param {(stated: FormData) => Promise<void>} send */
export function flowForm(board, flow, fields, { action, refusal }, send) {
  const result = html("div", { "aria-live": "polite" });
  /** @param {SubmitEvent} event */
  const submit = (event) => {
    event.preventDefault();
    send(new FormData(form)).catch((error) => show(result, html("p", { class: "error" }, `${refusal}: ${error.message}`)));
  };
  const form = html(
    "form",
    { class: "callout stack", onsubmit: submit },
    html("div", { class: "fields row" }, fields),
    result,
    html("div", { class: "actions" }, html("button", { class: "primary" }, action), cancel(board, flow)),
  );
  return form;
}
