"""Whitening that learns a new listener's background as it goes."""

import numpy as np

from rtaad.arrays import Flags, Floats
from rtaad.decoders.algebra.linalg import ridge_solve, whitener

MEMORY_S = 120.0
_PRIOR_S = 3.0  # what the usual background counts for, beside the listener's own
_RIDGE = 0.05
_SHRINKAGE = 0.1
_MIN_UPDATE_S, _MAX_UPDATE_S = 0.5, 4.0
_UPDATE_SHARE = 0.15  # of the time so far


class RunningWhitening:
    """Predicts each sample from those before it, and whitens what is left with the symmetric square root.

    That root, unlike any other, keeps each output at its own place on the scalp. So listeners whitened
    with it can share one response (as in He and Wu's Euclidean alignment). It is causal, and needs no labels.

    Parameters
    ----------
    background : ndarray, shape (lags * dimensions, lags * dimensions)
        The covariance of [x[t], x[t-1], ...] to start from, of any size.
    dimensions : int
        The input's width.
    rate_hz : float
        Its rate.
    """

    def __init__(self, background: Floats, dimensions: int, rate_hz: float) -> None:
        self._width, self._rate_hz = dimensions, rate_hz
        self._usual = background / np.trace(background)
        self._gram, self._seen = np.zeros_like(background), 0.0
        self._row = np.zeros(len(background))  # the newest [x[t], x[t-1], ...]
        self._pending: list[Floats] = []
        self._until_update = 0
        self._filter = self._update()

    def process(self, samples: Floats, usable: Flags) -> Floats:
        """The residual of samples x dimensions, at no particular scale."""
        rows = np.empty((len(samples) + 1, len(self._row)))
        rows[0], rows[1:, : self._width] = self._row, samples
        for start in range(self._width, len(self._row), self._width):
            rows[1:, start : start + self._width] = rows[:-1, start - self._width : start]
        self._row, rows = rows[-1], rows[1:]
        residual, start = np.empty_like(samples), 0
        while start < len(rows):
            part = slice(start, min(len(rows), start + self._until_update))
            residual[part] = rows[part] @ self._filter
            self._pending.append(rows[part][usable[part]])
            self._until_update -= part.stop - start
            start = part.stop
            if not self._until_update:
                self._learn(np.concatenate(self._pending))
                self._pending.clear()
                self._filter = self._update()
        return residual

    def _learn(self, rows: Floats) -> None:
        # Every sample counts alike, as in Tyler's estimator: neither a blink nor the amplifier's gain matters.
        power = np.sum((rows @ self._filter) ** 2, axis=1)
        rows = rows[power > 0] / np.sqrt(power[power > 0, None])
        if len(rows):
            gram, seconds = rows.T @ rows, len(rows) / self._rate_hz
            kept = np.exp(-seconds / MEMORY_S)
            self._gram = kept * self._gram + seconds * gram / np.trace(gram)
            self._seen = kept * self._seen + seconds

    def _update(self) -> Floats:
        wait_s = min(max(_UPDATE_SHARE * self._seen, _MIN_UPDATE_S), _MAX_UPDATE_S)
        self._until_update = round(wait_s * self._rate_hz)
        gram = (self._gram + _PRIOR_S * self._usual) / (self._seen + _PRIOR_S)
        now, past = slice(self._width), slice(self._width, None)
        steps = np.vstack([np.eye(self._width), -ridge_solve(gram[past, past], gram[past, now], _RIDGE)])
        return np.asarray(steps @ whitener(steps.T @ gram @ steps, _SHRINKAGE))
