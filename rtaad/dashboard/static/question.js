// A trial's question, which either page can answer.

import { html } from "./svg.js";

/** Fill `form` with the choices, or a box to type in. It is left alone while the question stays the same. */
export function showQuestion(form, { question, trial }, answer) {
  const key = question ? JSON.stringify([trial, question]) : "";
  form.hidden = !question;
  if (form.dataset.key === key) return;
  form.dataset.key = key;
  if (!question) return form.replaceChildren();
  const box = html("input", { required: true, maxLength: 1000, autocomplete: "off", ariaLabel: question.text });
  const choices = question.choices.map((choice, index) => html("button", { value: choice, name: question.keys[index] }, choice));
  for (const button of choices) button.classList.toggle("keyed", button.name !== button.value);
  const fields = choices.length ? choices : [box, html("button", {}, "OK")];
  form.replaceChildren(html("p", { dir: "auto" }, question.text), html("div", { className: "choices" }, ...fields));
  form.onsubmit = (event) => {
    event.preventDefault();
    answer({ text: choices.length ? event.submitter.value : box.value, trial });
  };
}

export function clock(seconds) {
  const whole = Math.ceil(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}
