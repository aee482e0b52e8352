"""Seeing which streams there are."""

import math
import threading
import time

import pylsl

from rtaad.lsl.inlet import brief_header
from rtaad.settings.booth import BoothSettings
from rtaad.streams.stream import StreamHeader

FULL_VIEW_S = 0.7  # by then both the multicast query and the unicast one, 0.5 s later, have been answered
_FRESH_S = 0.05

Sighting = tuple[StreamHeader, pylsl.StreamInfo]


def list_streams(wait_s: float = FULL_VIEW_S) -> list[Sighting]:
    """Every stream that answers. Waiting the whole time keeps two candidates from passing as one."""
    seen = [(brief_header(info), info) for info in pylsl.resolve_streams(wait_s)]
    return sorted(seen, key=lambda each: (each[0].name, each[0].source_id, each[1].created_at()))


class Discovery:
    """One search at a time, shared by all threads that want one.

    liblsl's continuous resolver would hold four of the 32 ports on which this machine's streams can be found.
    """

    def __init__(self, booth: BoothSettings | None = None) -> None:
        self.booth = booth or BoothSettings()
        self._lock = threading.Lock()
        self.latest: tuple[list[Sighting], float] = ([], -math.inf)  # a search's result, and when it ended

    def streams(self) -> list[Sighting]:
        """Blocks for up to `FULL_VIEW_S`."""
        asked_at = time.monotonic()
        with self._lock:
            if self.latest[1] < asked_at - _FRESH_S:
                self.latest = list_streams(), time.monotonic()
            return self.latest[0]
