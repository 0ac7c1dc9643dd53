// Recent rejections, and changes grouped by their cause.

import * as api from "./api.js";
import { $, flowNames, html, muted, show } from "./dom.js";
import { CAUSES } from "./trial.js";
import * as units from "./units.js";
import { ends } from "./words.js";
import { counted } from "./words.js";

const MOST_CHANGES = 30;
const MOST_EVENTS = 3000;
const CONSEQUENCES = { flow_down: "Went down", flow_rerouted: "Moved", flow_restored: "Came back" };

function entry(event, ...content) {
  const clock = new Date(event.time).toLocaleTimeString([], { hour12: false });
  return html("li", {}, html("time", { datetime: event.time, title: event.time }, clock), content);
}

function rejection(board, event) {
  const { rate_bps: rate, deadline_s: deadline } = event.request;
  const asked = `${ends(board, event.request)}, ${units.rate(rate)} within ${units.time(deadline)}. `;
  const advice = event.min_deadline_s && `; ${units.time(event.min_deadline_s, Math.ceil)} would have fitted`;
  return entry(event, html("strong", {}, event.flow), muted(asked, CAUSES[event.code], advice, "."));
}

function cause(board, event) {
  const part = event.link ?? event.node;
  const what = event.code === "lease_expired" ? "expired" : event.type.replace(/^flow_/, "").replace("_", " ");
  const state = part && !event.type.endsWith("removed") && (part.up ? part.drain && ", drained" : part.no_carrier ? ", no carrier" : ", down");
  return [html("strong", {}, event.flow ?? (event.node ? board.nodeName(part.id) : part && `${board.nodeName(part.source)} → ${board.nodeName(part.target)}`) ?? ""), ` ${what}`, state];
}

/** The events of one write: what was asked for, and what followed for other flows. */
function change(board, events) {
  const { causes = [], ...consequences } = Object.groupBy(events, ({ type }) => (type in CONSEQUENCES ? type : "causes"));
  const lines = Object.entries(CONSEQUENCES).map(([type, verb]) => {
    const names = consequences[type]?.map((event) => event.flow);
    const title = html("span", { class: type === "flow_down" && "alarm" }, `${verb} (${names?.length}): `);
    return names && muted(title, flowNames(names, (name) => board.select("flow", name), 5));
  });
  const more = causes.length > 2 && `, and ${counted(causes.length - 2, "more change")}`;
  const title = causes.slice(0, 2).map((event, at) => [at ? "; " : "", cause(board, event)]);
  return entry(events[0], causes.length ? [title, more] : html("strong", {}, "Flows were placed again"), lines);
}

export class Activity {
  #events = [];

  /** Up to `latest`; the stream brings the rest. Enough are read for a failure to keep its cause. */
  async load(network, latest) {
    const events = [];
    const isEnough = () => events.length >= MOST_EVENTS || new Set(events.map((each) => each.revision)).size > MOST_CHANGES;
    for (let cursor = latest + 1; cursor !== null && !isEnough();) {
      const page = await api.get(api.networkPath(network, "events"), { order: "newest", cursor, limit: events.length ? 1000 : 50 });
      events.push(...page.items);
      cursor = page.next;
    }
    this.#events = [];
    this.add(events.reverse());
  }

  add(events) {
    const all = [...this.#events, ...events.filter((event) => !["flow_rejected", "flow_installation", "node_faults"].includes(event.type))];
    const oldest = [...new Set(all.map((event) => event.revision))].at(-MOST_CHANGES) ?? 0;
    this.#events = all.filter((event) => event.revision >= oldest);
  }

  draw(board, rejections) {
    const changes = [...Map.groupBy(this.#events, (event) => event.revision).values()].reverse();
    show(
      $("#activity .scroll"),
      html("h3", {}, "Recent rejections"),
      html(
        "ul",
        {},
        rejections.length ? rejections.map((event) => rejection(board, event)) : html("li", { class: "muted" }, "None."),
      ),
      html("h3", {}, "Latest changes"),
      html("ul", {}, changes.map((events) => change(board, events))),
    );
  }
}
