// @ts-check
// Every single failure, the worst first.

import * as api from "./api.js";
import { $, flowNames, html, muted, show, table } from "./dom.js";
import * as units from "./units.js";
import { tryChange } from "./what-if.js";
import { counted, direction, FAILURES } from "./words.js";

/** @import {Board, Risk} from "./types.d.ts" */

const MOST_RISKS = 100;

export class Risks {
  /** @type {HTMLFormElement} */
  #form = $("#risks form");
  /** @type {HTMLElement} */
  #result = $("#risks .result");
  #running = new AbortController();

  /** @param {Board} board */
  constructor(board) {
    this.board = board;
    this.#form.addEventListener("input", () => this.clear());
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#run(String(new FormData(this.#form).get("by")));
    });
  }

  clear() {
    this.#running.abort();
    show(this.#result);
  }

  /** @param {string} by */
  async #run(by) {
    this.clear();
    this.#running = new AbortController();
    const { signal } = this.#running;
    const bar = html("progress", { "aria-label": "Failures tried" });
    show(this.#result, bar);
    const query = { by, both_directions: by === "link" || null, limit: MOST_RISKS };
    try {
      for await (const messages of api.stream(api.networkPath(this.board.network, "risks"), query, signal, null)) {
        for (const message of messages) {
          if (message.items) return show(this.#result, this.#ranking(message));
          if (message.detail) throw new Error(message.detail);
          Object.assign(bar, { max: message.total || 1, value: message.done });
        }
      }
      throw new Error("The answer broke off.");
    } catch (error) {
      if (!signal.aborted) show(this.#result, html("p", { class: "error" }, /** @type {Error} */ (error).message));
    }
  }

  /** @param {{by: string, items: Risk[], total: number, revision: number}} answer */
  #ranking({ by, items, total, revision }) {
    const rows = items
      .filter((risk) => risk.down.length || risk.rerouted.length)
      .map((risk) => ({
        cells: [
          this.#name(by, risk),
          html("span", { class: risk.down.length > 0 && "alarm" }, risk.down.length),
          String(risk.rerouted.length),
          units.percent(risk.busiest_after?.load ?? 0),
        ],
        note: [
          risk.incomplete.length > 0 && `${risk.incomplete.length} lose some receivers`,
          risk.unprotected.length > 0 && `${risk.unprotected.length} lose a backup`,
        ]
          .filter(Boolean)
          .join(" · "),
        pick: () => this.#pick(by, risk),
      }));
    const tried = `${counted(total, FAILURES[by])} failed in turn, at revision ${revision}.`;
    return [
      muted(tried, rows.length ? ` The busiest link is at ${units.percent(items[0].busiest_before?.load ?? 0)}.` : " None touched a flow."),
      html("p", { class: "going-down" }),
      rows.length > 0 && table(["Failure", "Down", "Moved", "Busiest"], rows),
    ];
  }

  /** @param {string} by @param {Risk} risk */
  #name(by, { id, links }) {
    if (by === "link") return direction(this.board, id, links.length > 1 ? "↔" : "→");
    return by === "node" ? this.board.nodeName(id) : id;
  }

  /** A reader cannot make dry runs, and a group has no panel, so the flows are named here too.
   * @param {string} by @param {Risk} risk */
  #pick(by, risk) {
    const { board } = this;
    const names = flowNames(risk.down, (/** @type {string} */ name) => board.select("flow", name));
    show($("#risks .going-down"), risk.down.length > 0 && [`Down if ${this.#name(by, risk)} fails: `, names]);
    if (by !== "link" && by !== "node") return;
    board.select(by, risk.id);
    if (!document.body.classList.contains("read-only"))
      tryChange(board, { kind: by, id: risk.id, up: true, drain: false }, { up: false }, true);
  }
}
