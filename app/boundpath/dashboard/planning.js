// @ts-check
// A table of demands, and the upgrades that would fit them.

import * as api from "./api.js";
import { $, button, html, muted, show, table } from "./dom.js";
import * as units from "./units.js";
import { counted } from "./words.js";

/** @import {Board, Link, Offer, Plan, PlannedLink, PlanShown} from "./types.d.ts" */

const MOST_CAUSES = 20;

export class Planning {
  /** @type {HTMLFormElement} */
  #form = $("#planning form");
  /** @type {HTMLElement} */
  #result = $("#planning .result");
  #running = new AbortController();

  /** @param {Board} board */
  constructor(board) {
    this.board = board;
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#run(new FormData(this.#form));
    });
  }

  /** It also ends a search that is running. */
  clear() {
    this.#running.abort();
    show(this.#result);
  }

  /** @param {FormData} fields */
  async #run(fields) {
    this.clear();
    this.#running = new AbortController();
    const { signal } = this.#running;
    const [bar, best] = [html("progress", { "aria-label": "Time used" }), muted("Planning…")];
    show(this.#result, bar, best, html("div", { class: "actions" }, button("Cancel", () => this.clear(), "quiet")));
    try {
      const { body, notes } = await question(fields);
      for await (const messages of api.stream(api.networkPath(this.board.network, "plan"), {}, signal, body)) {
        for (const message of messages) {
          if (message.upgrades) return this.#finish(message, notes);
          if (message.detail) throw new Error(message.detail);
          Object.assign(bar, { max: message.time_limit_s, value: message.elapsed_s });
          if (message.flows) best.textContent = `So far ${message.flows} of ${body.flows.length} fit${message.price ? `, at the price of ${message.price}` : ""}.`;
        }
      }
      throw new Error("The answer broke off.");
    } catch (error) {
      if (!signal.aborted) show(this.#result, html("p", { class: "error" }, /** @type {Error} */ (error).message));
    }
  }

  /** @param {Plan} plan @param {string[]} notes */
  #finish(plan, notes) {
    const open = () => this.board.select("upgrades", null, { plan, moment: "after" });
    show(
      this.#result,
      html("p", {}, summary(plan)),
      [...notes, ...plan.notes].map((note) => muted(note)),
      html("div", { class: "actions" }, button("Show the plan", open, "quiet")),
      causes("No offer helps", plan.unhelped),
      causes("Left out", plan.left_out),
    );
    open();
  }
}

/** @param {FormData} fields */
async function question(fields) {
  /** @param {string} name @param {string} kind */
  const stated = (name, kind) => (fields.get(name) ? units.parse(String(fields.get(name)), kind) : undefined);
  const options = {
    upgrade_to_bps: stated("speed", "rate"),
    time_limit_s: stated("time_limit", "time"),
    budget: fields.get("budget") ? Number(fields.get("budget")) : undefined,
    survive: fields.get("survive") ? "link" : undefined,
  };
  /** @type {{flows: object[], lines: number[], notes: string[]}} */
  const { flows, lines, notes } = await api.write("POST", "v1/flow-tables", {}, fields.get("file"));
  return { notes, body: { ...options, flows: flows.map((flow, at) => ({ id: `line-${lines[at]}`, ...flow })) } };
}

/** @param {Plan} plan */
function summary({ flows, unhelped, left_out: leftOut, upgrades, fit_without_upgrades: without, complete }) {
  const fit = `${flows.length} of ${counted(flows.length + unhelped.length + leftOut.length, "demand")} fit`;
  const outcome = upgrades.length ? `With ${counted(upgrades.length, "upgrade")}, ${fit}. Without any, ${without} do.` : `${fit}, without any upgrade.`;
  return complete ? outcome : `${outcome} A longer search may find a better plan.`;
}

/** @param {string} title @param {Plan["left_out"]} demands */
function causes(title, demands) {
  const items = demands.slice(0, MOST_CAUSES).map(({ id, problem }) => html("li", {}, html("b", {}, id), `: ${problem.detail}`));
  const more = demands.length > MOST_CAUSES && muted(`And ${demands.length - MOST_CAUSES} more.`);
  return demands.length > 0 && html("details", {}, html("summary", {}, `${title} (${demands.length})`), html("ul", {}, items), more);
}

/** The links as the map should draw them, before the upgrades or after.
 * @param {Board} board @param {PlanShown} shown @returns {Link[]} */
export function plannedLinks(board, { plan, moment }) {
  return plan.links.flatMap((link) => {
    const [load, speed] = moment === "before" ? [link.load_before, link.speed_before_bps] : [link.load_after, link.speed_after_bps];
    const now = board.links.get(link.id);
    const share = now ? now.reservable_bps / now.speed_bps : 1;
    if (load === null || speed === null) return [];
    const figures = { load, speed_bps: speed, reservable_bps: share * speed, reserved_bps: load * share * speed };
    return [{ up: true, drain: false, usable: true, ...now, ...link, ...figures }];
  });
}

/** What the map lights up: the upgrades, or else the bottlenecks. @param {PlanShown} shown */
export const upgradedLinks = ({ plan }) => [...plan.upgrades, ...plan.bottlenecks].flatMap((offer) => offer.links);

/** @param {Board} board @param {PlanShown} shown */
export function upgradesDetail(board, shown) {
  const { plan } = shown;
  const links = new Map(plan.links.map((link) => [link.id, link]));
  /** @param {Offer} offer */
  const linksOf = (offer) => offer.links.map((id) => /** @type {PlannedLink} */ (links.get(id)));
  /** @param {Offer} offer */
  const cable = (offer) => {
    const [{ source, target }, ...others] = linksOf(offer);
    return `${board.nodeName(source)} ${others.length ? "↔" : "→"} ${board.nodeName(target)}`;
  };
  /** @param {Offer} offer @param {"load_before" | "load_after"} moment */
  const load = (offer, moment) => units.percent(Math.max(...linksOf(offer).map((link) => link[moment] ?? 0)));
  /** @param {string} moment @param {string} text */
  const view = (moment, text) =>
    button(text, () => board.select("upgrades", null, { plan, moment }), "quiet", { "aria-pressed": String(moment === shown.moment) });
  const apply = () =>
    board.attempt(async () => {
      await api.write("POST", api.networkPath(board.network, "plan", "apply"), {}, { upgrades: plan.upgrades, flows: plan.flows });
      board.select();
    });
  const upgrades = plan.upgrades.map((each) => ({ cells: [cable(each), units.rate(each.speed_bps), load(each, "load_before"), load(each, "load_after")] }));
  const bottlenecks = plan.bottlenecks.map((each) => ({ cells: [cable(each), units.rate(each.speed_bps), String(each.admits)] }));
  return [
    html(
      "div",
      { class: "actions" },
      html("h2", {}, "Plan"),
      upgrades.length > 0 && [view("before", "Load before"), view("after", "Load after")],
      html("span", { class: "spacer" }),
      button("Apply", apply, "primary"),
      button("Close", () => board.select(), "quiet"),
    ),
    html("p", {}, summary(plan)),
    plan.at_risk.length > 0 && html("p", { class: "alarm" }, `Admitted flows that would be at risk: ${plan.at_risk.join(", ")}`),
    plan.moved.length > 0 && muted(`The upgrades would move ${counted(plan.moved.length, "admitted flow")}.`),
    upgrades.length > 0 && table(["Upgrade", "To", "Load before", "Load after"], upgrades),
    bottlenecks.length > 0 && table(["Bottleneck", "If raised to", "More demands fit"], bottlenecks),
  ];
}
