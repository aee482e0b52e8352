"""The live loop's inputs: what has arrived, and how long ago."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence

from rtaad import limits
from rtaad.dsp.align import TimedStream
from rtaad.errors import RtaadError
from rtaad.markers import Attend, MarkerReader
from rtaad.service.observer import Observer, StreamRole
from rtaad.settings.markers import MarkerSettings
from rtaad.streams import Chunk, Source, StreamHeader

log = logging.getLogger(__name__)
STALL_S = 0.6  # of silence; longer than Bluetooth takes between bursts
KEPT_S = 120.0  # the most that one stream may run ahead of the other
_MOST_PULLS = 256  # in one go, so that a flood cannot starve the heartbeat

MarkerPull = Callable[[], Iterable[tuple[StreamHeader, Chunk]]]


class Feed:
    """Drains a source, and shows the observers every sample."""

    def __init__(self, source: Source, role: StreamRole, observers: Sequence[Observer]) -> None:
        self._source, self._role, self._observers = source, role, observers
        self.header: StreamHeader | None = None
        self.heard_at = -math.inf

    def flowing(self, now: float) -> bool:
        return now - self.heard_at < STALL_S

    def drain(self, timeout_s: float, wanted: int = 1) -> list[Chunk]:
        """Chunks of the connection that `header` then describes."""
        chunks: list[Chunk] = []
        while len(chunks) < _MOST_PULLS:
            chunk = self._source.pull(0.0 if chunks else timeout_s, wanted)
            header = self._source.header
            if header is not self.header:
                if chunk is None and chunks:
                    break  # the next drain reports the change
                self.header, chunks = header, []
            if chunk is None or header is None:
                break
            chunks.append(chunk)
            self.heard_at = time.monotonic()
            for observer in self._observers:
                observer.on_samples(self._role, header, chunk)
        return chunks


class SpeechFeed(Feed):
    """Keeps the envelopes, with their times, until the EEG of the same moment is there."""

    def __init__(self, source: Source, observers: Sequence[Observer]) -> None:
        super().__init__(source, "envelopes", observers)
        self.stream: TimedStream | None = None
        self.labels: tuple[str, ...] = ()
        self._stream_header: StreamHeader | None = None

    def take(self, timeout_s: float) -> None:
        chunks = self.drain(timeout_s)
        header = self.header
        if header is None:
            return
        if header is not self._stream_header:
            self._connect(header)
        if self.stream is not None:
            for chunk in chunks:
                self.stream.push(*chunk)
            self.stream.keep_last(int(KEPT_S * header.rate_hz))

    def _connect(self, header: StreamHeader) -> None:
        first, self._stream_header, self.stream = self._stream_header is None, header, None
        if not limits.MIN_TALKERS <= header.channel_count <= limits.MAX_TALKERS:
            problem = f"the speech stream {header} must have one channel for each of 2 to 8 talkers"
            if first:
                raise RtaadError(f"{problem}; choose another with --speech")
            log.warning("%s", problem)
            return
        self.stream = TimedStream(header.rate_hz, header.channel_count)
        self.labels = header.labels if len(header.labels) == header.channel_count else ()


class MarkerFeed:
    """Turns markers into cues for the observers and stimuli for the engine."""

    def __init__(self, pull: MarkerPull, settings: MarkerSettings, observers: Sequence[Observer]) -> None:
        self._pull, self._observers = pull, observers
        self._reader = MarkerReader(settings)
        self.stimuli: deque[tuple[float, int, bool]] = deque(maxlen=4096)

    def take(self) -> None:
        for header, chunk in self._pull():
            for observer in self._observers:
                observer.on_samples("markers", header, chunk)
            for stamp, values in zip(chunk.stamps.tolist(), chunk.values.tolist(), strict=True):
                for event in self._reader.read(values):
                    if isinstance(event, Attend):
                        for observer in self._observers:
                            observer.on_cue(stamp, event.talker)
                    elif math.isfinite(stamp):
                        self.stimuli.append((stamp, event.source, event.is_target))
