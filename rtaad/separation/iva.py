"""Overdetermined independent vector analysis with iterative projection (Scheibler and Ono 2019).

Talker k is y = w^H x at each frequency. Its loudness in each frame, r, is shared by all frequencies, which keeps them
together. With C the microphones' covariance and V that covariance weighted by 1 / r, a step sets w to V^-1 a,
where a is the talker's column of C W (W^H C W)^-1: how the microphones hear them.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import linear_sum_assignment

from rtaad.arrays import Floats, Ints
from rtaad.separation.algebra import Spectra, adjoint, inverse, loaded, mean_diagonal, product
from rtaad.separation.bearings import BAND_HZ, unit
from rtaad.separation.history import History

_MIN_HZ = 80.0
_LOADING = 1e-5
_FLOOR = 0.02  # of a talker's mean power
_EMPHASIS = 0.7  # the power to which a bin's level counts in a talker's loudness
_ANCHOR = 0.05
_FADE = 0.7
_SMOOTH = 0
_YOUNG = 0
_RISE = 1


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
        self._use(history.covariances(channels, np.full((1, history.count), 1 / history.count))[0])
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
        levels = (np.abs(self.mixing) ** 2).sum(axis=0) ** (_EMPHASIS * min(1, (self.steps + 1) / _RISE)) * (
            self._hz > _MIN_HZ
        )
        powers = self._history.powers(self._channels, self.demixing)
        levels = (levels / levels.sum(axis=1, keepdims=True)).astype(np.float32)
        loudness = (levels[:, None] @ powers)[:, 0].astype(np.float64)
        loudness = loudness / (loudness.mean(axis=1, keepdims=True) + 1e-30) + _FLOOR
        self._history.credit(loudness.argmax(axis=0))
        swings = np.log(loudness) - np.log(loudness).mean(axis=1, keepdims=True)
        swings /= np.linalg.norm(swings, axis=1, keepdims=True) + 1e-30
        self.likeness = float((swings @ swings.T)[np.triu_indices(len(swings), 1)].max())
        weights = np.vstack([np.ones(count), 1 / loudness])
        sums = self._history.covariances(self._channels, weights / weights.sum(axis=1, keepdims=True))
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
        for _ in range(2):
            for talker, matrix in enumerate(inverses):
                self._project()
                self.demixing[:, [talker]] = product(matrix, self.mixing[:, [talker]])
        self._project()
        self._keep_order()
        self.steps += 1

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
        band = slice(*np.searchsorted(self._hz, BAND_HZ), 4)
        match = np.abs(product(unit(self._steering[..., band]).conj(), unit(self.mixing[..., band]))) ** 2
        order = linear_sum_assignment(match.sum(axis=2), maximize=True)[1]
        self.demixing, self.mixing = self.demixing[:, order], self.mixing[:, order]
