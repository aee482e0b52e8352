"""What a study needs to know of the live streams."""

import math
import time

import numpy as np

from rtaad.arrays import Samples
from rtaad.service.observer import Observer, StreamRole
from rtaad.streams.stream import Chunk, StreamHeader


class Watch(Observer):
    """The decoding thread writes, and the study's reads."""

    def __init__(self) -> None:
        self.paused = False
        self.speech: StreamHeader | None = None
        self.gathered: tuple[StreamHeader, Samples] | None = None
        self._heard_at: dict[StreamRole, float] = {}
        self._wanted_s = 0.0
        self._eeg: StreamHeader | None = None
        self._pieces: list[Samples] = []

    def quiet_s(self, role: StreamRole) -> float:
        """For how long nothing has arrived."""
        return time.monotonic() - self._heard_at.get(role, -math.inf)

    def gather(self, seconds: float) -> None:
        """Put the next seconds of one connection to the amplifier, with every column, in `gathered`."""
        self._wanted_s = seconds

    def on_samples(self, role: StreamRole, header: StreamHeader, chunk: Chunk) -> None:
        self._heard_at[role] = time.monotonic()
        if role == "envelopes":
            self.speech = header
        elif role == "eeg" and self._wanted_s:
            self._pieces = [*self._pieces, chunk.values] if header is self._eeg else [chunk.values]
            self._eeg = header
            if sum(map(len, self._pieces)) >= self._wanted_s * header.rate_hz:
                self.gathered, self._wanted_s, self._pieces = (header, np.concatenate(self._pieces)), 0.0, []

    def on_playback(self, volume_db: float, closed_loop: bool, paused: bool) -> None:
        self.paused = paused
