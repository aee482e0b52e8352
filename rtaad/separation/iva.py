"""Overdetermined independent vector analysis with iterative projection (Scheibler and Ono 2019).

Talker k is y = w^H x at each frequency. With C the microphones' covariance, and V that covariance weighted by one over
the talker's power, a step sets w to V^-1 a. Here a, the talker's column of C W (W^H C W)^-1, is how the microphones
hear them. Each step goes over all the frames kept, so an early mistake leaves no trace.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from rtaad.arrays import Floats, Ints
from rtaad.separation.algebra import Singles, Spectra, adjoint, inverse, loaded, mean_diagonal, product, unit
from rtaad.separation.history import History
from rtaad.separation.order import best_order
from rtaad.separation.source_model import SourceModel

_LOADING, _WHITENING_LOAD = 1e-5, 0.1
_ANCHOR, _ANCHOR_FADE = 0.15, 0.91  # of the mean power; and what is left of that after each step
_MIN_SAMPLES = 25  # frames times bins, in a covariance
_BEAM_STEPS = 2  # the outputs are little more than beams, which have no order to mend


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
        outer = self._steering[:, :, None] * self._steering[:, None].conj()
        self._others = outer.sum(axis=0) - outer

    def step(self) -> None:
        """One pass over the frames."""
        powers = self._history.powers(self._channels, self.demixing)
        if self.steps >= _BEAM_STEPS:
            self._reorder(powers)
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
        for talker, matrix in enumerate(inverses):
            self.demixing[:, [talker]] = product(matrix, self.mixing[:, [talker]])
            self._project()
        self.steps += 1

    def _project(self) -> None:
        heard = product(self.covariance, self.demixing)
        scale = 1 / np.sqrt((self.demixing.conj() * heard).real.sum(axis=0) + 1e-200)
        self.demixing *= scale
        heard *= scale
        self.mixing = product(heard, inverse(loaded(product(adjoint(self.demixing), heard), 1e-6)))

    def _reorder(self, powers: Singles) -> None:
        """Give each slot its talker's output, in `powers` too."""
        # Whitening leaves what sets directions apart, such as front from back.
        whiten = inverse(loaded(self.covariance, _WHITENING_LOAD))
        heard, sought = unit(self.mixing), unit(self._steering).transpose(1, 0, 2)
        white = product(whiten, heard)
        match = np.abs(product(adjoint(sought), white)) ** 2 / (
            (heard.conj() * white).real.sum(axis=0) + 1e-200
        )
        match /= (sought.conj() * product(whiten, sought)).real.sum(axis=0)[:, None] + 1e-200
        order = best_order(powers, match, self._hz)
        moved = np.flatnonzero((order != np.arange(len(order))[:, None]).any(axis=0))
        for values in (self.demixing.transpose(1, 2, 0), self.mixing.transpose(1, 2, 0), powers):
            values[:, moved] = values[order[:, moved], moved]
