"""Envelopes of files that another program plays."""

import math
import time
from collections.abc import Sequence

import numpy as np
from pylsl import local_clock

from rtaad.audio.envelope import LIVE_RATE_HZ, file_envelopes
from rtaad.audio.envelope_queue import envelope_chunk, envelope_header
from rtaad.settings.speech import SpeechSettings
from rtaad.streams.markers import Matcher, marker_fields
from rtaad.streams.stream import Chunk

_LEAD_S = 0.05  # so that EEG never waits for what is known already
_OLDEST_S = 5.0


class FollowedFiles:
    """A `Source` that runs from a start marker to a stop marker, or to the end of the longest file.

    All starts share one grid of stamps, so a new start never turns time back. A talker whose file has ended
    is NaN.
    """

    def __init__(self, settings: SpeechSettings, latency_s: float) -> None:
        self.header = envelope_header(len(settings.files), settings.names)
        self._envelopes = file_envelopes(settings.files, LIVE_RATE_HZ)
        self._loop, self._latency_s = settings.loop, latency_s
        self._starts, self._stops = (
            Matcher(() if marker is None else marker)
            for marker in (settings.start_marker, settings.stop_marker)
        )
        self._start = self._stop = self._next = -math.inf  # on the grid

    def mark(self, stamp: float, values: Sequence[object]) -> bool:
        """Take a marker, and return whether it started the speech."""
        if not math.isfinite(stamp):
            return False
        if self._starts(fields := marker_fields(values)):
            self.start(stamp)
            return True
        if self._stops(fields):
            self._stop = min(self._stop, (stamp + self._latency_s) * LIVE_RATE_HZ)
        return False

    def start(self, stamp: float) -> None:
        self._start = (stamp + self._latency_s) * LIVE_RATE_HZ
        self._stop = math.inf if self._loop else self._start + max(map(len, self._envelopes))
        self._next = max(self._next, math.ceil(self._start))

    def until(self, stamp: float, longest_s: float = math.inf) -> Chunk | None:
        """The envelopes not yet given, up to that time."""
        end = min(self._stop, stamp * LIVE_RATE_HZ)
        if end <= self._next:
            return None
        grid = np.arange(math.ceil(max(self._next, end - longest_s * LIVE_RATE_HZ)), math.ceil(end))
        self._next = math.ceil(end)
        columns = []
        for envelope in self._envelopes:
            places = (grid - self._start) % len(envelope) if self._loop else grid - self._start
            before = places.astype(np.int64)
            pair = envelope.take([before, before + 1], mode="clip")
            values = pair[0] + (places - before) * (pair[1] - pair[0])
            columns.append(np.where(before < len(envelope), values, np.nan))
        return envelope_chunk(grid / LIVE_RATE_HZ, np.column_stack(columns))

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        if (chunk := self.until(local_clock() + _LEAD_S, _OLDEST_S)) is not None:
            return chunk
        time.sleep(min(timeout_s, _LEAD_S))
        return self.until(local_clock() + _LEAD_S, _OLDEST_S)

    def close(self) -> None:
        """The files were read at the start."""
