// Drawing in pixels. Text only ever enters the page as textContent, so a name cannot become markup.

export function element(tag, attributes = {}, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export function html(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const text = (x, y, words, kind = "") => element("text", { x, y, class: kind }, String(words));
export const circle = (cx, cy, r, kind) => element("circle", { cx, cy, r, class: kind });
export const line = (x1, y1, x2, y2, kind) => element("line", { x1, y1, x2, y2, class: kind });
export const box = (x, y, width, height, kind, rx = 0) => element("rect", { x, y, width, height, rx, class: kind });
export const group = (kind, ...children) => element("g", { class: kind }, ...children);

export function path(points, kind) {
  return element("path", { d: `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`, class: kind });
}

export function shorten(words, most) {
  const letters = [...words];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : words;
}

/** A talker's number on a disc of its colour. */
export function badge(x, y, radius, talker) {
  const size = radius >= 18 ? "large" : "";
  return group("", circle(x, y, radius, "solid"), text(x, y, talker, `inverse ${size}`));
}

/** A head from above, with its nose up. */
export function head(x, y, radius) {
  const nose = Math.max(5, 0.11 * radius);
  const ear = (side) =>
    element("ellipse", { cx: x + side * radius, cy: y, rx: 0.6 * nose, ry: 1.5 * nose, class: "head" });
  const tip = [[x - 1.3 * nose, y - radius + nose / 2], [x, y - radius - nose], [x + 1.3 * nose, y - radius + nose / 2]];
  return group("", ear(-1), ear(1), path(tip, "head"), circle(x, y, radius, "head"));
}

/** Replace a panel's picture with the shapes from `draw(width, height)`, or say why there are none. */
export function paint(id, draw, otherwise) {
  const picture = document.querySelector(`#${id} svg`);
  const { width, height } = picture.getBoundingClientRect();
  if (width < 100 || height < 100) return;
  picture.replaceChildren(...(draw ? draw(width, height) : [text(width / 2, height / 2, otherwise)]));
}

/** Leave unchanged text alone, so that it can be selected and a screen reader does not repeat it. */
export function write(selector, words) {
  const node = document.querySelector(selector);
  if (node.textContent !== String(words)) node.textContent = words;
}
