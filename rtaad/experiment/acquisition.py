"""The streams of a calibration: received, shown to the observers, and marked. Nothing is decoded."""

import secrets
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing

import numpy as np

from rtaad.arrays import Samples
from rtaad.errors import RtaadError
from rtaad.lsl.discovery import Discovery
from rtaad.lsl.outlet import Outlet
from rtaad.lsl.sources import MarkerSources, StreamSource
from rtaad.service.feeds import Feed
from rtaad.service.marker_feed import MarkerFeed
from rtaad.service.observer import Observer, Status
from rtaad.settings.config import Config
from rtaad.streams import choice
from rtaad.streams.amplifiers import recognise
from rtaad.streams.stream import Chunk, Source, StreamHeader

_TICK_S = 0.05
_CUES = "rtaad-cues"


class Stopped(Exception):
    """The user ended the calibration."""


class Acquisition:
    """Streams flow only while one of its methods waits. Each wait ends early at `stop`, or at a fault."""

    def __init__(self, config: Config, stop: threading.Event, stack: ExitStack) -> None:
        self._config, self._stop, self._stack = config, stop, stack
        self.status = Status(talkers=config.speech.names, azimuths_deg=config.speech.directions_deg)
        self.discovery = Discovery()
        self.faults: dict[str, Callable[[], bool]] = {}  # what has gone wrong, and the test for it

    def connect(self, speech: Source | None, observers: Sequence[Observer]) -> None:
        """Envelopes come from `speech`, or else from an LSL stream."""
        config, enter = self._config, self._stack.enter_context
        cues = StreamHeader(_CUES, "Markers", 1, 0.0, "string", f"{_CUES}-{secrets.token_hex(4)}")
        self._cues = enter(closing(Outlet(cues)))
        self._sent: list[Chunk] = []
        self._other_markers = enter(closing(MarkerSources(self.discovery)))
        eeg = enter(closing(StreamSource(self.discovery, choice.EEG, config.eeg.stream)))
        if speech is None:
            speech = enter(closing(StreamSource(self.discovery, choice.SPEECH, config.speech.stream)))
        self._eeg, self._speech = Feed(eeg, "eeg", observers), Feed(speech, "envelopes", observers)
        self._markers = MarkerFeed(self._pull_markers, config.markers, observers)

    def mark(self, stamp: float, text: str) -> None:
        self._cues.push_one(stamp, [text])
        self._sent.append(Chunk(np.array([stamp]), np.array([[text]], dtype=object)))
        self._markers.take()

    def wait(self, done: Callable[[], bool]) -> None:
        while not done():
            self._receive()

    def wait_for_streams(self) -> StreamHeader:
        """Until both the EEG and the speech flow. Returns the speech's header."""
        while True:
            self._receive()
            now = time.monotonic()
            if self._speech.header is not None and self._speech.flowing(now) and self._eeg.flowing(now):
                return self._speech.header

    def gather_eeg(self, seconds: float) -> tuple[StreamHeader, Samples]:
        """The next seconds of one connection to the amplifier, with every column."""
        header, values = None, list[Samples]()
        while header is None or sum(map(len, values)) < seconds * header.rate_hz:
            new = [chunk.values for chunk in self._receive()]
            values = values + new if self._eeg.header is header else new
            header = self._eeg.header
        return header, np.concatenate(values)

    def _pull_markers(self) -> Iterator[tuple[StreamHeader, Chunk]]:
        """The cues come directly, since the way round by LSL could lose the first and the last."""
        own = self._cues.header
        while self._sent:
            yield own, self._sent.pop(0)
        # By name, which also leaves out the cues of a calibration in another booth.
        yield from (pair for pair in self._other_markers.pull() if pair[0].name != own.name)

    def _receive(self) -> list[Chunk]:
        header, status = self._eeg.header, self.status
        chunks = self._eeg.drain(_TICK_S, 1 if header is None else max(1, int(_TICK_S * header.rate_hz)))
        self._speech.drain(0.0)
        self._markers.take()
        if (header := self._eeg.header) is not status.eeg:
            status.dropouts += status.eeg is not None
            status.eeg, status.layout = header, recognise(header, self._config.eeg) if header else None
        if self._stop.is_set():
            raise Stopped
        for fault, has_happened in self.faults.items():
            if has_happened():
                raise RtaadError(f"{fault}; mend that, and calibrate again for the remaining trials")
        return chunks
