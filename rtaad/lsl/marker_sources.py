"""The marker streams of our booth, of which none can hold up the decisions."""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from rtaad.lsl.booth import CUES, are_our_markers, is_listed
from rtaad.lsl.discovery import Discovery, Sighting
from rtaad.lsl.inlet import Inlet, StreamLost
from rtaad.lsl.watcher import Watcher
from rtaad.settings.config import Config
from rtaad.streams import choice
from rtaad.streams.stream import Chunk, StreamHeader

MAX_STREAMS = 32
MAX_CHANNELS = 1024
VALUES_PER_S = 2000.0  # also the largest burst
_CHARACTERS_PER_VALUE = 100
_MAX_PULLS = 16  # in one go
_RETRY_S = 10.0  # a stream that does not answer keeps the others waiting for seconds


@dataclass
class _Connection:
    inlet: Inlet
    allowance: float = VALUES_PER_S
    counted_at: float = field(default_factory=time.monotonic)


class MarkerSources(Watcher):
    """A stream that floods is dropped, unless the config lists it. Then it is read no faster than is safe."""

    def __init__(self, discovery: Discovery, config: Config | None = None) -> None:
        self._config = config or Config()
        self._connections: dict[str, _Connection] = {}  # by uid
        self._barred_until: dict[str, float] = {}
        super().__init__(discovery)

    def pull(self) -> Iterator[tuple[StreamHeader, Chunk]]:
        now = time.monotonic()
        for uid, connection in list(self._connections.items()):
            earned = VALUES_PER_S * (now - connection.counted_at)
            connection.allowance, connection.counted_at = (
                min(VALUES_PER_S, connection.allowance + earned),
                now,
            )
            try:
                yield from self._drain(connection)
            except StreamLost:
                del self._connections[uid]

    def close(self) -> None:
        super().close()
        self._connections.clear()

    def _drain(self, connection: _Connection) -> Iterator[tuple[StreamHeader, Chunk]]:
        header = connection.inlet.header
        for _ in range(_MAX_PULLS):
            if connection.allowance < 0 or (chunk := connection.inlet.pull(0.0)) is None:
                return
            connection.allowance -= _cost(header, chunk)
            if connection.allowance < 0 and not is_listed(header, self._config):
                self._barred_until[header.uid] = np.inf
                self._tell(
                    f"{header} sends too much to be markers, and is left alone; to read it, list it as "
                    "streams under [markers]",
                    logging.WARNING,
                )
                raise StreamLost
            yield header, chunk

    def _look(self, seen: list[Sighting]) -> None:
        config = self._config
        for header, info in sorted(seen, key=lambda sighting: not is_listed(sighting[0], config)):
            known = header.uid in self._connections or time.monotonic() < self._barred_until.get(
                header.uid, 0
            )
            if (
                known
                or self._closing.is_set()
                or not choice.is_markers(header)
                or choice.is_own_output(header)
            ):
                continue
            if not are_our_markers(header, config) or header.channel_count > MAX_CHANNELS:
                if choice.looks_like_markers(header) and not header.name.startswith(CUES):
                    self._tell(f"leaving {header} alone; if it is ours, list it as streams under [markers]")
            elif len(self._connections) >= MAX_STREAMS and not is_listed(header, config):
                self._tell(
                    f"there are over {MAX_STREAMS} marker streams; list ours as streams under [markers]",
                    logging.WARNING,
                )
            else:
                try:
                    self._connections[header.uid] = _Connection(Inlet(info))
                except StreamLost:
                    self._barred_until[header.uid] = time.monotonic() + _RETRY_S


def _cost(header: StreamHeader, chunk: Chunk) -> float:
    """In values to be parsed. A trigger line, which repeats its code, costs only where it changes."""
    values = chunk.values
    if header.format == "string":
        lengths = np.fromiter(map(len, values.flat), np.int64)  # some apps send "" with each sample of EEG
        return float(np.count_nonzero(lengths) + (lengths.sum() + values.size) / _CHARACTERS_PER_VALUE)
    if not header.rate_hz:
        return values.size
    return float(np.count_nonzero(values[1:] != values[:-1])) + values.size / 100
