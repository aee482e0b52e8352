"""Live markers: cues for the observers, and stimuli for the engine."""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from rtaad.service.observer import Observer
from rtaad.settings.config import Config
from rtaad.settings.markers import MarkerSettings
from rtaad.streams.marker_finder import Marker, MarkerFinder
from rtaad.streams.marker_sources import MarkerCheck, Twins, reads_markers
from rtaad.streams.markers import Attend, MarkerReader
from rtaad.streams.stream import Chunk, StreamHeader

log = logging.getLogger(__name__)
MarkerPull = Callable[[], Iterable[tuple[StreamHeader, Chunk]]]
_MAX_WAIT_S = 0.25  # for more samples of what may be a trigger line
_WARN_AFTER_S = 30.0  # from the first marker, if none has fitted the config
_MAX_STREAMS = 256  # connections remembered


class MarkerFeed:
    """Reads marker streams and the EEG's own trigger channels, as `find_markers` does in a file.

    Parameters
    ----------
    pull : callable
        Gives the chunks that have arrived, each with its header.
    config : Config or MarkerSettings
    observers : sequence of Observer
        They get the samples of the streams that count, and each marker and cue.
    talkers : callable
        Gives the talkers' names.

    Attributes
    ----------
    stimuli : deque of (float, int, bool)
        The time, source and target flag of those that the engine has yet to take.
    """

    def __init__(
        self,
        pull: MarkerPull,
        config: Config | MarkerSettings,
        observers: Sequence[Observer],
        talkers: Callable[[], Sequence[str]] = tuple,
    ) -> None:
        self._pull, self._observers = pull, observers
        self._config = config if isinstance(config, Config) else Config(markers=config)
        self._reader = MarkerReader(self._config.markers, talkers)
        self._check, self._twins = MarkerCheck(self._config), Twins()
        self._finders: dict[int, MarkerFinder | None] = {}  # by the id of a connection's header
        self._headers: deque[StreamHeader] = deque()  # keeps those ids in use
        self._amplifier: MarkerFinder | None = None
        self._heard_at: dict[int, float] = {}
        self._warn_at = math.nan  # until the first marker
        self._said: set[str] = set()
        self.stimuli: deque[tuple[float, int, bool]] = deque(maxlen=4096)

    def take(self) -> None:
        """Read what the marker streams have sent."""
        now = time.monotonic()
        for header, chunk in self._pull():
            finder = self._finder(header)
            if finder is not None and not finder.flooded:
                for observer in self._observers:
                    observer.on_samples("markers", header, chunk)
                self._read(finder, chunk)
                self._heard_at[id(header)] = now
        for key, finder in self._finders.items():
            if finder is not None and finder.is_waiting and now - self._heard_at[key] > _MAX_WAIT_S:
                self._read(finder, Chunk(np.empty(0), np.empty((0, finder.header.channel_count))), final=True)
        if now > self._warn_at:
            self._warn_at = math.inf
            self._say([] if self._check.has_matched else self._check.warnings())

    def take_triggers(self, header: StreamHeader, chunk: Chunk) -> None:
        """Read the trigger channels in a chunk of the amplifier's stream."""
        if self._amplifier is None or self._amplifier.header is not header:
            self._amplifier = MarkerFinder(header, self._config, is_eeg=True)
        self._read(self._amplifier, chunk)

    def close(self) -> None:
        """Name the configured markers that never came."""
        self._say(self._check.warnings())

    def _finder(self, header: StreamHeader) -> MarkerFinder | None:
        if id(header) not in self._finders:
            if len(self._headers) == _MAX_STREAMS:
                oldest = id(self._headers.popleft())
                del self._finders[oldest], self._heard_at[oldest]
            self._headers.append(header)
            self._heard_at[id(header)] = -math.inf
            ours = reads_markers(header, self._config)
            self._finders[id(header)] = MarkerFinder(header, self._config) if ours else None
        return self._finders[id(header)]

    def _read(self, finder: MarkerFinder, chunk: Chunk, final: bool = False) -> None:
        for marker in filter(self._twins.is_first, finder.process(chunk, final)):
            self._check.see(marker)
            if math.isnan(self._warn_at):
                self._warn_at = time.monotonic() + _WARN_AFTER_S
            self._hand_on(marker)
        self._say(finder.warnings)

    def _hand_on(self, marker: Marker) -> None:
        for observer in self._observers:
            observer.on_marker(marker.time, marker.values)
        for event in self._reader.read(marker.values, marker.stream):
            if not isinstance(event, Attend):
                self.stimuli.append((marker.time, event.source, event.is_target))
            else:
                for observer in self._observers:
                    observer.on_cue(marker.time, event.talker)

    def _say(self, warnings: Iterable[str]) -> None:
        for warning in warnings:
            if warning not in self._said:
                self._said.add(warning)
                log.warning("%s", warning)
