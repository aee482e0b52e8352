"""A simulated listener with an amplifier, streaming over LSL in real time."""

import math
import secrets
import threading
from collections.abc import Callable, Sequence

import numpy as np
from pylsl import local_clock

from rtaad.arrays import Floats
from rtaad.lsl.outlet import Outlet
from rtaad.simulation.listener import SimulatedListener
from rtaad.simulation.side_listener import SimulatedSideListener
from rtaad.streams.stream import Source, StreamHeader

_NAME = "rtaad-simulated"
_TICK_S = 0.04
_PATIENCE_S = 0.4  # for late envelopes, after which the listener has heard silence


class SimulatedAmplifier:
    """An EEG stream called `rtaad-simulated`, under a `source_id` that nothing else has.

    `attention` gives the attended talker at an LSL time. With `cues`, each change goes out as a marker.
    `named` gives the streams' names in a booth.
    """

    def __init__(
        self,
        listener: SimulatedListener | SimulatedSideListener,
        attention: Callable[[float], int],
        cues: bool = True,
        named: Callable[[str], str] = str,
    ) -> None:
        self._listener, self._attention, self._cues = listener, attention, cues
        self.source_id = source_id = f"{_NAME}-{secrets.token_hex(4)}"
        self.markers_id = f"{source_id}-markers"
        labels = tuple(listener.channels)
        self._eeg = Outlet(
            StreamHeader(named(_NAME), "EEG", len(labels), listener.fs, "float32", source_id, labels)
        )
        self._markers = Outlet(
            StreamHeader(named(f"{_NAME}-markers"), "Markers", 1, 0.0, "string", self.markers_id)
        )
        self._cued: int | None = None
        self._heard: Floats = np.empty((0, 0))  # rows of a stamp and the envelopes
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._stream, name="rtaad-amplifier", daemon=True)

    def start(
        self, ears: Source | None, gains_db: Callable[[], Sequence[float] | None] = lambda: None
    ) -> None:
        """The listener hears the envelopes of `ears`, each at its stamp and gain. A side listener needs none."""
        self._gains_db = gains_db
        self._ears, self._start, self._samples = ears, local_clock(), 0
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join()
        self._eeg.close()
        self._markers.close()

    def _stream(self) -> None:
        listener = self._listener
        while not self._closing.wait(_TICK_S):
            due = math.floor((self._hear() - self._start) * listener.fs)
            stamps = self._start + np.arange(self._samples, due) / listener.fs
            if not len(stamps):
                continue
            self._samples = due
            attended = self._attention(stamps[0])
            if self._cues and attended != self._cued and self._markers.has_consumers():
                self._cued = attended
                self._markers.push_one(stamps[0], [f"attend:{'none' if attended < 0 else attended}"])
            if isinstance(listener, SimulatedListener):
                eeg = listener.listen(self._envelopes(stamps), attended, self._gains_db())
            else:
                piece = listener.trial(len(stamps) / listener.fs, attended)
                eeg = piece.eeg
                for seconds, source, is_target in () if piece.stimuli is None else piece.stimuli:
                    self._markers.push_one(stamps[0] + seconds, [f"stimulus:{source:.0f}:{is_target:.0f}"])
            self._eeg.push(stamps, eeg.astype(np.float32))

    def _hear(self) -> float:
        """Take in the new envelopes, and return the time up to which the EEG can be made."""
        now = local_clock()
        if self._ears is None:
            return float(now)
        while (chunk := self._ears.pull(0.0)) is not None:
            rows = np.nan_to_num(np.column_stack(chunk))  # an absent talker is silent
            self._heard = np.concatenate([self._heard, rows]) if self._heard.size else rows
        newest = self._heard[-1, 0] if self._heard.size else -math.inf
        return float(np.clip(newest, now - _PATIENCE_S, now))

    def _envelopes(self, stamps: Floats) -> Floats:
        if not self._heard.size:
            return np.zeros((len(stamps), 2))
        times, *talkers = self._heard.T
        self._heard = self._heard[max(0, int(np.searchsorted(times, stamps[-1])) - 1) :]
        return np.column_stack([np.interp(stamps, times, talker, right=0.0) for talker in talkers])
