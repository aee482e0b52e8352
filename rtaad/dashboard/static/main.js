// The operator's page.

import { showControls } from "./controls.js";
import { showHistory } from "./history.js";
import { showImpedances } from "./impedances.js";
import { follow } from "./link.js";
import { showRoom } from "./room.js";
import { showScalp } from "./scalp.js";
import { showFigures, showState } from "./state.js";
import { showStudy } from "./study.js";
import { showTraces } from "./traces.js";

const REFRESH_MS = 150;
const PARTS = [showStudy, showControls, showImpedances, showFigures, showRoom, showHistory, showScalp, showTraces];

let page = 0;
let pages = 1;
document.querySelector("#next").onclick = () => (page = (page + 1) % pages);
document.querySelector("#previous").onclick = () => (page = (page + pages - 1) % pages);

follow(() => `snapshot?page=${page}`, REFRESH_MS, (snapshot) => {
  document.body.classList.toggle("offline", !snapshot);
  showState(snapshot ?? { state: "offline" });
  if (!snapshot || document.hidden) return;
  pages = snapshot.eeg?.pages ?? 1;
  for (const show of PARTS) show(snapshot);
});
