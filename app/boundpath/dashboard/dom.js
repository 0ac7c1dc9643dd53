// Elements are only ever built from nodes and text, so no id or label can become markup.

export const $ = (selector, within = document) => within.querySelector(selector);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Replace an element's content. A live update must not take the keyboard's place away. */
export function show(element, ...children) {
  const key = element.contains(document.activeElement) && document.activeElement.dataset.key;
  element.replaceChildren(...present(children));
  if (key) [...element.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key)?.focus();
}

export const button = (text, onclick, kind, attributes = {}) =>
  html("button", { type: "button", class: kind, "data-key": `${kind} ${text}`, onclick, ...attributes }, text);

export const muted = (...children) => html("p", { class: "muted" }, children);

/** Rows are `{cells, pick, current}`. A row with `pick` starts with a name, and may have a note. */
export function table(headings, rows) {
  const row = ({ cells: [first, ...others], note, pick, current }) =>
    html(
      "tr",
      { class: pick && "pickable", "aria-current": current && "true", onclick: pick ?? (() => {}) },
      html("td", { title: first }, pick ? button(first, () => {}, "name") : first, note && html("small", {}, note)),
      others.map((cell) => html("td", {}, cell)),
    );
  const head = html(
    "tr",
    {},
    headings.map((heading) => (heading instanceof Element ? heading : html("th", { scope: "col" }, heading))),
  );
  return html("table", {}, html("thead", {}, head), html("tbody", {}, rows.map(row)));
}

/** Headings that sort by their key when pressed. `order` is `{key, descending}`. */
export function sortable(columns, order, sortBy) {
  return Object.entries(columns).map(([key, text]) => {
    const direction = key === order.key && (order.descending ? "descending" : "ascending");
    const sort = () => sortBy({ key, descending: direction === "ascending" });
    return html("th", { scope: "col", "aria-sort": direction }, button(text, sort, "heading"));
  });
}

export function pager(page, size, total, turnTo) {
  const last = Math.min(total, (page + 1) * size);
  return [
    html("span", { class: "muted spacer" }, total ? `${page * size + 1}–${last} of ${total.toLocaleString("en")}` : ""),
    button("Previous", () => turnTo(page - 1), null, { disabled: page === 0 }),
    button("Next", () => turnTo(page + 1), null, { disabled: last >= total }),
  ];
}

/** Buttons for the first few of some flows. */
export function flowNames(names, pick, most = 12) {
  const buttons = names.slice(0, most).map((name, at) => [at ? ", " : "", button(name, () => pick(name), "name")]);
  return [buttons, names.length > most ? ` and ${names.length - most} more` : ""];
}
