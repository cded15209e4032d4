// Builds elements. Strings only ever become text nodes, so users' text cannot become markup.

/** `h("p.note.wide", {title: "..."}, child, ...)`. Children that are null, false or empty are left out. */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    for (const [name, value] of Object.entries(children.shift())) {
      if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
      else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
    }
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false && child !== ""));
  return element;
}

export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Gives a function that refills `element` from its argument, but only when that has changed, which keeps focus. */
export function region(element, build) {
  let shown = "";
  return (data) => {
    const key = JSON.stringify(data);
    if (key === shown) return;
    const tables = () => [...element.querySelectorAll(".scrolls")];
    const scrolled = tables().map((one) => one.scrollLeft);
    fill(element, build(data));
    tables().forEach((one, i) => scrolled[i] && (one.scrollLeft = scrolled[i]));
    shown = key;
  };
}

export const button = (label, onclick, kind = "plain", attributes = {}) =>
  h(`button.${kind}`, { type: "button", onclick, ...attributes }, label);

export const field = (label, input, help) => h("label.field", h("span", label), input, help && h("small", help));

export const tick = (label, input) => h("label.tick", input, label);

/** A view that is made of parts, each of which has an `update`. */
export const together = (element, parts) => ({ element, update: () => parts.forEach((part) => part.update()) });

/** A stretch of a view that is built again when `data()` changes. */
export function changing(data, build) {
  const element = h(".contents");
  const show = region(element, build);
  return { element, update: () => show(data()) };
}

export const card = (title, ...children) => h("section.card", h("h2", title), children);

/** A heading that ends in ">" is aligned right, with its column. A row is a `tr` or a list of cells. */
export function table(headings, rows) {
  const kind = headings.map((heading) => (heading.endsWith(">") ? ".number" : ""));
  const head = headings.map((heading, i) => h(`th${kind[i]}`, { scope: "col" }, heading.replace(/>$/, "").replace("k = 2", "k\u00a0=\u00a02")));
  const cells = (row) => h("tr", row.map((cell, i) => h(`td${kind[i] ?? ""}`, cell)));
  const body = rows.map((row) => (Array.isArray(row) ? cells(row) : row));
  return h(".scrolls", h("table", h("thead", h("tr", head)), h("tbody", body)));
}

// Each priority has a shape of its own, so that colour is never the only sign.
const ICONS = {
  sound: "M12 2.5a9.5 9.5 0 1 0 0 19 9.5 9.5 0 0 0 0-19ZM7.5 12.3l3.2 3.2 5.8-6.5",
  high: "M8 2.5h8L21.5 8v8L16 21.5H8L2.5 16V8ZM12 7v6M12 16.7v.1",
  medium: "M12 3 22.5 21h-21ZM12 9.5v5M12 17.8v.1",
  low: "M12 1.5 22.5 12 12 22.5 1.5 12ZM12 7.5v5M12 16v.1",
  note: "M12 2.5a9.5 9.5 0 1 0 0 19 9.5 9.5 0 0 0 0-19ZM12 11v6M12 7.4v.1",
  theme: "M20 14.5A8.5 8.5 0 0 1 9.5 4 8.5 8.5 0 1 0 20 14.5Z",
  horn: "M3 9.5v5h4l5 4.5V5L7 9.5ZM15.5 9a4.5 4.5 0 0 1 0 6M18.5 6a8.5 8.5 0 0 1 0 12",
  silent: "M3 9.5v5h4l5 4.5V5L7 9.5ZM16 9.5l5 5M21 9.5l-5 5",
  earlier: "M14.5 5.5 8 12l6.5 6.5",
  later: "M9.5 5.5 16 12l-6.5 6.5",
  in: "M12 5.5v13M5.5 12h13",
  out: "M5.5 12h13",
};

export function icon(name) {
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  svg.classList.add("icon");
  path.setAttribute("d", ICONS[name]);
  svg.append(path);
  return svg;
}
