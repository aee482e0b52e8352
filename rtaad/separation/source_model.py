"""How loud each talker is at each frequency and time, as judged from the outputs so far."""

from itertools import pairwise

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.dsp.jit import kernel
from rtaad.separation.algebra import Singles, Spectra, power, standardised

_MIN_HZ = 80.0
SIBILANT_HZ = 3500  # above it, sound comes and goes apart from the voice
_EDGES_HZ = (1000, SIBILANT_HZ)
_EMPHASIS = 0.4  # the power to which a bin's level counts in its band's loudness
_FLOOR, _QUIET = 0.03, 0.2  # of a talker's mean power
_BAND_SHARE = 0.3
_LOCAL_SHARE = 0.7
_LOCAL_BINS = 6  # on either side


class SourceModel:
    """A talker's power is a blend of the voice's loudness, the band's, and that of the nearest bins.

    The first keeps the frequencies together. The last tells talkers apart by their harmonics, even if none pauses.

    Attributes
    ----------
    owners : ndarray, frames
        The loudest talker in each, or the number of talkers where all are quiet.
    likeness : float
        The largest correlation between two talkers' loudness. Near 1, they are one sound.
    alike : ndarray
        Those two.
    """

    def __init__(self, hz: Floats) -> None:
        self._bands = np.searchsorted(_EDGES_HZ, hz)
        edges = np.searchsorted(hz, (_MIN_HZ, *_EDGES_HZ, np.inf), "right")
        self._spans = [slice(*span) for span in pairwise(edges)]
        self.owners: Ints = np.empty(0, np.int64)
        self.likeness, self.alike = 0.0, np.arange(2)

    def weigh(self, powers: Singles, mixing: Spectra) -> Singles:
        """Weights that sum to 1 over the frames, from `powers`, talkers x bins x frames, whose means are 1."""
        levels = power(mixing).astype(np.float32) ** _EMPHASIS
        banded = np.stack([_mean(powers[:, band], levels[:, band]) for band in self._spans], axis=1) + _FLOOR
        voice = banded[:, :-1].mean(axis=1)
        spoken = voice.max(axis=0) > _QUIET
        self.owners = np.where(spoken, voice.argmax(axis=0), len(voice))
        self._compare(np.log(voice[:, spoken]))  # pauses that all share say nothing
        shared = _BAND_SHARE * banded + (1 - _BAND_SHARE) * voice[:, None]
        return _weights(powers, shared, self._bands)

    def _compare(self, levels: Singles) -> None:
        swings = standardised(levels)
        pairs = np.column_stack(np.triu_indices(len(swings), 1))
        correlations = (swings @ swings.T)[pairs[:, 0], pairs[:, 1]]
        self.likeness, self.alike = float(correlations.max()), pairs[correlations.argmax()]


def _mean(powers: Singles, levels: Singles) -> Singles:
    return np.asarray((levels[:, None] @ powers)[:, 0] / (levels.sum(axis=1, keepdims=True) + 1e-30))


@kernel
def _weights(powers: Singles, shared: Singles, bands: Ints) -> Singles:
    talkers, bins, count = powers.shape
    out, near = np.empty_like(powers), np.empty(count)
    a, b = np.float32(_LOCAL_SHARE / (2 * _LOCAL_BINS + 1)), np.float32(1 - _LOCAL_SHARE)
    for k in range(talkers):
        near[:] = 0.0
        for f in range(-_LOCAL_BINS, bins):
            if f + _LOCAL_BINS < bins:
                near += powers[k, f + _LOCAL_BINS]
            if f > _LOCAL_BINS:
                near -= powers[k, f - _LOCAL_BINS - 1]
            if f >= 0:
                weight, band, total = out[k, f], shared[k, bands[f]], np.float32(0)
                for t in range(count):
                    weight[t] = np.float32(1) / (a * np.float32(near[t]) + b * band[t])
                    total += weight[t]
                weight *= np.float32(1) / total
    return out
