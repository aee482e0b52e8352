"""A preallocated history of samples."""

import numpy as np

from rtaad.arrays import Floats, Samples


class RingBuffer:
    """The newest `capacity` rows, addressed by their count since the first row ever written."""

    def __init__(self, capacity: int, width: int) -> None:
        self._rows = np.zeros((capacity, width))
        self.stop = 0

    @property
    def start(self) -> int:
        """The index of the oldest row still held."""
        return max(0, self.stop - len(self._rows))

    def write(self, rows: Samples) -> None:
        capacity = len(self._rows)
        kept = rows[-capacity:]
        self.stop += len(rows)
        at = (self.stop - len(kept)) % capacity
        before_wrap = min(len(kept), capacity - at)
        self._rows[at : at + before_wrap] = kept[:before_wrap]
        self._rows[: len(kept) - before_wrap] = kept[before_wrap:]

    def read(self, start: int, stop: int) -> Floats:
        """A copy of rows `start` to `stop`."""
        if not self.start <= start <= stop <= self.stop:
            raise IndexError(f"rows {start}:{stop} are outside the held {self.start}:{self.stop}")
        return self._rows.take(np.arange(start, stop) % len(self._rows), axis=0)
