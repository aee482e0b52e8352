// The state with what to do about it, and the figures beside it.

import { write } from "./svg.js";

const NEAR_CHANCE = 0.6;
const RATE_TOLERANCE = 0.02;
const MIN_FOLLOWING = 0.5;
const LARGE_DELAY_MS = 100;

// Colour, sign, headline, advice.
const STATES = {
  warming_up: ["waiting", "…", "Warming up", "Keep listening to one talker. Decisions start when the first window is full."],
  no_signal: ["fault", "×", "No EEG signal", "Check that the amplifier is on, charged and in range, and that its LSL app is streaming."],
  bad_signal: ["fault", "!", "Bad EEG signal", "Check the ground, the reference and the marked electrodes. Ask the listener to sit still."],
  no_audio: ["fault", "♪", "No audio", "Start the talkers, and check that their sound or envelope stream reaches rtaad."],
  recording: ["good", "✓", "Receiving EEG", "Nothing is decoded yet. Check any marked channel."],
  between: ["good", "✓", "Receiving EEG", "Decoding goes on when the next trial starts."],
  stalled: ["fault", "!", "Decisions have stopped", "Look at the terminal in which rtaad runs."],
  offline: ["fault", "×", "No connection to rtaad", "Start rtaad with the same --dashboard port. This page reconnects by itself."],
};

const percent = (share) => `${Math.round(100 * share)}%`;
const nearChance = (decision) => (decision?.estimated_accuracy ?? 1) < NEAR_CHANCE;

/** The talker whom the listener has been told to attend, if any. */
export function cuedTalker({ cues }) {
  return cues.findLast(([time]) => time <= 0)?.[1];
}

/** A decision always names the likeliest talker, even where that means nothing. */
export function namedTalker(decision) {
  const [best, next] = [...(decision?.probabilities ?? [])].sort((a, b) => b - a);
  return (decision?.following ?? 1) < MIN_FOLLOWING || best === next ? null : decision.attended;
}

function describe(snapshot) {
  const { state, decision, talkers, problem, study } = snapshot;
  const cued = talkers?.[cuedTalker(snapshot)];
  const cue = cued ? ` Cued: ${cued.name}.` : "";
  if (state === "no_audio" && snapshot.sound_problem) return ["fault", "♪", "No audio", snapshot.sound_problem];
  if (state === "no_audio" && study && study.phase !== "trial") return STATES.between;
  if (state === "no_audio" && decision.notice) return ["fault", "♪", "No audio", decision.notice];
  if (state !== "ok") {
    const [kind, sign, headline, advice] = STATES[state];
    return [kind, sign, headline, problem || advice + (state === "recording" ? cue : "")];
  }
  if (namedTalker(decision) === null) {
    return ["waiting", "?", "Cannot tell", `No talker stands out.${cue}`];
  }
  const headline = `Attending ${decision.label}`;
  if (nearChance(decision)) {
    return ["warning", "?", headline, "Single windows are near chance. Check the electrodes, lengthen --window, or calibrate again."];
  }
  return [`talker-${decision.attended}`, decision.attended, headline, `Decoding.${cue}`];
}

export function showState(snapshot) {
  const [kind, sign, headline, advice] = describe(snapshot);
  Object.assign(document.querySelector("#banner"), { className: kind }).dataset.state = snapshot.state;
  write("#badge", sign);
  write("#headline", headline);
  write("#advice", advice);
  const notices = [snapshot.sound_problem, snapshot.decision?.notice].filter((words) => words && words !== advice);
  write("#notice", notices.join(" · "));
  write("title", `${headline} · rtaad`);
}

function figure(id, value, note, worrying = false) {
  document.getElementById(id).className = worrying ? "warning" : "";
  write(`#${id} dt + dd`, value ?? "–");
  write(`#${id} dd + dd`, note);
}

export function showFigures(snapshot) {
  const { state, decision, talkers, stream, dropouts, underruns, skipped_s: skipped } = snapshot;
  write("#stream", stream ? `EEG stream: ${stream.name}` : "No EEG stream");

  const accuracy = decision?.estimated_accuracy;
  if (accuracy == null) figure("accuracy", null, decision && talkers.length === 2 ? "not known yet" : "no estimate");
  else figure("accuracy", percent(accuracy), nearChance(decision) ? "near chance" : "estimated", nearChance(decision));

  const { following = null, delay_ms: delay = null } = state === "ok" ? decision : {};
  const adrift = following !== null && following < MIN_FOLLOWING;
  figure("following", following === null ? null : percent(following), adrift ? "nobody" : "any talker", adrift);
  const signed = delay === null ? null : `${Math.round(delay) > 0 ? "+" : ""}${Math.round(delay)} ms`.replace("-", "−");
  figure("delay", signed, "since training", Math.abs(delay) >= LARGE_DELAY_MS);

  const rate = stream && state !== "no_signal" ? snapshot.true_rate_hz : null;
  const nominal = stream ? `nominal ${+stream.rate_hz.toFixed(1)}` : "no stream";
  const astray = rate && Math.abs(rate / stream.rate_hz - 1) > RATE_TOLERANCE;
  figure("rate", rate && `${rate.toFixed(rate < 1000 ? 1 : 0)} Hz`, nominal, astray);

  // A heartbeat has no sample behind it, so its age says nothing.
  const age = state === "ok" ? decision.age_s : null;
  figure("latency", age == null ? null : `${Math.round(1000 * age)} ms`, "EEG to output", age > 0.5);
  figure("dropouts", dropouts, skipped ? `${skipped.toFixed(1)} s skipped` : "of the EEG", dropouts || skipped);
  figure("underruns", underruns, underruns == null ? "not playing" : "of the audio", underruns);
}
