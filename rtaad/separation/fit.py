"""Short causal filters that come as near as they can to what the long frames have learnt."""

import numpy as np
from scipy import fft, signal

from rtaad.separation.algebra import Singles, Spectra, inverse, loaded, mean_diagonal, product
from rtaad.separation.timing import Timing

_TAPS = 1536  # at 16 kHz
_DISTORTION = 0.25  # what a change in the talker's own sound costs, where 1 is the cost of another's
_ITERATIONS = 6
_SMOOTH_TAPS = 96
_INTERPOLATION_S = 0.001


class Fitter:
    """Weighted least squares, by conjugate gradients that go on from the last answer.

    The work is done at 16 kHz or less. At higher rates the filters are then interpolated, within the same delay.
    """

    def __init__(self, timing: Timing) -> None:
        self._timing, self._size = timing, 2 * (len(timing.hz) - 1)
        self._taps = fft.next_fast_len(_TAPS * self._size // 8192, real=True)
        self._half = round(_INTERPOLATION_S * timing.fs) if self._size < timing.frame else 0
        self._late = np.exp(-2j * np.pi * timing.hz * (timing.delay - self._half) / timing.fs)
        self._last: dict[int, Singles] = {}
        self.taps = -(-self._taps * timing.frame // self._size) + 2 * self._half
        if self._half:
            low_pass = signal.firwin(
                2 * self._half + 1, timing.hz[-1] - 750, window=("kaiser", 4), fs=timing.fs
            )
            self._low_pass = fft.rfft(low_pass, timing.frame)[: len(timing.hz)].astype(np.complex64)

    def restart(self) -> None:
        """Forget the last answers, as the talkers or the microphones are now others."""
        self._last.clear()

    def fit(
        self, talker: int, covariance: Spectra, demixing: Spectra, mixing: Spectra, ears: list[int]
    ) -> Singles:
        """Ears x channels x taps, from one talker's `demixing` and `mixing`, each channels x bins."""
        # The talker's part of the covariance, shrunk where outputs overlap so that what is left stays positive.
        overlap = (mixing.conj() * product(inverse(covariance), mixing[:, None])[:, 0]).real.sum(axis=0)
        cost = covariance - (1 - _DISTORTION) / np.maximum(overlap, 1) * mixing[:, None] * mixing.conj()
        level = np.convolve(mean_diagonal(cost), np.ones(33), "same")
        cost = loaded(cost * (1 / level), 1e-5).conj().astype(np.complex64)
        target = (demixing.conj()[:, None] * (mixing[ears] * self._late)).astype(np.complex64)
        wanted = fft.irfft(product(cost, target))[..., : self._taps]
        # The normal equations are block Toeplitz, so a transform of twice the taps multiplies by them.
        lags = fft.irfft(cost)
        lags = np.concatenate([lags[..., : self._taps], lags[..., -self._taps :]], axis=2)
        away = np.abs(np.fft.fftfreq(2 * self._taps, 0.5 / self._taps))
        smooth = fft.rfft(lags * np.maximum(1 - away / _SMOOTH_TAPS, 0).astype(np.float32))
        guess = self._last.get(talker, np.zeros_like(wanted))
        taps = _solve(fft.rfft(lags), inverse(loaded(smooth, 1e-5)).astype(np.complex64), wanted, guess)
        self._last[talker] = taps
        if self._half:
            taps = fft.irfft(fft.rfft(taps, self._size) * self._low_pass, self._timing.frame)[
                ..., : self.taps
            ]
        return taps.transpose(1, 0, 2)


def _solve(matrix: Spectra, preconditioner: Spectra, wanted: Singles, guess: Singles) -> Singles:
    def apply(spectra: Spectra, taps: Singles) -> Singles:
        return np.asarray(
            fft.irfft(product(spectra, fft.rfft(taps, 2 * taps.shape[2])))[..., : taps.shape[2]]
        )

    def inner(a: Singles, b: Singles) -> Singles:
        return np.asarray(np.einsum("met,met->e", a, b)[:, None] + np.float32(1e-30))

    residual, direction, before = wanted - apply(matrix, guess), np.zeros_like(guess), np.float32(1)
    for _ in range(_ITERATIONS):
        eased = apply(preconditioner, residual)
        now = inner(residual, eased)
        direction = eased + now / before * direction
        change = apply(matrix, direction)
        step = now / inner(direction, change)
        guess, residual, before = guess + step * direction, residual - step * change, now
    return guess
