"""Overdetermined independent vector analysis with iterative projection (Scheibler and Ono 2019).

Talker k is y = w^H x at each frequency. With C the microphones' covariance, and V that covariance weighted by one over
the talker's power, a step sets w to V^-1 a. Here a, the talker's column of C W (W^H C W)^-1, is how the microphones
hear them. Each step goes over all the frames kept, so an early mistake leaves no trace.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from rtaad.arrays import Floats, Ints
from rtaad.separation.algebra import (
    Singles,
    Spectra,
    adjoint,
    inverse,
    loaded,
    mean_diagonal,
    product,
    solve,
    unit,
)
from rtaad.separation.history import History
from rtaad.separation.order import best_order
from rtaad.separation.source_model import SourceModel

_LOADING, _WHITENING_LOAD = 1e-5, 0.1
_ANCHOR, _ANCHOR_FADE = 0.15, 0.91  # of the mean power; and what is left of that after each step
_MIN_SAMPLES = 25  # frames times bins, in a covariance
BEAM_STEPS = 2  # the outputs are little more than beams, which have no order to mend


class Demixer:
    """Learns from the frames of `history`, beginning with beams towards the talkers. See `steer`.

    Attributes
    ----------
    covariance : ndarray, channels x channels x bins
    demixing, mixing : ndarray, channels x talkers x bins
        W and A, scaled so that each talker's power is 1.
    overlap : ndarray, talkers x bins
        The diagonal of (W^H C W)^-1, which passes 1 where outputs hold the same sound.
    sources : SourceModel
    steps : int
    """

    def __init__(self, history: History, channels: Ints, steering: Spectra, near: Floats, hz: Floats) -> None:
        self._history, self._channels, self._hz = history, channels, hz
        self.sources, self.steps = SourceModel(hz), 0
        self.steer(steering, near)
        self._measure(history.covariances(channels, np.empty((0, len(hz), history.count), np.float32))[0])
        shape = self.covariance / mean_diagonal(self.covariance)
        beams = [
            solve(loaded(shape + others, 0.1), own[:, None])
            for own, others in zip(self._steering, self._others, strict=True)
        ]
        self.demixing = np.concatenate(beams, axis=1)
        self._project(product(self.covariance, self.demixing))

    def steer(self, steering: Spectra, near: Floats) -> None:
        """Follow a small change in the talkers' directions.

        `steering` is talkers x channels x bins. `near` is talkers x places: how much a vote counts for each.
        """
        self._near = near
        self._steering = steering / np.sqrt((np.abs(steering) ** 2).mean(axis=1, keepdims=True) + 1e-30)
        outer = (self._steering[:, :, None] * self._steering[:, None].conj()).astype(np.complex64)
        self._others = outer.sum(axis=0) - outer
        self._sought = unit(steering).transpose(1, 0, 2).astype(np.complex64, order="C")

    def step(self) -> None:
        """One pass over the frames."""
        powers = self._history.powers(self._channels, self.demixing)
        if self.steps >= BEAM_STEPS:
            self._reorder(powers)
        sums = self._history.covariances(self._channels, self.sources.weigh(powers, self.mixing))
        self._history.credit(self.sources.owners)
        if (width := _MIN_SAMPLES // self._history.count) > 1:  # while frames are few, neighbours help out
            sums = uniform_filter1d(sums, width | 1)
        self._measure(sums[0])
        # The anchor is a penalty on the gain towards the other talkers. It fades, as rooms differ from the model.
        anchor = _ANCHOR * _ANCHOR_FADE ** min(self.steps, 200)
        heard = product(self.covariance, self.demixing)
        self._project(heard)
        for talker, (weighted, others) in enumerate(zip(sums[1:], self._others, strict=True)):
            own = slice(talker, talker + 1)
            weighted += anchor * mean_diagonal(weighted) * others
            self.demixing[:, own] = solve(
                loaded(weighted.astype(np.complex128), _LOADING), self.mixing[:, own]
            )
            heard[:, own] = product(self.covariance, self.demixing[:, own])
            self._project(heard)
        self.steps += 1

    def _measure(self, covariance: Spectra) -> None:
        self.covariance = loaded(covariance.astype(np.complex128), _LOADING)

    def _project(self, heard: Spectra) -> None:
        """Scale `demixing`, and with it `heard`, which is C W, and find the `mixing`."""
        outputs = product(adjoint(self.demixing), heard)
        scale = 1 / np.sqrt(outputs.real.diagonal().T + 1e-200)
        self.demixing *= scale
        heard *= scale
        unmixed = inverse(loaded(outputs * (scale * scale[:, None]), 1e-6))
        self.mixing, self.overlap = product(heard, unmixed), unmixed.real.diagonal().T

    def _reorder(self, powers: Singles) -> None:
        """Give each slot its talker's output, in `powers` too."""
        # Whitening leaves what sets directions apart, such as front from back.
        talkers = len(powers)
        both = np.concatenate([self._sought, unit(self.mixing)], axis=1, dtype=np.complex64)
        white = solve(loaded(self.covariance * (1 / mean_diagonal(self.covariance)), _WHITENING_LOAD), both)
        sizes = (both.conj() * white).real.sum(axis=0) + 1e-15
        match = np.abs(product(adjoint(self._sought), white[:, talkers:])) ** 2
        match /= sizes[:talkers, None] * sizes[talkers:]
        order = best_order(powers, match, self._near @ self._history.votes, self._hz)
        moved = np.flatnonzero((order != np.arange(len(order))[:, None]).any(axis=0))
        for values in (self.demixing.transpose(1, 2, 0), self.mixing.transpose(1, 2, 0), powers):
            values[:, moved] = values[order[:, moved], moved]
