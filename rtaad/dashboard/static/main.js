// Asks for a snapshot, draws it, and asks again. That is also how the page reconnects.

import { showHistory } from "./history.js";
import { showRoom } from "./room.js";
import { showScalp } from "./scalp.js";
import { showFigures, showState } from "./state.js";
import { showTraces } from "./traces.js";

const REFRESH_MS = 150;
const RETRY_MS = 1000;
const PATIENCE_MS = 3000;

let page = 0;
let pages = 1;
document.querySelector("#next").onclick = () => (page = (page + 1) % pages);
document.querySelector("#previous").onclick = () => (page = (page + pages - 1) % pages);

async function fetchSnapshot() {
  try {
    const response = await fetch(`snapshot?page=${page}`, { signal: AbortSignal.timeout(PATIENCE_MS) });
    return await response.json();
  } catch {
    return null;
  }
}

async function refresh() {
  const snapshot = await fetchSnapshot();
  setTimeout(refresh, snapshot && !document.hidden ? REFRESH_MS : RETRY_MS);
  document.body.classList.toggle("offline", !snapshot);
  showState(snapshot ?? { state: "offline" });
  if (!snapshot || document.hidden) return;
  pages = snapshot.eeg?.pages ?? 1;
  for (const show of [showFigures, showRoom, showHistory, showScalp, showTraces]) show(snapshot);
}

refresh();
