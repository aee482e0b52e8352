"""The markers that the service itself sends."""

import secrets
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from rtaad.lsl.booth import CUES
from rtaad.lsl.outlet import Outlet
from rtaad.service.journal import text_chunk
from rtaad.settings.booth import BoothSettings
from rtaad.streams.marker_sources import OWN_MARKERS
from rtaad.streams.stream import Chunk, StreamHeader


class Cues:
    """They go out on LSL, and reach the loop directly, since the way round could lose the first and the last."""

    def __init__(self, booth: BoothSettings) -> None:
        self.header = StreamHeader(booth.named(CUES), "Markers", 1, 0.0, "string", OWN_MARKERS)
        self._outlet: Outlet | None = None
        self._unread: deque[Chunk] = deque()
        self._lock = threading.RLock()
        self._closed = False

    @property
    def is_open(self) -> bool:
        return self._outlet is not None

    def open(self) -> None:
        with self._lock:
            if self._outlet is None and not self._closed:
                self._outlet = Outlet(replace(self.header, source_id=f"{CUES}-{secrets.token_hex(4)}"))

    def send(self, text: str, stamp: float) -> None:
        """Any thread may call this."""
        with self._lock:
            self.open()
            if self._outlet is not None:
                self._outlet.push_one(stamp, [text])
                self._unread.append(text_chunk(stamp, text))

    def pull(self) -> Iterator[tuple[StreamHeader, Chunk]]:
        for _ in range(len(self._unread)):
            yield self.header, self._unread.popleft()

    def close(self) -> None:
        with self._lock:
            self._outlet, self._closed = None, True
