"""The live loop's inputs: what has arrived, and how long ago."""

import math
from collections.abc import Callable, Sequence

import pylsl

from rtaad.service.observer import Observer, StreamRole
from rtaad.streams.stream import Chunk, Source, StreamHeader

Clock = Callable[[], float]  # LSL's, or a test's
STALL_S = 0.6  # of silence; longer than Bluetooth takes between bursts
_LONGEST_CHUNK_S = 2.5
_MAX_PULLS = 256  # in one go, so that a flood cannot starve the heartbeat


class Feed:
    """Drains a source, and shows the observers every sample."""

    def __init__(
        self,
        source: Source,
        role: StreamRole,
        observers: Sequence[Observer],
        clock: Clock = pylsl.local_clock,
    ) -> None:
        self.source, self._role, self._observers, self._clock = source, role, observers, clock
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
            chunk = self.source.pull(0.0 if chunks else timeout_s, 1 if self._eager else wanted)
            header = self.source.header
            if header is not self.header:
                if chunk is None and chunks:
                    break  # the next drain reports the change
                self.header, chunks = header, []
            if chunk is None or header is None:
                break
            chunks.append(chunk)
            self._note_arrival(self._clock())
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
