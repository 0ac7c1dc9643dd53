// The lists of flows and of links.

import * as api from "./api.js";
import { $, button, html, muted, pager, show, sortable, table } from "./dom.js";
import * as units from "./units.js";
import { ends as endsOf } from "./words.js";

const PAGE_SIZE = 50;
const down = () => html("strong", { class: "alarm" }, "down");
const LINK_ORDERS = {
  id: (one, other, ends) => ends(one).localeCompare(ends(other), "en", { numeric: true }),
  speed: (one, other) => one.speed_bps - other.speed_bps,
  load: (one, other) => other.usable - one.usable || one.load - other.load,
};

export class FlowList {
  #search = $("#flows input");
  #only = $("#flows select");
  #cursors = [null];
  #order = { key: "slack", descending: false };
  #node = null;

  constructor(board) {
    this.board = board;
    this.#search.addEventListener("input", () => this.searchFor(this.#search.value));
    this.#only.addEventListener("change", () => this.searchFor(this.#search.value));
  }

  searchFor(text) {
    this.#search.value = text;
    this.#cursors = [null];
    this.board.refresh();
  }

  keepTo(node) {
    this.#node = node;
    this.searchFor("");
  }

  async load(network) {
    const { key: sort, descending } = this.#order;
    const search = this.#search.value.trim();
    const query = { sort, descending, limit: PAGE_SIZE, cursor: this.#cursors.at(-1), search, node: this.board.nodes.has(this.#node) ? this.#node : null };
    const [only, value = true] = this.#only.value.split("=");
    if (only && (only !== "installation" || this.board.settings?.confirm_changes)) query[only] = value;
    const page = await api.get(api.networkPath(network, "flows"), query);
    if (page.items.length || this.#cursors.length === 1) return page;
    this.#cursors.pop();
    return this.load(network);
  }

  draw(page) {
    const { board } = this;
    const stages = $("optgroup", this.#only);
    stages.hidden = stages.disabled = !board.settings.confirm_changes;
    if (stages.hidden && this.#only.value.includes("=")) this.#only.value = "";
    const slack = (seconds) => (board.isolates && seconds < 1e-9 ? html("span", { class: "muted", title: "It meets its deadline exactly, and no later flow can delay it." }, "on time") : units.time(seconds));
    const rows = page.items.map((flow) => ({
      cells: [
        flow.id,
        units.rate(flow.rate_bps),
        flow.hops.length ? units.rate(Math.max(...flow.hops.map((hop) => hop.reserved_bps))) : "–",
        flow.slack_s === null ? down() : slack(flow.least_slack_s),
      ],
      note: `${endsOf(board, flow)}${flow.destinations ? " · multicast" : ""}${flow.hops.length && flow.branches?.some((each) => !each.path.length) ? " · incomplete" : ""}${flow.backup ? (flow.protection.mode === "duplicate" ? " · duplicated" : " · protected") : flow.protection ? " · no backup" : ""}${flow.drained_links.length ? " · stuck" : ""}${flow.hops.length && flow.installation && flow.installation !== "installed" ? ` · ${flow.installation}` : ""}`,
      pick: () => board.select("flow", flow.id),
      current: board.isSelected("flow", flow.id),
    }));
    const nothing = muted(this.#search.value || this.#node || this.#only.value ? "No flow matches." : "No flows yet.");
    const headings = sortable({ id: "Flow", rate: "Rate", reserved: "Reserved", slack: "Slack" }, this.#order, (order) => {
      this.#order = order;
      this.searchFor(this.#search.value);
    });
    const filter = board.nodes.has(this.#node) && [
      muted(`Flows that start at, end at or cross ${board.nodeName(this.#node)}`),
      button("Show all", () => this.keepTo(null), "quiet"),
    ];
    show($("#flows .filter"), filter);
    show($("#flows .scroll"), rows.length ? table(headings, rows) : nothing);
    const current = this.#cursors.length - 1;
    const turnTo = (number) => {
      this.#cursors = [...this.#cursors.slice(0, current + 1), page.next].slice(0, number + 1);
      $("#flows .scroll").scrollTop = 0;
      board.refresh();
    };
    show($("#flows nav"), pager(current, PAGE_SIZE, page.total, turnTo));
  }
}

export class LinkList {
  #search = $("#links input");
  #page = 0;
  #order = { key: "load", descending: true };

  constructor(board) {
    this.board = board;
    this.#search.addEventListener("input", () => this.draw(0));
  }

  draw(page = this.#page) {
    const { board } = this;
    const wanted = this.#search.value.trim().toLowerCase();
    const ends = (link) => `${board.nodeName(link.source)} → ${board.nodeName(link.target)}`;
    const { key, descending } = this.#order;
    const links = [...board.links.values()]
      .filter((link) => `${link.id} ${ends(link)}`.toLowerCase().includes(wanted))
      .sort((one, other) => (descending ? -1 : 1) * LINK_ORDERS[key](one, other, ends));
    this.#page = Math.min(page, Math.max(0, Math.ceil(links.length / PAGE_SIZE) - 1));
    const rows = links.slice(this.#page * PAGE_SIZE, (this.#page + 1) * PAGE_SIZE).map((link) => ({
      cells: [ends(link), units.rate(link.speed_bps), link.usable ? units.percent(link.load) : down()],
      note: link.id + (link.drain ? " · drained" : ""),
      pick: () => board.select("link", link.id),
      current: board.isSelected("link", link.id),
    }));
    const headings = sortable({ id: "Link", speed: "Speed", load: "Load" }, this.#order, (order) => {
      this.#order = order;
      this.draw(0);
    });
    show($("#links .scroll"), rows.length ? table(headings, rows) : muted("No link matches."));
    show(
      $("#links nav"),
      pager(this.#page, PAGE_SIZE, links.length, (number) => this.draw(number)),
    );
  }
}
