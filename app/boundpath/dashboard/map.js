// The map. It is redrawn in screen units at each zoom, so lines and labels keep their size.

import { $, svg } from "./dom.js";
import { bounds, layOut } from "./layout.js";
import * as units from "./units.js";

const LOAD_STEPS = [Number.MIN_VALUE, 0.25, 0.5, 0.8];
const KEYS = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };

export const loadClass = (link) =>
  link.usable ? `load-${LOAD_STEPS.filter((step) => link.load >= step).length}` : "dead";

export class NetworkMap {
  #root = $("#map");
  #ruler = new OffscreenCanvas(1, 1).getContext("2d");
  #points = new Map();
  #lanes = new Map();
  #lit = new Set();
  #emphasis = {};
  #view = { scale: 1, x: 0, y: 0, moved: false };
  #shape;
  #frame;

  constructor({ onLink, onNode, onNothing }) {
    Object.assign(this, { onLink, onNode, onNothing });
    this.#ruler.font = `12px ${getComputedStyle(this.#root).fontFamily}`;
    this.#listen();
  }

  show(network, nodes, links) {
    const shape = JSON.stringify([
      nodes.map((node) => [node.id, node.label, node.transit, node.latitude, node.longitude]),
      links.map((link) => [link.id, link.source, link.target]),
    ]);
    if (network !== this.network) this.#view.moved = false;
    if (shape !== this.#shape || network !== this.network) this.#build(nodes, links);
    [this.network, this.#shape] = [network, shape];
    for (const node of nodes) this.#points.get(node.id).node = node;
    for (const link of links) this.#lanes.get(link.id).link = link;
    this.#stack();
    this.#draw();
  }

  /** Light up some links, and dim the rest. */
  light(ids, { spare = [], node, dims = true, marks = false } = {}) {
    this.#lit = new Set([...ids, ...spare]);
    this.#emphasis = { spare: new Set(spare), node, dims, marks };
    this.#stack();
    this.#draw();
  }

  /** What matters most lies on top. */
  #stack() {
    const height = ({ link }) => (this.#lit.has(link.id) ? 3 : link.usable ? link.load : 2);
    const raised = [...this.#lanes.values()].filter((lane) => height(lane) >= LOAD_STEPS[1]);
    for (const { element } of raised.sort((one, other) => height(one) - height(other)))
      element.parentNode.append(element);
  }

  #build(nodes, links) {
    this.#points = nodes.length ? layOut(nodes, links) : new Map();
    const parallel = new Map();
    this.#lanes = new Map(
      links.map((link) => {
        const ends = JSON.stringify([link.source, link.target]);
        parallel.set(ends, (parallel.get(ends) ?? 0) + 1);
        const [reach, wire, arrow] = ["reach", "wire", "arrow"].map((kind) => svg("path", { class: kind }));
        const title = svg("title");
        const element = svg("g", { "data-link": link.id }, title, reach, wire, arrow);
        return [link.id, { link, rank: parallel.get(ends), element, title, reach, wire, arrow }];
      }),
    );
    for (const point of this.#points.values()) {
      const name = point.node.label;
      const text = name.length > 22 ? `${name.slice(0, 21)}…` : name;
      const r = nodes.length > 100 ? 3.5 : 5;
      point.dot = point.node.transit ? svg("circle", { r }) : svg("rect", { x: -r, y: -r, width: 2 * r, height: 2 * r });
      point.element = svg("g", { "data-node": point.node.id }, svg("title", {}, point.node.id), point.dot);
      point.label = svg("text", { class: "label" }, text);
      point.labelWidth = this.#ruler.measureText(text).width;
    }
    $("#legend .station").hidden = nodes.every((node) => node.transit);
    const layer = (items, part) => items.reduce((group, item) => (group.append(item[part]), group), svg("g"));
    const points = [...this.#points.values()];
    this.#root.replaceChildren(
      layer([...this.#lanes.values()], "element"),
      layer(points, "element"),
      layer(points, "label"),
    );
    if (!this.#view.moved) this.#fit();
  }

  #fit() {
    if (!this.#points.size) return;
    const { left, top, width, height } = bounds([...this.#points.values()]);
    const { clientWidth, clientHeight } = this.#root;
    const scale = Math.max(0.01, Math.min((clientWidth - Math.min(150, clientWidth / 5)) / (width || 1), (clientHeight - 56 - $("#legend").offsetHeight) / (height || 1), 3));
    const [x, y] = [clientWidth / 2 - scale * (left + width / 2), (clientHeight - $("#legend").offsetHeight) / 2 - scale * (top + height / 2)];
    this.#view = { scale, x, y, moved: false };
  }

  #zoom(factor, x = this.#root.clientWidth / 2, y = this.#root.clientHeight / 2) {
    const view = this.#view;
    const scale = Math.min(80, Math.max(0.1, view.scale * factor));
    const change = scale / view.scale;
    if (factor) this.#view = { scale, x: x - (x - view.x) * change, y: y - (y - view.y) * change, moved: true };
    else this.#fit();
    this.#drawSoon();
  }

  #pan(dx, dy) {
    this.#view = { ...this.#view, x: this.#view.x + dx, y: this.#view.y + dy, moved: true };
    this.#drawSoon();
  }

  #listen() {
    const root = this.#root;
    let travelled = 0;
    let last;
    root.addEventListener("pointerdown", (event) => ([travelled, last] = [0, event]));
    root.addEventListener("pointermove", (event) => {
      if (!event.buttons || event.pointerId !== last?.pointerId) return;
      const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
      [travelled, last] = [travelled + Math.hypot(dx, dy), event];
      if (travelled <= 4) return;
      root.setPointerCapture(event.pointerId);
      this.#pan(dx, dy);
    });
    root.addEventListener("click", ({ target }) => {
      if (travelled > 4) return;
      const { link, node } = target.parentNode.dataset;
      if (link) this.onLink(link);
      else if (node) this.onNode(node);
      else this.onNothing();
    });
    root.addEventListener(
      "wheel",
      (event) => {
        event.preventDefault();
        const { left, top } = root.getBoundingClientRect();
        this.#zoom(Math.exp(-event.deltaY / (event.deltaMode ? 20 : 400)), event.clientX - left, event.clientY - top);
      },
      { passive: false },
    );
    root.addEventListener("keydown", (event) => {
      const factor = { "+": 1.5, "=": 1.5, "-": 0.667, 0: 0 }[event.key];
      if (event.ctrlKey || event.metaKey || (factor === undefined && !KEYS[event.key])) return;
      event.preventDefault();
      if (factor === undefined) this.#pan(...KEYS[event.key]);
      else this.#zoom(factor);
    });
    for (const each of $("#zoom").children) each.addEventListener("click", () => this.#zoom(Number(each.value)));
    new ResizeObserver(() => (this.#view.moved ? this.#drawSoon() : this.#zoom(0))).observe(root);
  }

  #drawSoon() {
    cancelAnimationFrame(this.#frame);
    this.#frame = requestAnimationFrame(() => this.#draw());
  }

  #draw() {
    const { scale, x, y } = this.#view;
    for (const point of this.#points.values())
      Object.assign(point, { left: x + scale * point.x, top: y + scale * point.y, lit: point.node.id === this.#emphasis.node });
    const crowded = this.#lanes.size > 400 * scale;
    for (const lane of this.#lanes.values()) this.#drawLane(lane, crowded);
    for (const point of this.#points.values()) {
      point.element.setAttribute("class", `node ${point.lit ? "lit" : ""} ${point.node.up ? "" : "dead"} ${point.node.drain ? "drained" : ""}`);
      point.element.setAttribute("transform", `translate(${point.left} ${point.top})`);
    }
    this.#root.classList.toggle("focused", this.#lit.size > 0 && this.#emphasis.dims);
    this.#root.classList.toggle("marked", this.#emphasis.marks === true);
    this.#root.classList.toggle("crowded", crowded);
    this.#placeLabels(crowded);
  }

  /** Each direction keeps to its right, and parallel links bow further out. */
  #drawLane({ link, rank, element, title, reach, wire, arrow }, crowded) {
    const [from, to] = [this.#points.get(link.source), this.#points.get(link.target)];
    const lit = this.#lit.has(link.id);
    const length = Math.hypot(to.left - from.left, to.top - from.top) || 1;
    const [ux, uy] = [(to.left - from.left) / length, (to.top - from.top) / length];
    const at = (along, aside) =>
      `${(from.left + ux * along - uy * aside).toFixed(1)} ${(from.top + uy * along + ux * aside).toFixed(1)}`;
    const [edge, middle] = [crowded ? 1.2 : 2.2, length / 2];
    const bow = edge + (crowded ? 0.5 : 2.5) + 9 * (rank - 1);
    const curve = `M${at(0, edge)}Q${at(middle, 2 * bow - edge)} ${at(length, edge)}`;
    reach.setAttribute("d", curve);
    wire.setAttribute("d", curve);
    const cross = `M${at(middle - 4, bow - 4)}L${at(middle + 4, bow + 4)}M${at(middle - 4, bow + 4)}L${at(middle + 4, bow - 4)}`;
    const barb = `M${at(middle + 6, bow)}L${at(middle - 5, bow + 6.5)}L${at(middle - 4, bow)}Z`;
    arrow.setAttribute("d", !link.usable ? cross : length > (lit ? 30 : 64) && (lit || !crowded) ? barb : "");
    element.setAttribute("class", `link ${loadClass(link)} ${lit ? "lit" : ""} ${this.#emphasis.spare?.has(link.id) ? "spare" : ""} ${link.drain || from.node.drain || to.node.drain ? "drained" : ""}`);
    title.textContent = `${link.source} → ${link.target}: ${link.usable ? `${units.percent(link.load)} of ${units.rate(link.reservable_bps)}` : "down"}`;
    if (lit) from.lit = to.lit = true;
  }

  /** Lit nodes first, then hubs. Any other label with no free side waits for a closer zoom. */
  #placeLabels(crowded) {
    const { clientWidth, clientHeight } = this.#root;
    const points = [...this.#points.values()].sort(
      (one, other) => other.lit - one.lit || other.neighbours.size - one.neighbours.size,
    );
    const visible = points.filter(({ left, top }) => left > 0 && top > 0 && left < clientWidth && top < clientHeight);
    const taken = visible.slice(0, 600).map(({ left, top }) => [left - 5, top - 5, 10, 10]);
    for (const cover of this.#root.parentNode.querySelectorAll(":scope > :not(svg)"))
      taken.push([cover.offsetLeft, cover.offsetTop, cover.offsetWidth, cover.offsetHeight]);
    const isFree = ([x, y, width, height]) =>
      x > 2 &&
      y > 2 &&
      x + width < clientWidth - 2 &&
      y + height < clientHeight - 2 &&
      !taken.some(([left, top, w, h]) => x < left + w && left < x + width && y < top + h && top < y + height);
    const shared = (from, size, other, otherSize) => Math.max(0, Math.min(from + size, other + otherSize) - Math.max(from, other));
    const covered = ([x, y, width, height]) =>
      taken.reduce((sum, [left, top, w, h]) => sum + shared(x, width, left, w) * shared(y, height, top, h), 0) -
      2 * shared(x, width, 0, clientWidth) * shared(y, height, 0, clientHeight);
    for (const point of points) point.label.setAttribute("display", "none");
    for (const point of visible.filter(({ lit }, at) => at < (crowded && !lit ? 45 : 300))) {
      const { left, top, labelWidth: width } = point;
      const sides = [
        [1, 0, left + 9, top - 7],
        [-1, 0, left - 9 - width, top - 7],
        [0, -1, left - width / 2, top - 22],
        [0, 1, left - width / 2, top + 8],
      ];
      const crossings = ([dx, dy]) =>
        Math.max(
          -1,
          ...[...point.neighbours].map((next) =>
            Math.cos(Math.atan2(next.top - top, next.left - left) - Math.atan2(dy, dx)),
          ),
        );
      const boxes = sides.sort((one, other) => crossings(one) - crossings(other)).map(([, , x, y]) => [x, y, width + 2, 14]);
      const box = boxes.find(isFree) ?? (point.lit && boxes.toSorted((one, other) => covered(one) - covered(other))[0]);
      if (!box) continue;
      taken.push(box);
      point.label.setAttribute("transform", `translate(${box[0]} ${box[1] + 11})`);
      point.label.removeAttribute("display");
    }
  }
}
