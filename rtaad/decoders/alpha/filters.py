"""The alpha decoder's filters, in time and in space."""

import numpy as np
from scipy import signal

from rtaad.arrays import Floats
from rtaad.decoders.algebra.linalg import principal_axes, regularised, whitener
from rtaad.dsp.fir import FirBank

_LONGEST_FILTER_S = 1.0


def analytic_taps(low_hz: float, high_hz: float, rate_hz: float) -> Floats:
    """Lags x (real, imaginary): a causal band-pass that keeps positive frequencies alone.

    Its output's magnitude is the band's Hilbert amplitude, late by half the filter's length.
    """
    width_hz = high_hz - low_hz
    half = max(1, round(min(2.0 / width_hz, _LONGEST_FILTER_S) * rate_hz / 2))
    low_pass = signal.firwin(2 * half + 1, width_hz / 2, window=("kaiser", 3.0), fs=rate_hz)
    phase = np.pi * (low_hz + high_hz) * np.arange(-half, half + 1) / rate_hz
    return np.asarray(2 * low_pass[:, None] * np.stack([np.cos(phase), np.sin(phase)], axis=1))


class AlphaEnvelope:
    """The band's amplitude behind each spatial filter."""

    def __init__(self, filters: Floats, taps: Floats) -> None:
        self._filters = filters
        self._analytic = FirBank(taps[:, None, :], filters.shape[1])

    def process(self, eeg: Floats) -> Floats:
        """From samples x channels to samples x filters."""
        parts = self._analytic.process((eeg @ self._filters)[:, :, None])
        return np.asarray(np.hypot(parts[:, :, 0], parts[:, :, 1]))


def common_spatial_patterns(covariances: Floats, count: int, ridge: float) -> Floats:
    """Channels x filters, from classes x channels x channels (Blankertz et al. 2008).

    Each class in turn gets the next direction w with the largest w'C w / w'(sum of all C)w, where C is its
    regularised covariance. Directions without signal, as an average reference leaves one, are left out.
    """
    axes = principal_axes(covariances.sum(axis=0), covariances.shape[1])
    loaded = [regularised(axes.T @ covariance @ axes, ridge) for covariance in covariances]
    white = whitener(np.sum(loaded, axis=0), 0.0)
    ranked = np.stack([np.linalg.eigh(white @ own @ white)[1][:, ::-1] for own in loaded], axis=2)
    return np.asarray(axes @ white @ ranked.reshape(len(white), -1)[:, : min(count, len(white))])


def patterns_of(filters: Floats, covariance: Floats) -> Floats:
    """Channels x filters: how each filter's source shows on the scalp (Haufe et al. 2014)."""
    return np.asarray(covariance @ filters @ np.linalg.pinv(filters.T @ covariance @ filters, hermitian=True))
