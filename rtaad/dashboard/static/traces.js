// One page of EEG traces.

import { group, line, paint, path, shorten, text, write } from "./svg.js";

const AXIS = 20;
const LEFT = 76;

function draw(eeg, width, height) {
  const pitch = (height - AXIS) / (eeg.traces.length + 1.1);
  const right = width - 22;
  const perSecond = (right - LEFT) / eeg.shown_s;
  const shapes = [];
  for (let ago = 0; ago <= eeg.shown_s; ago++) {
    const x = right - ago * perSecond;
    shapes.push(line(x, 0, x, height - AXIS, "grid dashed"), text(x, height - 8, ago ? `−${ago} s` : "now"));
  }
  eeg.traces.forEach((trace, row) => {
    const [channel, y] = [eeg.first + row, (row + 1.3) * pitch];
    const quality = eeg.quality[channel];
    const most = quality === "good" ? Infinity : 50; // a noisy channel must not hide its neighbours
    const points = trace.map((percent, index) => [
      right - ((trace.length - 1 - index) / eeg.rate_hz) * perSecond,
      y - (Math.max(-most, Math.min(most, percent)) / 100) * pitch,
    ]);
    const label = { good: "", noisy: "▲ ", flat: "■ " }[quality] + shorten(eeg.labels[channel].replace(/^Channel /, "Ch "), 8);
    shapes.push(group(quality, text(LEFT - 8, y, label, "small end"), path(points, "curve")));
  });
  return shapes;
}

export function showTraces({ eeg }) {
  const range = eeg && `channels ${eeg.first + 1}–${eeg.first + eeg.traces.length} of ${eeg.labels.length}`;
  write("#traces .note", eeg ? `${+eeg.spacing_uv.toPrecision(1)} µV a row · ${range}` : "");
  document.querySelector("#pager").hidden = !(eeg?.pages > 1);
  paint("traces", eeg && ((width, height) => draw(eeg, width, height)), "No EEG");
}
