"""The live loop's inputs: what has arrived, and how long ago."""

import logging
import math
import time
from collections.abc import Sequence

from rtaad import limits
from rtaad.dsp.align import TimedStream
from rtaad.errors import RtaadError
from rtaad.service.observer import Observer, StreamRole
from rtaad.streams.choice import check_is_envelopes
from rtaad.streams.stream import Chunk, Source, StreamHeader

log = logging.getLogger(__name__)
STALL_S = 0.6  # of silence; longer than Bluetooth takes between bursts
_LONGEST_CHUNK_S = 2.5
KEPT_S = 120.0  # the most that one stream may run ahead of the other
_MAX_PULLS = 256  # in one go, so that a flood cannot starve the heartbeat


class Feed:
    """Drains a source, and shows the observers every sample."""

    def __init__(self, source: Source, role: StreamRole, observers: Sequence[Observer]) -> None:
        self._source, self._role, self._observers = source, role, observers
        self.header: StreamHeader | None = None
        self.stall_s = STALL_S
        self._heard_at = self._pause_ended_at = -math.inf
        self._pause_s = math.inf
        # liblsl drops the samples that it holds when a stream is lost, so they must not wait there.
        self._eager = any(observer.needs_every_sample for observer in observers)

    def flowing(self, now: float) -> bool:
        return now - self._heard_at < self.stall_s

    def drain(self, timeout_s: float, wanted: int = 1) -> list[Chunk]:
        """Chunks of the connection that `header` then describes."""
        chunks: list[Chunk] = []
        while len(chunks) < _MAX_PULLS:
            chunk = self._source.pull(0.0 if chunks else timeout_s, 1 if self._eager else wanted)
            header = self._source.header
            if header is not self.header:
                if chunk is None and chunks:
                    break  # the next drain reports the change
                self.header, chunks = header, []
            if chunk is None or header is None:
                break
            chunks.append(chunk)
            self._note_arrival(time.monotonic())
            for observer in self._observers:
                observer.on_samples(self._role, header, chunk)
        return chunks

    def _note_arrival(self, now: float) -> None:
        """A stream that pauses twice running, with only a burst between, just sends large chunks."""
        pause_s, steady_s = now - self._heard_at, self._heard_at - self._pause_ended_at
        self._heard_at = now
        if pause_s > STALL_S / 2:
            if steady_s < STALL_S / 2 and max(pause_s, self._pause_s) < _LONGEST_CHUNK_S:
                self.stall_s = max(STALL_S, 1.5 * min(pause_s, self._pause_s))
            self._pause_s, self._pause_ended_at = pause_s, now
        elif steady_s > STALL_S:
            self.stall_s = STALL_S


class SpeechFeed(Feed):
    """Keeps the envelopes, with their times, until the EEG of the same moment is there."""

    def __init__(self, source: Source, observers: Sequence[Observer]) -> None:
        super().__init__(source, "envelopes", observers)
        self.stream: TimedStream | None = None
        self.labels: tuple[str, ...] = ()
        self._stream_header: StreamHeader | None = None
        self._has_fitted = False

    def take(self, timeout_s: float) -> None:
        try:
            chunks = self.drain(timeout_s)
            if (header := self.header) is None:
                return
            if header is not self._stream_header:
                self._connect(header)
        except RtaadError as error:
            if not self._has_fitted:
                raise
            log.warning("%s", error)
            return
        if self.stream is not None:
            for chunk in chunks:
                self.stream.push(*chunk)
            self.stream.keep_last(int(KEPT_S * header.rate_hz))

    def _connect(self, header: StreamHeader) -> None:
        self._stream_header, self.stream = header, None
        check_is_envelopes(header)
        if not limits.MIN_TALKERS <= header.channel_count <= limits.MAX_TALKERS:
            raise RtaadError(
                f"the speech stream {header} must have one channel for each of 2 to 8 talkers; "
                "choose another with --speech"
            )
        self._has_fitted = True
        self.stream = TimedStream(header.rate_hz, header.channel_count)
        self.labels = header.complete_labels
