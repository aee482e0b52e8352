"""Taking from an envelope what noise and echoes leave in its pauses."""

import numpy as np
from scipy.ndimage import minimum_filter1d

from rtaad.arrays import Floats

FLOOR_S = 3.0  # long enough to hold a pause


class FloorRemover:
    """Subtracts each talker's minimum over the last `FLOOR_S`, so that models trained on dry speech apply.

    It is causal and blind to chunking. NaN stays NaN, and counts for nothing.
    """

    def __init__(self, rate_hz: float, talkers: int, memory_s: float = FLOOR_S) -> None:
        self._past: Floats = np.full((max(1, round(memory_s * rate_hz)) - 1, talkers), np.inf)

    def process(self, envelopes: Floats) -> Floats:
        """The next samples x talkers."""
        kept = len(self._past)
        recent = np.concatenate([self._past, np.where(np.isnan(envelopes), np.inf, envelopes)])
        self._past = recent[len(envelopes) :]
        floor = minimum_filter1d(recent, kept + 1, axis=0, origin=kept // 2)[kept:]
        return np.asarray(envelopes - floor)
