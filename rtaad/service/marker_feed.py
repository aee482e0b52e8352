"""Live markers: cues for the observers, and stimuli for the engine."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from rtaad.arrays import Samples
from rtaad.service.observer import Observer
from rtaad.settings.markers import MarkerSettings
from rtaad.streams.amplifiers import is_trigger
from rtaad.streams.markers import DENSE_RATE_HZ, Attend, MarkerReader, trigger_codes
from rtaad.streams.stream import Chunk, StreamHeader

MarkerPull = Callable[[], Iterable[tuple[StreamHeader, Chunk]]]


class MarkerFeed:
    """Reads marker streams and the EEG's own trigger channels, as `recordings.events` does in a file."""

    def __init__(
        self, pull: MarkerPull, settings: MarkerSettings, observers: Sequence[Observer],
        talkers: Callable[[], Sequence[str]] = tuple,
    ) -> None:  # fmt: skip
        self._pull, self._settings, self._observers = pull, settings, observers
        self._reader = MarkerReader(settings, talkers)
        self._last_rows: dict[str, tuple[float, Samples]] = {}
        self._eeg: StreamHeader | None = None
        self._lines: dict[int, tuple[int, int] | None] = {}  # by column: the idle code and the last one
        self.stimuli: deque[tuple[float, int, bool]] = deque(maxlen=4096)

    def take(self) -> None:
        for header, chunk in self._pull():
            for observer in self._observers:
                observer.on_samples("markers", header, chunk)
            if self._settings.reads(header.name, header.source_id):
                dense = header.format != "string" and header.rate_hz >= DENSE_RATE_HZ
                stamps, rows = self._onsets(header, chunk) if dense else chunk
                for stamp, values in zip(stamps.tolist(), rows.tolist(), strict=True):
                    self._read(stamp, values, header.name)

    def take_triggers(self, header: StreamHeader, chunk: Chunk) -> None:
        if header is not self._eeg:
            labels = header.labels[: header.channel_count]
            wanted = (column for column, label in enumerate(labels) if is_trigger(label))
            self._eeg, self._lines = (
                header,
                dict.fromkeys(c for c in wanted if self._settings.reads(labels[c])),
            )
        for column, state in self._lines.items():
            codes = trigger_codes(chunk.values[:, column])
            idle, last = state or (int(codes[0]), int(codes[0]))
            self._lines[column] = (idle if codes.all() else 0, int(codes[-1]))
            for row in np.flatnonzero(np.diff(codes, prepend=last)):
                if codes[row] not in (idle, 0):
                    self._read(float(chunk.stamps[row]), [int(codes[row])], header.labels[column])

    def _onsets(self, header: StreamHeader, chunk: Chunk) -> Chunk:
        """A trigger line repeats its code at every sample. A stream that only claims a rate does not."""
        stamp, row = self._last_rows.get(header.name, (-math.inf, chunk.values[:1]))
        self._last_rows[header.name] = chunk.stamps[-1], chunk.values[-1:].copy()
        if row.shape[1] != header.channel_count:
            row = chunk.values[:1]
        changed = np.diff(chunk.values, axis=0, prepend=row).any(axis=1)
        new = (
            changed | (np.diff(chunk.stamps, prepend=stamp) > 0.05 + 2 / header.rate_hz)
        ) & chunk.values.any(axis=1)
        return Chunk(chunk.stamps[new], chunk.values[new])

    def _read(self, stamp: float, values: Sequence[object], stream: str) -> None:
        for event in self._reader.read(values, stream):
            if isinstance(event, Attend):
                for observer in self._observers:
                    observer.on_cue(stamp, event.talker)
            elif math.isfinite(stamp):
                self.stimuli.append((stamp, event.source, event.is_target))
