// Try a flow: preview it, then admit it.

import * as api from "./api.js";
import { $, button, flowNames, html, muted, show, table } from "./dom.js";
import { effects } from "./effects.js";
import * as units from "./units.js";
import { ends } from "./words.js";

export const CAUSES = {
  no_route: "There is no route",
  no_capacity: "No route has room for it",
  deadline_too_tight: "No route can guarantee that deadline",
  would_break_flows: "It would break another flow’s guarantee",
  match_overlap: "Its match overlaps another flow’s",
};
const MOST_SLACKS = 8;

export class Trial {
  #form = $("#trial form");
  #result = $("#trial .result");
  #nextEnd = "source";
  #nodes;
  #asked = 0;

  constructor(board) {
    this.board = board;
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#send();
    });
    // What is shown must be what the button would admit.
    this.#form.addEventListener("input", () => this.clear());
  }

  offer(nodes) {
    const choices = nodes
      .map((node) => [this.board.nodeName(node.id), node.id])
      .sort(([one], [other]) => one.localeCompare(other, "en", { numeric: true }));
    if (JSON.stringify(choices) === this.#nodes) return;
    this.#nodes = JSON.stringify(choices);
    for (const select of [this.#form.elements.source, this.#form.elements.destination, this.#form.elements.via]) {
      const chosen = select.value;
      show(
        select,
        html("option", { value: "" }, select.required ? "Choose…" : "any node"),
        choices.map(([name, id]) => html("option", { value: id, selected: id === chosen }, name)),
      );
    }
    const { receivers } = this.#form.elements;
    const further = [...receivers.selectedOptions].map((option) => option.value);
    show(receivers, choices.map(([name, id]) => html("option", { value: id, selected: further.includes(id) }, name)));
  }

  suit(hasClasses) {
    const { traffic_class: chosen, retune } = this.#form.elements;
    chosen.parentElement.hidden = chosen.disabled = !hasClasses;
    retune.parentElement.hidden = retune.disabled = hasClasses;
  }

  pick(node) {
    this.#form.elements[this.#nextEnd].value = node;
    this.#nextEnd = this.#nextEnd === "source" ? "destination" : "source";
    this.clear();
  }

  clear() {
    this.#asked++;
    show(this.#result);
    if (this.board.selection?.kind === "preview") this.board.select();
  }

  #request() {
    const { source, destination, rate, burst, deadline, smallest, largest, flow, retune, reroute } = this.#form.elements;
    const chosen = this.#form.elements.traffic_class;
    const { via, protection, ttl, jitter, receivers, duplicate } = this.#form.elements;
    const further = [...receivers.selectedOptions].map((option) => option.value);
    const match = [...$("#match").querySelectorAll("input")]
      .map(({ name, value }) => [name, value.trim()])
      .filter(([, text]) => text)
      .map(([name, text]) => [name, /^\d+$/.test(text) && !name.endsWith("_mac") ? Number(text) : text]);
    if (source.value === destination.value) throw new Error("Choose two different nodes.");
    return {
      id: flow.value.trim() || `flow-${crypto.getRandomValues(new Uint32Array(1))[0].toString(36)}`,
      source: source.value,
      ...(further.length ? { destinations: [...new Set([destination.value, ...further])] } : { destination: destination.value }),
      rate_bps: units.parse(rate.value, "rate"),
      burst_bytes: units.parse(burst.value, "size"),
      deadline_s: units.parse(deadline.value, "time"),
      min_packet_bytes: smallest.value.trim() ? units.parse(smallest.value, "size") : null,
      max_packet_bytes: largest.value.trim() ? units.parse(largest.value, "size") : null,
      traffic_class: chosen.disabled || !chosen.value ? null : Number(chosen.value),
      match: match.length ? Object.fromEntries(match) : null,
      constraints: via.value ? { via: [via.value] } : null,
      protection:
        duplicate.checked || (protection.value && further.length)
          ? { by: protection.value || "link", mode: "duplicate" }
          : protection.value
            ? { by: protection.value }
            : null,
      ttl_s: ttl.value.trim() ? units.parse(ttl.value, "time") : null,
      jitter_s: jitter.value.trim() ? units.parse(jitter.value, "time") : null,
      allow: [retune, reroute].filter((box) => box.checked && !box.disabled).map((box) => box.name),
    };
  }

  /** Without a request it previews the form's; with one, it admits that. */
  async #send(previewed) {
    const { board } = this;
    const asked = ++this.#asked;
    try {
      const request = previewed ?? this.#request();
      show(this.#result, muted("Working…"));
      // As a batch of one, a rejection is an answer rather than an error in the browser's console.
      const body = { flows: [request], mode: "best_effort" };
      const answer = await api.write("POST", api.networkPath(board.network, "batch"), { dry_run: !previewed }, body);
      if (asked !== this.#asked) return;
      const { flow, problem } = answer.items[0];
      if (problem) {
        board.select();
        show(this.#result, this.#rejection(problem));
      } else if (previewed) {
        board.select("flow", flow.id);
        show(
          this.#result,
          html("p", { class: "callout" }, "Admitted as ", html("strong", {}, flow.id), "."),
          effects(board, answer, true),
        );
      } else {
        board.select("preview", flow.id, flow);
        show(this.#result, this.#preview(request, flow, answer));
      }
    } catch (error) {
      show(this.#result, html("p", { class: "error" }, error.message));
    }
  }

  #preview(request, flow, answer) {
    const { board } = this;
    const losers = answer.updated_slacks
      .filter((each) => each.slack_s < each.previous_slack_s)
      .sort((one, other) => one.slack_s - other.slack_s);
    const rows = losers.slice(0, MOST_SLACKS).map((each) => ({
      cells: [each.flow, units.time(each.previous_slack_s - each.slack_s), units.time(each.slack_s)],
    }));
    return [
      html(
        "div",
        { class: "callout stack" },
        html(
          "p",
          {},
          html("strong", {}, board.isolates ? "It fits. " : `It fits, with ${units.time(flow.slack_s)} of slack. `),
          flow.destinations ? ends(board, flow) : flow.path.map((node) => board.nodeName(node)).join(" → "),
        ),
        effects(board, answer, false),
        html(
          "div",
          { class: "actions" },
          button("Admit", () => this.#send(request), "primary"),
        ),
      ),
      rows.length ? table(["Takes from", "Slack taken", "Left"], rows) : muted("It takes no other flow’s slack."),
      losers.length > MOST_SLACKS && muted(`And from ${losers.length - MOST_SLACKS} more, which have more left.`),
    ];
  }

  #rejection({ code, detail, proved, min_deadline_s: least, blocking_flows: blocking = [], ...offer }) {
    const fitting = least ? units.time(least, Math.ceil) : offer.max_rate_bps && units.rate(offer.max_rate_bps, Math.floor);
    const retry = () => {
      this.#form.elements[least ? "deadline" : "rate"].value = fitting;
      this.#send();
    };
    return html(
      "div",
      { class: "callout refused stack" },
      html(
        "p",
        {},
        html("strong", { class: "alarm" }, CAUSES[code] ? "Rejected. " : "Not admitted. "),
        `${CAUSES[code] ?? detail}.`,
        offer.destinations && ` Receivers that do not fit: ${offer.destinations.map((node) => this.board.nodeName(node)).join(", ")}.`,
        proved === false && " That is what the search found, not a proof.",
        offer.blocking_constraints?.length > 0 && ` It would fit without ${offer.blocking_constraints.join(" and ")}.`,
        offer.bottleneck && [" The bottleneck is ", button(offer.bottleneck_ends?.map((node) => this.board.nodeName(node)).join(" → ") ?? offer.bottleneck, () => this.board.select("link", offer.bottleneck), "name"), "."],
        offer.min_packet_bytes && ` The framing of small packets is what fills the link. It fits if its smallest packet is ${offer.min_packet_bytes} B.`,
      ),
      blocking.length > 0 &&
        html(
          "p",
          {},
          "In the way: ",
          flowNames(blocking, (name) => this.board.select("flow", name)),
        ),
      fitting &&
        html(
          "div",
          { class: "actions" },
          button(`Try ${fitting}`, retry),
          muted((least ? "The tightest" : "The most") + " that fits; it takes all that the path has left."),
        ),
    );
  }
}
