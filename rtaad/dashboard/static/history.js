// Probabilities over time. Each talker has a lane of its own, so no curve depends on its colour.

import { badge, box, element, group, line, paint, path, shorten, text } from "./svg.js";

const AXIS = 20;
const TICK_S = 10;

/** The history, cut where decisions stop or start, within the time shown. */
function stretches({ history, history_s: span }) {
  const found = [];
  for (const [time, attended, probabilities] of history) {
    if (time < -span) continue;
    const decided = attended !== null;
    if (found.at(-1)?.decided !== decided) found.push({ decided, points: [] });
    found.at(-1).points.push([time, probabilities]);
  }
  return found;
}

function draw(snapshot, width, height) {
  const { talkers, cues, decision, history_s: span } = snapshot;
  const pitch = (height - AXIS) / talkers.length;
  const roomy = pitch >= 60;
  const [left, right] = [roomy ? 124 : 164, width - (roomy ? 44 : 16)];
  const x = (time) => right + (Math.min(0, Math.max(-span, time)) / span) * (right - left);
  const parts = stretches(snapshot);
  const bar = roomy ? 4 : 2;

  const lanes = talkers.map(({ name, present }, index) => {
    const top = index * pitch + bar + 2;
    const tall = pitch - bar - (roomy ? 10 : 4);
    const middle = top + tall / 2;
    const y = (probability) => top + (1 - probability) * tall;
    const share = decision?.attended == null ? "–" : `${Math.round(100 * decision.probabilities[index])}%`;
    const now = present ? share : "absent";
    const lane = group(`talker-${index}${present ? "" : " absent"}`, box(left, top, right - left, tall, "lane"));
    if (roomy) {
      lane.append(
        badge(11, middle - 16, 11, index), text(28, middle - 16, shorten(name, 12), "name start"),
        text(28, middle + 12, now, `value start ${present ? "large" : ""}`), line(left, middle, right, middle, "grid dashed"),
        text(right + 6, top + 5, "100%", "small start"), text(right + 6, top + tall - 5, "0%", "small start"),
      );
    } else {
      lane.append(
        badge(9, middle, 9, index), text(24, middle, shorten(name, 11), "start"), text(left - 6, middle, now, "value end"),
      );
    }
    for (const { decided, points } of parts) {
      const [from, to] = [x(points[0][0]), x(points.at(-1)[0])];
      if (decided) {
        const curve = points.map(([time, probabilities]) => [x(time), y(probabilities[index] ?? 0)]);
        lane.append(path([[from, y(0)], ...curve, [to, y(0)]], "area"), path(curve, "curve"));
      } else {
        lane.append(element("rect", { x: from, y: top, width: Math.max(1, to - from), height: tall, fill: "url(#hatch)" }));
      }
    }
    cues.forEach(([time, talker], order) => {
      const length = x(cues[order + 1]?.[0] ?? 0) - x(time);
      if (talker === index && length > 0) lane.append(box(x(time), top - bar - 2, length, bar, "cue", bar / 2));
    });
    return lane;
  });

  const switches = cues
    .filter(([time, talker], order) => talker >= 0 && cues[order - 1]?.[1] >= 0 && time > -span && time <= 0)
    .map(([time]) => line(x(time), 0, x(time), height - AXIS, "switch"));
  const ticks = [];
  const every = right - left < 320 ? 2 * TICK_S : TICK_S;
  for (let ago = 0; ago <= span; ago += every) ticks.push(text(x(-ago), height - 8, ago ? `−${ago} s` : "now"));
  const hatch = element(
    "pattern", { id: "hatch", width: 7, height: 7, patternUnits: "userSpaceOnUse", patternTransform: "rotate(45)" },
    line(1, 0, 1, 7, "grid"), line(2, 0, 2, 7, "grid"),
  );
  return [hatch, ...lanes, ...switches, ...ticks];
}

export function showHistory(snapshot) {
  paint("history", snapshot.talkers.length && ((width, height) => draw(snapshot, width, height)), "No decisions yet");
}
