// The buttons for a service whose control is on. They show what it reports, not what was last pressed.

import { send } from "./link.js";
import { html, write } from "./svg.js";

const VOLUME_STEP_DB = 2;
const STATUS_EVERY_MS = 1000;
const OWN_BUTTON = ["volume_db", "closed_loop"];

const find = (id) => document.getElementById(id);
let status = null;
let askedAt = -Infinity;

export async function press(command, values, done = "") {
  const { ok, error } = await send(command, values);
  find("reply").className = ok ? "" : "fault";
  write("#reply", ok ? done : `Refused: ${error}`);
  askedAt = -Infinity;
  return ok;
}

function parsed(words) {
  try {
    return JSON.parse(words);
  } catch {
    return /^-?\d+,\d{1,2}$/.test(words) ? Number(words.replace(",", ".")) : words;
  }
}

function onSubmit(id, act) {
  find(id).onsubmit = async (event) => {
    event.preventDefault();
    const box = event.target.querySelector("input");
    if (await act(box.value.trim())) box.value = "";
  };
}

const louder = (db) => press("set", { volume_db: status.settings.volume_db + db });
find("quieter").onclick = () => louder(-VOLUME_STEP_DB);
find("louder").onclick = () => louder(VOLUME_STEP_DB);
find("loop").onclick = () => press("set", { closed_loop: !status.settings.closed_loop });
find("pause").onclick = () => press(status.paused ? "resume" : "pause");
onSubmit("setting", (value) => press("set", { [find("key").value]: parsed(value) }, `Set ${find("key").value} to ${value}.`));
onSubmit("model", (path) => press("model", { path }, `Now decoding with ${path}.`));
onSubmit("marker", (text) => press("marker", { text }, `Marked: ${text}`));

function draw(playing) {
  const { settings, paused } = status;
  const keys = Object.keys(settings).filter((key) => !OWN_BUTTON.includes(key));
  if (!find("key").length) find("key").append(...keys.map((key) => html("option", {}, key)));
  document.querySelector("#setting input").placeholder = JSON.stringify(settings[find("key").value]);
  for (const id of ["quieter", "louder"]) find(id).disabled = !playing;
  write("#volume", `${settings.volume_db} dB`.replace("-", "−"));
  write("#loop", settings.closed_loop ? "Open the loop" : "Close the loop");
  write("#pause", paused ? "Resume" : "Pause");
}

export async function showControls({ control, underruns }) {
  find("controls").hidden = !(control && status);
  if (!control || performance.now() - askedAt < STATUS_EVERY_MS) return;
  askedAt = Infinity; // one request at a time
  const { ok, result } = await send("status");
  if (askedAt === Infinity) askedAt = performance.now();
  if (!ok) return;
  status = result;
  draw(underruns !== null);
}
