"""What the page shows, gathered at little cost to the decoding thread."""

import math
import threading
from collections import deque
from typing import Any

import pylsl

from rtaad.channels import talker_names
from rtaad.dashboard.scope import Scope
from rtaad.decision import Decision
from rtaad.service.observer import Observer, Status, StreamRole
from rtaad.streams.stream import Chunk, StreamHeader

HISTORY_S = 60.0
_HISTORY_STEP_S = 0.2  # decisions that come faster are thinned
_WATCHED_FOR_S = 3.0  # after a tab's last request; a hidden tab asks once a second
_MAX_WAITING_CHUNKS = 4096
_MAX_CUES = 256
_QUIET_S = 2.0


class Monitor(Observer):
    """The decoding thread only appends. All work on the EEG is done by the thread that asks for it."""

    def __init__(self, status: Status) -> None:
        self._status = status
        self._decision: Decision | None = None
        self._history: deque[Decision] = deque(maxlen=math.ceil(HISTORY_S / _HISTORY_STEP_S) + 1)
        self._cues: deque[tuple[float, int]] = deque(maxlen=_MAX_CUES)
        self._waiting: deque[tuple[StreamHeader, Chunk]] = deque(maxlen=_MAX_WAITING_CHUNKS)
        self._asked_at = self._heard_at = self._decided_at = -math.inf
        self._scope: Scope | None = None
        self._lock = threading.Lock()  # among tabs; the decoding thread never takes it

    def on_samples(self, role: StreamRole, header: StreamHeader, chunk: Chunk) -> None:
        if role == "eeg":
            self._heard_at = pylsl.local_clock()
            if self._heard_at - self._asked_at < _WATCHED_FOR_S:
                self._waiting.append((header, chunk))
            elif self._waiting:
                self._waiting = deque(maxlen=_MAX_WAITING_CHUNKS)

    def on_cue(self, time: float, talker: int) -> None:
        if math.isfinite(time) and (not self._cues or self._cues[-1][1] != talker):
            self._cues.append((time, talker))

    def on_decision(self, decision: Decision) -> None:
        self._decision, self._decided_at = decision, pylsl.local_clock()
        if not self._history or abs(decision.time - self._history[-1].time) >= _HISTORY_STEP_S:
            self._history.append(decision)

    def snapshot(self, page: int) -> dict[str, Any]:
        """All that the page draws, with one page of EEG traces. Times are seconds from now."""
        status, now = self._status, pylsl.local_clock()
        header, state = status.eeg, self._state(now)
        decision = None if state == "stalled" else self._decision
        return {
            "state": state,
            "problem": status.problem,
            "sound_problem": status.sound_problem,
            "decision": decision,
            "talkers": self._talkers(),
            "history_s": HISTORY_S,
            "history": [
                (round(past.time - now, 2), past.attended, [round(p, 3) for p in past.probabilities])
                for past in self._history.copy()
            ],
            "cues": [(round(time - now, 2), talker) for time, talker in self._cues.copy()],
            "stream": header and {"name": header.name, "rate_hz": header.rate_hz},
            "true_rate_hz": status.true_rate_hz,
            "dropouts": status.dropouts,
            "skipped_s": status.skipped_s,
            "underruns": status.underruns,
            "eeg": self._eeg(now, page, decision.bad_channels if decision else []),
        }

    def _state(self, now: float) -> str:
        """A decision's state, or `recording` where nothing decodes, or `stalled` where the loop has stopped."""
        flowing = now - self._heard_at < _QUIET_S
        if self._decision is None:
            return "recording" if flowing else "no_signal"
        return self._decision.state if flowing or now - self._decided_at < _QUIET_S else "stalled"

    def _talkers(self) -> list[dict[str, Any]]:
        names, azimuths = self._status.talkers, self._status.azimuths_deg
        count = len(self._decision.probabilities) if self._decision else len(names) or len(azimuths)
        # While nothing is decoded, a decision says little of who is there.
        present = self._decision.present if self._decision and self._decision.state == "ok" else []
        return [
            {
                "name": (names if index < len(names) else talker_names(count))[index],
                "azimuth_deg": azimuths[index] if index < len(azimuths) else None,  # NaN is sent as null too
                "present": present[index] if index < len(present) else True,
            }
            for index in range(count)
        ]

    def _eeg(self, now: float, page: int, left_out: list[str]) -> dict[str, Any] | None:
        with self._lock:
            header, layout, waiting = self._status.eeg, self._status.layout, self._waiting
            was_watched, self._asked_at = now - self._asked_at < _WATCHED_FOR_S, now
            arrived = [waiting.popleft() for _ in range(len(waiting))]
            # While an amplifier connects, the layout is for a moment that of the one before.
            if header is None or layout is None or max(layout.columns) >= header.channel_count:
                return None
            scope = self._scope
            if scope is None or scope.layout is not layout or not was_watched:
                scope = self._scope = Scope(layout, header.rate_hz)
            scope.push([chunk.values for source, chunk in arrived if source is header])
            return scope.view(page, left_out) if now - self._heard_at < _QUIET_S else None
