"""Bringing columns to zero mean and unit power as they come."""

import numpy as np

from rtaad.arrays import Floats
from rtaad.dsp.jit import kernel

_POWER_MEMORIES = 20  # so that a pause is not amplified into noise


class Standardiser:
    """Removes each column's mean over `memory` samples, and divides by its spread over many more."""

    def __init__(self, width: int, memory: float, variance_floor: float) -> None:
        self._moments = np.zeros((2, width))
        self._memory, self._variance_floor = float(memory), variance_floor
        self._seen = 0

    def process(self, samples: Floats) -> Floats:
        out = _standardise(samples, self._moments, self._seen, self._memory, self._variance_floor)
        self._seen += len(samples)
        return out


@kernel
def _standardise(samples: Floats, moments: Floats, seen: int, memory: float, variance_floor: float) -> Floats:
    out = np.empty_like(samples)
    for t in range(len(samples)):
        count = seen + t + 1.0
        for c in range(samples.shape[1]):
            moments[0, c] += (samples[t, c] - moments[0, c]) / min(count, memory)
            centred = samples[t, c] - moments[0, c]
            moments[1, c] += (centred**2 - moments[1, c]) / min(count, _POWER_MEMORIES * memory)
            out[t, c] = centred / np.sqrt(moments[1, c] + variance_floor)
    return out
