// Impedances. What is high depends on the amplifier, so an electrode is marked against the others.

import { html, write } from "./svg.js";

const HIGH_ABOVE = 3; // times the median

export function showImpedances({ impedances }) {
  const panel = document.querySelector("#impedances");
  const key = JSON.stringify(impedances);
  panel.hidden = !impedances;
  if (!impedances || panel.dataset.key === key) return;
  panel.dataset.key = key;
  const { labels, values, unit, stream } = impedances;
  const known = values.filter((value) => value !== null).sort((a, b) => a - b);
  const limit = HIGH_ABOVE * known[known.length >> 1];
  write("#impedances .note", `${unit || "in the amplifier's unit"} · ${stream ? `from ${stream}` : "when the EEG stream began"}`);
  const items = values.map((value, index) => {
    const shown = value === null ? "–" : `${value > limit ? "▲ " : ""}${+value.toPrecision(value < 10 ? 2 : 3)}`;
    return html("li", { className: value > limit ? "warning" : "" }, html("span", {}, labels[index]), shown);
  });
  panel.querySelector("ul").replaceChildren(...items);
}
