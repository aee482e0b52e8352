"""Overdetermined independent vector analysis with iterative projection (Scheibler and Ono 2019).

Talker k is y = w^H x at each frequency. With C the microphones' covariance, and V that covariance weighted by one over
the talker's power, a step sets w to V^-1 a. Here a, the talker's column of C W (W^H C W)^-1, is how the microphones
hear them. Each step goes over all the frames kept, so an early mistake leaves no trace.
"""

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import linear_sum_assignment

from rtaad.arrays import Floats, Ints
from rtaad.separation.algebra import Spectra, adjoint, inverse, loaded, mean_diagonal, product, unit
from rtaad.separation.history import History
from rtaad.separation.source_model import SourceModel

_LOADING = 1e-5
_ANCHOR, _ANCHOR_FADE = 0.15, 0.91  # of the mean power; and what is left of that after each step
_MIN_SAMPLES = 50  # frames times bins, in a covariance
_ROUNDS = 3
_ORDER_EDGES_HZ = (1000, 2000, 3500)
_ORDER_MARGIN = 0.02


class Demixer:
    """Learns from the frames of `history`, beginning with beams towards `steering`, talkers x channels x bins.

    Attributes
    ----------
    covariance : ndarray, channels x channels x bins
    demixing, mixing : ndarray, channels x talkers x bins
        W and A, scaled so that each talker's power is 1.
    sources : SourceModel
    steps : int
    """

    def __init__(self, history: History, channels: Ints, steering: Spectra, hz: Floats) -> None:
        self._history, self._channels, self._hz = history, channels, hz
        self.sources, self.steps = SourceModel(hz), 0
        self.steer(steering)
        unweighted = history.covariances(channels, np.empty((0, len(hz), history.count), np.float32))
        self.covariance = loaded(unweighted[0], _LOADING)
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
        self._phases = unit(steering).conj()
        outer = self._steering[:, :, None] * self._steering[:, None].conj()
        self._others = outer.sum(axis=0) - outer

    def step(self) -> None:
        """One pass over the frames."""
        powers = self._history.powers(self._channels, self.demixing)
        sums = self._history.covariances(self._channels, self.sources.weigh(powers, self.mixing, self.steps))
        self._history.credit(self.sources.owners)
        if (width := _MIN_SAMPLES // self._history.count) > 1:  # while frames are few, neighbours help out
            sums = uniform_filter1d(sums, width | 1)
        self.covariance = loaded(sums[0], _LOADING)
        # The anchor is a penalty on the gain towards the other talkers. It fades, as rooms differ from the model.
        anchor = _ANCHOR * _ANCHOR_FADE ** min(self.steps, 200)
        inverses = [
            inverse(loaded(weighted + anchor * mean_diagonal(weighted) * others, _LOADING))
            for weighted, others in zip(sums[1:], self._others, strict=True)
        ]
        self._project()
        for talker, matrix in list(enumerate(inverses)) * _ROUNDS:
            self.demixing[:, [talker]] = product(matrix, self.mixing[:, [talker]])
            self._project()
        self._keep_order()
        self.steps += 1

    def _project(self) -> None:
        heard = product(self.covariance, self.demixing)
        scale = 1 / np.sqrt((self.demixing.conj() * heard).real.sum(axis=0) + 1e-200)
        self.demixing *= scale
        heard *= scale
        self.mixing = product(heard, inverse(loaded(product(adjoint(self.demixing), heard), 1e-6)))

    def _keep_order(self) -> None:
        """In each band, give each slot the output that arrives from its direction."""
        match = np.abs(product(self._phases, unit(self.mixing)) / len(self._channels)) ** 2
        for low, high in pairwise(np.unique([0, *np.searchsorted(self._hz, _ORDER_EDGES_HZ), len(self._hz)])):
            means = match[..., low:high].mean(axis=2)
            slots, order = linear_sum_assignment(means, maximize=True)
            if means[slots, order].sum() > np.trace(means) + _ORDER_MARGIN:
                for vectors in (self.demixing, self.mixing):
                    vectors[..., low:high] = vectors[:, order, low:high]
