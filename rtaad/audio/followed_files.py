"""Envelopes of files that another program plays."""

import math
import time

import numpy as np
from pylsl import local_clock

from rtaad.audio.envelope import LIVE_RATE_HZ, file_envelope
from rtaad.audio.envelope_queue import envelope_chunk, envelope_header
from rtaad.settings.speech import SpeechSettings
from rtaad.streams.stream import Chunk

_LEAD_S = 0.05  # so that EEG never waits for what is known already
_OLDEST_S = 5.0


class FollowedFiles:
    """A `Source` that runs on the LSL clock from `start` to `stop`, or to the end of the longest file.

    All starts share one grid of stamps, so a new start never turns time back.
    """

    def __init__(self, settings: SpeechSettings) -> None:
        self.header = envelope_header(len(settings.files), settings.names)
        self._envelopes = [file_envelope(file, LIVE_RATE_HZ) for file in settings.files]
        self._loop = settings.loop
        self._start = self._stop = 0.0  # on the grid, as is `_next`
        self._next = 0

    def start(self, stamp: float) -> None:
        self._start = stamp * LIVE_RATE_HZ
        self._stop = math.inf if self._loop else self._start + max(map(len, self._envelopes))
        self._next = max(self._next, math.ceil(self._start))

    def stop(self, stamp: float) -> None:
        self._stop = min(self._stop, stamp * LIVE_RATE_HZ)

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        if self._next >= self._due():
            time.sleep(min(timeout_s, _LEAD_S))
        due = self._due()
        grid = np.arange(min(due, max(self._next, due - round(_OLDEST_S * LIVE_RATE_HZ))), due)
        self._next = max(self._next, due)
        columns = []
        for envelope in self._envelopes:
            places = (grid - self._start) % len(envelope) if self._loop else grid - self._start
            before = places.astype(np.int64)
            pair = envelope.take([before, before + 1], mode="clip")
            columns.append((pair[0] + (places - before) * (pair[1] - pair[0])) * (before < len(envelope)))
        return envelope_chunk(grid / LIVE_RATE_HZ, np.column_stack(columns))

    def close(self) -> None:
        """The files were read at the start."""

    def _due(self) -> int:
        return math.ceil(min(self._stop, (local_clock() + _LEAD_S) * LIVE_RATE_HZ))
