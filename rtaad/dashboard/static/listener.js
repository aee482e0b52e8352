// The listener's page. During a trial it shows only the cross, and nothing on it moves.

import { follow, send } from "./link.js";
import { clock, showQuestion } from "./question.js";
import { write } from "./svg.js";

const REFRESH_MS = 100;
const SIDES = { left: ["on the left", 90], right: ["on the right", -90] };
const WORDS = { break: "Take a break", ready: "Get ready", done: "That was the last trial. Thank you." };

const form = document.querySelector("#question");
let refusal = "";

function cueWords({ name, side, azimuth_deg: azimuth }) {
  const behind = Math.cos(((azimuth ?? 0) * Math.PI) / 180) < -0.01;
  const place = side === "middle" ? (behind ? "behind you" : "in front") : side && (behind ? "behind you, " : "") + SIDES[side][0];
  const named = !/^(talker \d|left|right)$/.test(name);
  if (!place) return `Listen to ${name}`;
  return named ? `Listen to ${name}, ${place}` : `Listen ${place}`;
}

function words({ phase, cue, instruction }) {
  if (instruction) return instruction;
  if (cue) return cueWords(cue);
  return ["cue", "trial", "question"].includes(phase) ? "" : (WORDS[phase] ?? "Please wait");
}

async function answer(values) {
  refusal = (await send("answer", values)).error ?? "";
}

function show(screen) {
  const { phase, cue, left_s: left, trial, trials } = screen;
  const azimuth = cue?.azimuth_deg ?? SIDES[cue?.side]?.[1];
  const asked = !form.hidden;
  document.body.dataset.phase = phase;
  document.body.dataset.sign = azimuth !== undefined ? "arrow" : ["cue", "trial"].includes(phase) ? "cross" : "";
  document.querySelector("#arrow").style.rotate = `${-(azimuth ?? 0)}deg`;
  write("#words", words(screen));
  if (phase !== "question") refusal = "";
  write("#detail", { break: clock(left), ready: `${trial} / ${trials}` }[phase] ?? refusal);
  showQuestion(form, screen, answer);
  if (!asked) form.querySelector("input")?.focus();
}

// A listener in a booth may have only a keypad.
document.onkeydown = ({ key, repeat }) => {
  const buttons = [...form.querySelectorAll("button[name]")];
  // Where 10 is a key too, its first digit would answer for it.
  const fitting = buttons.filter((button) => button.name.startsWith(key));
  if (!repeat && fitting.length === 1 && fitting[0].name === key) fitting[0].click();
};

// Once the study is over, rtaad closes; the thanks stay.
follow(() => "screen", REFRESH_MS, (screen) => show(screen ?? { phase: document.body.dataset.phase === "done" ? "done" : "offline" }));
