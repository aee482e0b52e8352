"""Sums over a sliding window, at a cost that does not depend on its length."""

import numpy as np

from rtaad.arrays import Floats
from rtaad.dsp.jit import kernel


class SlidingSum:
    """Column sums of the newest `length` rows, in `total`.

    Adding and subtracting alone would gather rounding error for ever. So a second sum starts from
    zero at each lap of the ring, and replaces the first when the lap ends.
    """

    def __init__(self, length: int, width: int) -> None:
        self._ring = np.zeros((length, width))
        self._lap = np.zeros(width)
        self._written = 0
        self.total = np.zeros(width)

    @property
    def count(self) -> int:
        """How many rows the window holds."""
        return min(self._written, len(self._ring))

    def push(self, rows: Floats) -> None:
        _slide(rows, self._ring, self._written, self.total, self._lap)
        self._written += len(rows)


@kernel
def _slide(rows: Floats, ring: Floats, written: int, total: Floats, lap: Floats) -> None:
    length, width = ring.shape
    for t in range(len(rows)):
        at = (written + t) % length
        for k in range(width):
            total[k] += rows[t, k] - ring[at, k]
            lap[k] += rows[t, k]
            ring[at, k] = rows[t, k]
        if at == length - 1:
            for k in range(width):
                total[k] = lap[k]
                lap[k] = 0.0
