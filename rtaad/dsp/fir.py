"""Streaming filters that mix columns as well as lags."""

import numpy as np

from rtaad.arrays import Floats
from rtaad.dsp.jit import kernel


class FirBank:
    """y[t, g, k] = sum over lag l and column c of weights[l, c, k] * x[t - l, g, c].

    The same weights run on each of `groups` signals, such as talkers. History starts at zero.
    """

    def __init__(self, weights: Floats, groups: int = 1) -> None:
        lags, self._columns, outputs = weights.shape
        # Oldest lag first, to match the history, so that each output is one contiguous dot product.
        self._weights = np.ascontiguousarray(weights[::-1].reshape(-1, outputs).T, dtype=np.float64)
        self._history = np.zeros((groups, 2 * lags * self._columns))
        self._written = 0

    def process(self, samples: Floats) -> Floats:
        """From samples x groups x columns to samples x groups x outputs."""
        if samples.shape[1:] != (len(self._history), self._columns):
            raise ValueError(f"samples of shape {samples.shape} do not fit the filter bank")
        out = _convolve(samples, self._weights, self._history, self._written)
        self._written += len(samples)
        return out


@kernel
def _convolve(samples: Floats, weights: Floats, history: Floats, written: int) -> Floats:
    count, groups, columns = samples.shape
    outputs, size = weights.shape
    lags = size // columns
    out = np.empty((count, groups, outputs))
    for t in range(count):
        at = (written + t) % lags * columns
        for g in range(groups):
            # Each sample is stored twice, so the newest lags always lie side by side.
            for c in range(columns):
                history[g, at + c] = history[g, at + size + c] = samples[t, g, c]
            recent = history[g, at + columns : at + columns + size]
            for k in range(outputs):
                row = weights[k]
                total = 0.0
                for i in range(size):
                    total += row[i] * recent[i]
                out[t, g, k] = total
    return out
