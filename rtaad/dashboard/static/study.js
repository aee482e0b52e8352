// The trial at hand, its countdown, and the buttons that run the study.

import { press } from "./controls.js";
import { clock, showQuestion } from "./question.js";
import { write } from "./svg.js";

const PHASES = {
  connecting: "Waiting for the streams",
  checking: "Checking the signal",
  break: "Break",
  ready: "Ready",
  waiting: "Waiting",
  cue: "Cue",
  trial: "Running",
  question: "Question",
  training: "Training the model",
  done: "All trials are done",
};
const START = { break: "End the break", done: "Finish" };

function facts({ condition, layout, closed_loop: closed, cued }) {
  if (condition === null) return "";
  const named = layout.split(/[\\/]/).at(-1);
  return [condition, named, closed ? "closed loop" : "open loop", cued ? `attend ${cued}` : "no cue"].filter(Boolean).join(" · ");
}

export function showStudy({ study, control }) {
  const panel = document.querySelector("#study");
  panel.hidden = !study;
  if (!study) return;
  const { phase, trial, trials, left_s: left, accepts, redo } = study;
  panel.dataset.phase = phase;
  write("#trial", trial ? `Trial ${trial} of ${trials}: ${PHASES[phase].toLowerCase()}` : PHASES[phase]);
  write("#facts", facts(study));
  write("#countdown", left === null ? "" : clock(left));
  write("#study-note", study.note);
  write("#start", START[phase] ?? "Start");
  write("#skip", phase === "question" ? "Skip question" : "Skip");
  write("#redo", redo ? `Redo ${redo}` : "Redo");
  document.querySelector("#orders").hidden = !control;
  for (const verb of ["start", "skip", "redo"]) {
    const button = document.getElementById(verb);
    button.disabled = !accepts.includes(verb);
    // The second half of a double click would come after the page has moved on to the next trial.
    button.onclick = (click) => click.detail < 2 && press(verb, { trial: verb === "redo" ? redo : trial });
  }
  showQuestion(document.querySelector("#question"), study, (values) => press("answer", values));
}
