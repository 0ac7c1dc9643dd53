// One network on the screen: what is known of it, and what is selected.

import { Activity } from "./activity.js";
import * as address from "./address.js";
import * as api from "./api.js";
import { auditDetail } from "./audit.js";
import { $, html, muted, show } from "./dom.js";
import { flowDetail } from "./flow-detail.js";
import { linkDetail } from "./link-detail.js";
import { FlowList, LinkList } from "./lists.js";
import { NetworkMap } from "./map.js";
import { nodeDetail } from "./node-detail.js";
import { plannedLinks, Planning, upgradedLinks, upgradesDetail } from "./planning.js";
import { planDetail } from "./reoptimize.js";
import { Risks } from "./risks.js";
import { Routers } from "./routers.js";
import { Trial } from "./trial.js";
import * as units from "./units.js";
import * as words from "./words.js";

const REST_MS = 250;

export class Board {
  network = null;
  nodes = new Map();
  links = new Map();
  selection = null;
  settings = {};
  isolates = false;
  activity = new Activity();
  #loading = null;
  #wanted = false;
  #tabs = [...document.querySelectorAll("[role=tab]")];

  constructor() {
    this.flowList = new FlowList(this);
    this.linkList = new LinkList(this);
    this.trial = new Trial(this);
    this.risks = new Risks(this);
    this.planning = new Planning(this);
    this.routers = new Routers(this);
    this.map = new NetworkMap({
      onLink: (id) => this.select("link", id),
      onNothing: () => this.select(),
      onNode: (id) => {
        if (!$("#trial").hidden) return this.trial.pick(id);
        this.openTab($("#tab-flows"));
        this.select("node", id);
      },
    });
    for (const tab of this.#tabs) {
      tab.addEventListener("click", () => this.openTab(tab));
      tab.addEventListener("keydown", ({ key }) => {
        const shown = this.#tabs.filter((each) => each.offsetParent);
        const step = { ArrowRight: 1, ArrowLeft: -1, Home: -shown.indexOf(tab), End: -1 - shown.indexOf(tab) }[key];
        if (step) this.openTab(shown.at((shown.indexOf(tab) + step) % shown.length)).focus();
      });
    }
    document.addEventListener("keydown", ({ key }) => key === "Escape" && this.select());
    this.openTab(this.#tabs[0]);
  }

  openTab(chosen) {
    for (const tab of this.#tabs) {
      tab.setAttribute("aria-selected", tab === chosen);
      tab.tabIndex = tab === chosen ? 0 : -1;
      document.getElementById(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
    }
    return chosen;
  }

  open(network, kind, id) {
    if (network !== this.network) {
      [this.network, this.selection, this.nodes] = [network, null, new Map()];
      this.trial.clear();
      this.risks.clear();
      this.planning.clear();
      this.flowList.keepTo(null);
    }
    if (kind ? !this.isSelected(kind, id) : ["flow", "link", "node"].includes(this.selection?.kind)) this.select(kind, id);
  }

  nodeName(id) {
    return this.nodes.get(id)?.label ?? id;
  }

  isSelected(kind, id) {
    return this.selection?.kind === kind && this.selection.id === id;
  }

  select(kind, id, data) {
    this.selection = kind ? { kind, id, data } : null;
    if (this.network !== null) address.write(this.network, this.selection);
    if (kind === "node") this.flowList.keepTo(id);
    $("#detail").scrollTop = 0;
    if ((!kind || data) && this.nodes.size) this.#drawSelection();
    this.refresh();
  }

  /** Run something that the operator asked for, and say so if it fails. */
  async attempt(action) {
    const failure = await action().then(
      () => null,
      (error) => error.message,
    );
    Object.assign($("#notice"), { textContent: failure, hidden: !failure });
    this.refresh();
  }

  /** However many changes come, one load runs at a time. A failed one is tried again. */
  refresh() {
    this.#wanted = true;
    this.#loading ??= (async () => {
      while (this.#wanted && this.network !== null) {
        this.#wanted = false;
        const started = performance.now();
        const failed = await this.#load().then(
          () => false,
          (error) => this.#isPassing(error),
        );
        this.#wanted ||= failed;
        const rest = failed ? 2000 : Math.min(REST_MS, performance.now() - started);
        await new Promise((resume) => setTimeout(resume, rest));
      }
    })().finally(() => (this.#loading = null));
  }

  #isPassing(error) {
    if (error instanceof api.Problem) return error.status >= 500;
    if (!/fetch|network|load failed/i.test(error.message)) reportError(error);
    return true;
  }

  async #load() {
    const { network, selection } = this;
    const path = (...segments) => api.networkPath(network, ...segments);
    const [topology, links, page, active, down, rejections] = await Promise.all([
      api.get(path()),
      api.all(path("links"), { flows: false }),
      this.flowList.load(network),
      api.get(path("flows"), { state: "active", sort: "slack", limit: 1 }),
      api.get(path("flows"), { state: "down", limit: 1 }),
      api.get(path("events"), { order: "newest", type: "flow_rejected", limit: 8 }),
      this.#loadSelection(selection, path),
      this.routers.load(network),
    ]);
    if (network !== this.network) return;
    // The list of flows could not be kept to a node that was not known yet.
    if (!this.nodes.size && selection?.kind === "node" && topology.nodes.length) this.#wanted = true;
    const names = Map.groupBy(topology.nodes, (node) => node.name);
    this.nodes = new Map(
      topology.nodes.map((node) => [
        node.id,
        { ...node, label: node.name && names.get(node.name).length === 1 ? node.name : node.id },
      ]),
    );
    this.links = new Map(
      links.filter((link) => this.nodes.has(link.source) && this.nodes.has(link.target)).map((link) => [link.id, link]),
    );
    const framing = topology.frame_overhead_bytes ? `${topology.frame_overhead_bytes} B of framing` : "no framing";
    $("#model").textContent =
      `${words.model(topology)} · ${framing}${topology.best_effort ? " · best effort" : ""}${topology.device === "linux" ? " · on Linux" : ""}${topology.confirm_changes ? " · changes confirmed" : ""} · ${topology.nodes.length} nodes · ${links.length} links`;
    this.settings = topology;
    this.isolates = topology.delay_model === "bound" && links.every((link) => ["srp", "gsrp"].includes(link.scheduler));
    this.#drawFigures(active, down.total);
    this.flowList.draw(page);
    this.linkList.draw();
    this.routers.draw();
    this.trial.offer(topology.nodes);
    this.trial.suit(["priority", "ats"].includes(topology.scheduler));
    this.activity.draw(this, rejections.items);
    this.#drawSelection();
  }

  async #loadSelection(selection, path) {
    if (!["flow", "link", "node"].includes(selection?.kind) || selection.gone) return;
    try {
      selection.data = await api.get(path(`${selection.kind}s`, selection.id), selection.kind === "flow" ? { least_bound: true } : {});
    } catch (error) {
      if (error.status !== 404) throw error;
      selection.gone = true;
    }
  }

  /** Spares the browser a request that could only fail. */
  notice(events) {
    this.activity.add(events);
    for (const { type, flow, link, node } of events) {
      if (this.isSelected("node", node?.id)) this.selection.gone = type === "node_removed";
      if (type === "node_removed") this.nodes.delete(node.id);
      if (this.isSelected("flow", flow) && /released|admitted/.test(type))
        this.selection.gone = type === "flow_released";
      if (this.isSelected("link", link?.id)) this.selection.gone = type === "link_removed";
    }
    this.refresh();
  }

  #drawFigures(active, down) {
    const links = [...this.links.values()];
    const dead = links.filter((link) => !link.usable).length;
    const figures = [
      ["Active flows", active.total.toLocaleString("en")],
      ["Flows down", String(down), down],
      this.isolates ? ["Flows delay each other", "never"] : ["Least slack", active.items[0] ? units.time(active.items[0].least_slack_s) : "–"],
      ["Busiest link", units.percent(links.reduce((most, link) => Math.max(most, link.load), 0))],
      ["Links down", String(dead), dead],
    ];
    show(
      $("#figures"),
      figures.map(([name, value, alarm]) =>
        html("div", { class: "card" }, html("dt", {}, name), html("dd", { class: alarm ? "alarm" : null }, value)),
      ),
    );
  }

  #drawSelection() {
    const { kind, id, data, gone, change } = this.selection ?? {};
    const supposed = change && !change.done && !gone ? change : null;
    const after = new Map(supposed?.after.map((link) => [link.id, link]));
    const links = kind === "upgrades" ? plannedLinks(this, data) : [...this.links.values()].map((link) => after.get(link.id) ?? link);
    const nodes = [...this.nodes.values()].map((node) => (supposed && this.isSelected("node", node.id) ? { ...node, ...supposed.patch } : node));
    this.map.show(this.network, nodes, links.filter((link) => this.nodes.has(link.source) && this.nodes.has(link.target)));
    $("#supposed").hidden = !supposed && kind !== "upgrades";
    if (gone || !kind) {
      show(
        $("#detail"),
        muted(
          gone
            ? `The ${kind} ${id} is gone.`
            : "Select a flow to see where its deadline goes, or a link or a node to try its failure.",
        ),
      );
      this.map.light([]);
    } else if (data && (kind === "link" || kind === "node")) {
      show($("#detail"), (kind === "link" ? linkDetail : nodeDetail)(this, data));
      this.map.light(supposed?.subjects ?? (kind === "link" ? [id] : []), { node: kind === "node" && id, dims: !supposed });
    } else if (kind === "audit") {
      show($("#detail"), auditDetail(this, data));
      this.map.light([]);
    } else if (kind === "upgrades") {
      show($("#detail"), upgradesDetail(this, data));
      this.map.light(upgradedLinks(data), { dims: false, marks: true });
    } else if (kind === "plan") {
      show($("#detail"), planDetail(this, data));
      this.map.light(data.answer?.moves.flatMap((move) => move.new_hops.map((hop) => hop.link)) ?? []);
    } else if (data) {
      show($("#detail"), flowDetail(this, data, kind === "preview" ? "Preview" : id));
      this.map.light(data.hops.map((hop) => hop.link), { spare: data.backup?.hops.map((hop) => hop.link) });
    }
  }
}
