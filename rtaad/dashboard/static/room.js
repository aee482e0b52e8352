// The listener from above. Azimuth is positive to the left.

import { cuedTalker, namedTalker } from "./state.js";
import { badge, circle, group, head, paint, path, shorten, text, write } from "./svg.js";

const MIN_APART_DEG = 28;

/** Each talker's direction, with those that would hide each other moved apart. */
function directions(talkers) {
  const last = talkers.length - 1;
  const widest = Math.min(150, 30 + 20 * last);
  const angles = talkers.map((talker, index) => talker.azimuth_deg ?? widest * (1 - (2 * index) / (last || 1)));
  for (let round = 0; round < 40; round++) {
    for (let a = 0; a < last; a++) {
      for (let b = a + 1; b <= last; b++) {
        const gap = ((((angles[a] - angles[b] + 180) % 360) + 360) % 360) - 180;
        const push = (Math.max(0, MIN_APART_DEG - Math.abs(gap)) / 2) * (gap < 0 ? -1 : 1);
        angles[a] += push;
        angles[b] -= push;
      }
    }
  }
  return angles.map((degrees) => (degrees * Math.PI) / 180);
}

/** An absent talker who has no direction, as one whom the microphones have not found, is nowhere. */
function inRoom({ talkers }) {
  return talkers.map((talker, index) => ({ ...talker, index })).filter((talker) => talker.present || talker.azimuth_deg !== null);
}

function decibels(gain) {
  return `${gain <= -0.05 ? "−" : ""}${Math.abs(gain).toFixed(1)} dB`;
}

function draw(snapshot, width, height) {
  const { decision } = snapshot;
  const talkers = inRoom(snapshot);
  const angles = directions(talkers);
  const few = talkers.length <= 3;
  const size = few ? 20 : 12;
  // With nobody behind, the listener sits low and the picture can be larger.
  const behind = Math.max(0.25, ...angles.map((angle) => -Math.cos(angle)));
  const wide = Math.max(0.1, ...angles.map((angle) => Math.abs(Math.sin(angle))));
  const above = few ? 66 : 36;
  const below = behind > 0.25 ? above : 6;
  const radius = Math.max(40, Math.min((height - above - below) / (1 + behind), (width / 2 - (few ? 56 : 76)) / wide));
  const x = width / 2;
  const y = above + radius + (height - above - below - radius * (1 + behind)) / 2;
  const at = (angle, distance) => [x - distance * Math.sin(angle), y - distance * Math.cos(angle)];
  const reach = behind > 0.25 ? Math.PI : Math.PI / 2 + 0.2;
  const arc = (distance) => path(Array.from({ length: 73 }, (_, i) => at(reach * (i / 36 - 1), distance)), "grid dashed");

  const shapes = talkers.map(({ name, present, index, azimuth_deg: azimuth }, order) => {
    const angle = angles[order];
    const [left, top] = at(angle, radius);
    const gain = decision?.gains_db[index];
    const attended = index === (snapshot.state === "recording" ? cuedTalker(snapshot) : namedTalker(decision));
    const amplitude = 10 ** ((gain ?? 0) / 20);
    const half = Math.asin(Math.min(1, size / radius)) * amplitude;
    const beam = path([[x, y], at(angle - half, radius), at(angle + half, radius)], "solid");
    beam.setAttribute("opacity", attended ? 0.55 : 0.16);
    const parts = [...(present ? [beam] : []), badge(left, top, size, index)];
    if (attended) parts.push(circle(left, top, size + 4, "curve"));
    const level = !present ? "absent" : gain == null ? "" : decibels(gain);
    const degrees = azimuth === null ? "" : `, ${Math.round(azimuth)}°`.replace("-", "−");
    if (few) {
      const middle = top + (top > y + 1 ? 1 : -1) * (size + 25);
      const centre = Math.min(width - 54, Math.max(54, left - 18 * Math.sin(angle)));
      parts.push(text(centre, middle - 9, shorten(name, 15 - degrees.length) + degrees, "name"), text(centre, middle + 9, level, "value"));
    } else {
      parts.push(text(left - 46 * Math.sin(angle), top - 26 * Math.cos(angle), level, attended ? "value" : ""));
    }
    return group(`talker-${index}${attended ? " attended" : ""}${present ? "" : " absent"}`, ...parts);
  });
  return [arc(radius), arc(0.6 * radius), ...shapes, head(x, y, Math.min(30, 0.2 * radius))];
}

export function showRoom(snapshot) {
  const talkers = inRoom(snapshot);
  write("#room .note", talkers.some((talker) => talker.azimuth_deg === null) ? "directions not known" : "from above");
  paint("room", talkers.length && ((width, height) => draw(snapshot, width, height)), "No talkers yet");
}
