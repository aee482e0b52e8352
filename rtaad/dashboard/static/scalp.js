// Channel quality: a disc is good, a triangle noisy, a square flat.

import { box, circle, element, group, head, paint, path, shorten, text, write } from "./svg.js";

const LABELLED_RADIUS = 8;
const MAX_ALWAYS_LABELLED = 36; // electrodes
const ROW_PITCH = 28;
const CORNERS = [[-1, 1], [1, 1], [-1, -1], [1, -1]];

function mark(x, y, radius, label, quality, caption) {
  const labelled = radius >= LABELLED_RADIUS;
  const shapes = {
    good: () => circle(x, y, labelled ? radius : 0.8 * radius, "solid"),
    noisy: () => path([[x, y - 1.5 * radius], [x + 1.4 * radius, y + 0.8 * radius], [x - 1.4 * radius, y + 0.8 * radius]], "solid"),
    flat: () => box(x - radius, y - radius, 2 * radius, 2 * radius, "solid"),
  };
  const node = group(quality, element("title", {}, `${label}: ${quality}`), shapes[quality]());
  if (labelled) {
    const words = text(x, y + 0.5, caption, "inverse");
    words.style.fontSize = `${Math.min(12, (3 * radius) / Math.max(3.3, 1.15 * caption.length))}px`;
    node.append(words);
  }
  return node;
}

/** Channels with no known place, in the stream's order. */
function rows(eeg, channels, width, top, height) {
  const pitchOf = (columns) => Math.min(44, width / columns, height / Math.ceil(channels.length / columns));
  const columns = [8, 16, 32].reduce((best, count) => (pitchOf(count) > pitchOf(best) ? count : best));
  const pitch = pitchOf(columns);
  const left = (width - pitch * Math.min(columns, channels.length)) / 2;
  const first = top + (height - pitch * Math.ceil(channels.length / columns)) / 2;
  return channels.map((channel, order) => {
    const label = eeg.labels[channel];
    const [x, y] = [left + pitch * ((order % columns) + 0.5), first + pitch * (Math.floor(order / columns) + 0.5)];
    return mark(x, y, 0.41 * pitch, label, eeg.quality[channel], shorten(label.replace(/^Channel /, ""), 4));
  });
}

function draw(eeg, width, height) {
  const channels = [...eeg.labels.keys()];
  const placed = channels.filter((channel) => eeg.positions[channel]);
  const others = channels.filter((channel) => !eeg.positions[channel]);
  if (!placed.length) return rows(eeg, others, width, 0, height);

  // A few others fit in the corners, and take nothing from the head.
  const spare = others.length > CORNERS.length ? ROW_PITCH * Math.min(3, Math.ceil((others.length * ROW_PITCH) / width)) : 0;
  const radius = Math.min(width / 2.2, (height - spare) / 2.2);
  const [x, y] = [width / 2, (height - spare) / 2 + 0.02 * radius];
  const places = placed.map((channel) => eeg.positions[channel]);
  const unit = 0.82 * radius; // so that the mastoids lie on the outline
  const gaps = places.flatMap(([a, b], index) => places.slice(0, index).map(([c, d]) => Math.hypot(a - c, b - d)));
  const size = Math.min(15, Math.max(placed.length <= MAX_ALWAYS_LABELLED ? LABELLED_RADIUS : 4, 0.5 * unit * Math.min(...gaps.filter(Boolean)) - 0.5));
  const marks = placed.map((channel, order) => {
    const [right, front] = places[order];
    const label = eeg.labels[channel];
    const caption = shorten(label.replace(/^EEG |-REF$|\.+$/gi, ""), 4);
    return mark(x + unit * right, y - unit * front, size, label, eeg.quality[channel], caption);
  });
  const inCorner = (channel, order) => {
    const [across, down] = CORNERS[order].map((sign) => sign * (1.1 * radius - ROW_PITCH / 2));
    const label = eeg.labels[channel];
    return mark(x + across, height / 2 + down, 0.41 * ROW_PITCH, label, eeg.quality[channel], shorten(label, 4));
  };
  return [head(x, y, radius), ...marks, ...(spare ? rows(eeg, others, width, height - spare, spare) : others.map(inCorner))];
}

export function showScalp({ eeg }) {
  const named = (quality) => eeg?.labels.filter((_, channel) => eeg.quality[channel] === quality) ?? [];
  for (const quality of ["good", "noisy", "flat"]) write(`#count-${quality}`, `${named(quality).length} ${quality}`);
  const bad = [...named("noisy"), ...named("flat")];
  const unplaced = eeg && !eeg.positions.some(Boolean) ? "Positions not known; in the stream's order" : "";
  write("#scalp .note", bad.length ? `Check ${bad.join(", ")}` : unplaced);
  paint("scalp", eeg && ((width, height) => draw(eeg, width, height)), "No EEG");
}
