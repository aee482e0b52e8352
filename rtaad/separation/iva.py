"""Overdetermined independent vector analysis with iterative projection (Scheibler and Ono 2019).

Talker k is y = w^H x at each frequency. Its loudness in each frame, r, is shared by all frequencies, which keeps them
together. With C the microphones' covariance and V that covariance weighted by 1 / r, a step sets w to V^-1 a,
where a is the talker's column of C W (W^H C W)^-1: how the microphones hear them.
"""

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import linear_sum_assignment

from rtaad.arrays import Floats, Ints
from rtaad.dsp.jit import kernel
from rtaad.separation.algebra import Singles, Spectra, adjoint, inverse, loaded, mean_diagonal, product
from rtaad.separation.bearings import unit
from rtaad.separation.history import History

_MIN_HZ = 80.0
_LOADING = 1e-5
_FLOOR = 0.007  # of a talker's mean power
_EMPHASIS = 0.4  # the power to which a bin's level counts in a talker's loudness
_QUIET = 0.2
_ANCHOR = 0.15
_FADE = 0.91
_SMOOTH = 50
_YOUNG = 0
_EDGES_HZ = (1000, 3500)
_ORDER_HZ = (1000, 2000, 3500)
_ROUNDS = 3
_LOCAL = 0.5
_RAMP = 1
_REACH = 4
_OWN = 0.3
_MARGIN = 0.02


class Demixer:
    """Learns from the frames of `history`, beginning with beams towards `steering`, talkers x channels x bins.

    Attributes
    ----------
    covariance : ndarray, channels x channels x bins
    demixing, mixing : ndarray, channels x talkers x bins
        W and A, scaled so that each talker's power is 1.
    likeness : float
        The largest correlation between two talkers' loudness. Near 1, they are one sound.
    """

    def __init__(self, history: History, channels: Ints, steering: Spectra, hz: Floats) -> None:
        self._history, self._channels, self._hz = history, channels, hz
        self.steer(steering)
        self.steps, self.likeness = 0, 0.0
        self._bands = np.searchsorted(_EDGES_HZ, hz)
        self._use(history.covariances(channels, np.empty((0, len(hz), history.count), np.float32))[0])
        shape = self.covariance / mean_diagonal(self.covariance)
        beams = [
            product(inverse(loaded(shape + others, 0.1)), own[:, None])
            for own, others in zip(self._steering, self._others, strict=True)
        ]
        self.demixing = np.concatenate(beams, axis=1)
        self._project()

    def steer(self, steering: Spectra) -> None:
        """Follow a small change in the talkers' directions."""
        self._steering = steering / np.sqrt((np.abs(steering) ** 2).mean(axis=1, keepdims=True) + 1e-30)
        outer = self._steering[:, :, None] * self._steering[:, None].conj()
        self._others = outer.sum(axis=0) - outer

    def step(self) -> None:
        """One pass over the frames."""
        count = self._history.count
        levels = (np.abs(self.mixing) ** 2).sum(axis=0) ** _EMPHASIS * (self._hz > _MIN_HZ)
        levels = levels[:, None] * (self._bands == np.arange(self._bands[-1] + 1)[:, None])
        levels = (levels / (levels.sum(axis=2, keepdims=True) + 1e-200)).astype(np.float32)
        powers = self._history.powers(self._channels, self.demixing)
        banded = levels @ powers + _FLOOR
        loudness = banded[:, : max(1, len(_EDGES_HZ))].mean(axis=1)
        loud = loudness.max(axis=0) > _QUIET
        self._history.credit(np.where(loud, loudness.argmax(axis=0), len(loudness)))
        self._compare(np.log(loudness[:, loud]))
        shared = _OWN * banded + (1 - _OWN) * loudness[:, None]
        local = _LOCAL * min(1, count / _RAMP)
        sums = self._history.covariances(self._channels, _weights(powers, shared, self._bands, local, _REACH))
        if (width := _SMOOTH // count) > 1:
            sums = uniform_filter1d(sums, width | 1)
        self._use(sums[0])
        # The anchor, a penalty on the gain towards the other talkers, fades: real rooms differ from the model.
        anchor = _ANCHOR * _FADE**self.steps
        inverses = [
            inverse(
                loaded(weighted + anchor * mean_diagonal(weighted) * others, _LOADING + _YOUNG / count**2)
            )
            for weighted, others in zip(sums[1:], self._others, strict=True)
        ]
        for _ in range(_ROUNDS):
            for talker, matrix in enumerate(inverses):
                self._project()
                self.demixing[:, [talker]] = product(matrix, self.mixing[:, [talker]])
        self._project()
        self._keep_order()
        self.steps += 1

    def _compare(self, levels: Floats) -> None:
        """Over the frames in which somebody speaks, since pauses that all share say nothing."""
        swings = levels - levels.sum(axis=1, keepdims=True) / max(levels.shape[1], 1)
        swings /= np.linalg.norm(swings, axis=1, keepdims=True) + 1e-30
        pairs = np.column_stack(np.triu_indices(len(swings), 1))
        correlations = (swings @ swings.T)[pairs[:, 0], pairs[:, 1]]
        self.likeness, self.alike = float(correlations.max()), pairs[correlations.argmax()]

    def _use(self, covariance: Spectra) -> None:
        self.covariance = loaded(covariance, _LOADING)

    def _project(self) -> None:
        heard = product(self.covariance, self.demixing)
        scale = 1 / np.sqrt((self.demixing.conj() * heard).real.sum(axis=0) + 1e-200)
        self.demixing *= scale
        heard *= scale
        self.mixing = product(heard, inverse(loaded(product(adjoint(self.demixing), heard), 1e-6)))

    def _keep_order(self) -> None:
        """Give each slot the output that arrives from its direction."""
        match = (
            np.abs(product(unit(self._steering).conj(), unit(self.mixing))) ** 2 / len(self._channels) ** 2
        )
        edges = np.unique([0, *np.searchsorted(self._hz, _ORDER_HZ), len(self._hz)])
        for low, high in pairwise(edges):
            sums = match[..., low:high].mean(axis=2)
            slots, order = linear_sum_assignment(sums, maximize=True)
            if sums[slots, order].sum() > np.trace(sums) + _MARGIN:
                for vectors in (self.demixing, self.mixing):
                    vectors[..., low:high] = vectors[:, order, low:high]


@kernel
def _weights(powers: Singles, shared: Singles, bands: Ints, local: float, reach: int) -> Singles:
    talkers, bins, count = powers.shape
    out, near = np.empty_like(powers), np.empty(count)
    a, b = np.float32(local / (2 * reach + 1)), np.float32(1 - local)
    for k in range(talkers):
        near[:] = powers[k, :reach].sum(axis=0)
        for f in range(bins):
            if f + reach < bins:
                near += powers[k, f + reach]
            if f > reach:
                near -= powers[k, f - reach - 1]
            weight, band, total = out[k, f], shared[k, bands[f]], np.float32(0)
            for t in range(count):
                weight[t] = np.float32(1) / (a * np.float32(near[t]) + b * band[t])
                total += weight[t]
            weight *= np.float32(1) / total
    return out
