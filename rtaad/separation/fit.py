"""Short causal filters that come as near as they can to what the long frames have learnt."""

import numpy as np
from scipy import fft, signal

from rtaad.separation.algebra import Singles, Spectra, inverse, loaded, mean_diagonal, product
from rtaad.separation.iva import Demixer
from rtaad.separation.timing import Timing

_TAPS = 2048  # at 16 kHz
_DISTORTION = 0.2  # what a change in the talker's own sound costs, where 1 is the cost of another's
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

    def fit(self, demixer: Demixer, ears: list[int]) -> Singles:
        """Talkers x ears x channels x taps, where `ears` are two of the demixer's channels."""
        mixing, demixing = demixer.mixing, demixer.demixing
        # Each talker's part of the covariance, shrunk where outputs overlap so that what is left stays positive.
        overlap = (mixing.conj() * product(inverse(demixer.covariance), mixing)).real.sum(axis=0)
        parts = mixing * np.sqrt((1 - _DISTORTION) / np.maximum(overlap, 1))
        for talker in range(mixing.shape[1]):
            cost = demixer.covariance - parts[:, None, talker] * parts[:, talker].conj()
            target = demixing[:, None, talker].conj() * (mixing[ears, talker] * self._late)
            self._last[talker] = self._nearest(cost, target.astype(np.complex64), self._last.get(talker))
        taps = np.array(list(self._last.values())).transpose(0, 2, 1, 3)
        if self._half:
            taps = fft.irfft(fft.rfft(taps, self._size) * self._low_pass, self._timing.frame)
        return taps[..., : self.taps]

    def _nearest(self, cost: Spectra, target: Spectra, guess: Singles | None) -> Singles:
        level = np.convolve(mean_diagonal(cost), np.ones(33), "same")
        cost = loaded(cost * (1 / level), 1e-5).conj().astype(np.complex64)
        wanted = fft.irfft(product(cost, target))[..., : self._taps]
        # The normal equations are block Toeplitz, so a transform of twice the taps multiplies by them.
        lags = fft.irfft(cost)
        lags = np.concatenate([lags[..., : self._taps], lags[..., -self._taps :]], axis=2)
        away = np.abs(np.fft.fftfreq(2 * self._taps, 0.5 / self._taps))
        smooth = fft.rfft(lags * np.maximum(1 - away / _SMOOTH_TAPS, 0).astype(np.float32))
        preconditioner = inverse(loaded(smooth, 1e-5)).astype(np.complex64)
        return _solve(
            fft.rfft(lags), preconditioner, wanted, np.zeros_like(wanted) if guess is None else guess
        )


def _solve(matrix: Spectra, preconditioner: Spectra, wanted: Singles, guess: Singles) -> Singles:
    def apply(spectra: Spectra, taps: Singles) -> Singles:
        return np.asarray(
            fft.irfft(product(spectra, fft.rfft(taps, 2 * taps.shape[2])))[..., : taps.shape[2]]
        )

    def inner(a: Singles, b: Singles) -> Singles:
        return np.asarray(np.einsum("met,met->e", a, b)[:, None] + np.float32(1e-30))

    residual, direction, before = wanted - apply(matrix, guess), np.zeros_like(guess), inner(wanted, wanted)
    for _ in range(_ITERATIONS):
        eased = apply(preconditioner, residual)
        now = inner(residual, eased)
        direction = eased + now / before * direction
        change = apply(matrix, direction)
        step = now / inner(direction, change)
        guess, residual, before = guess + step * direction, residual - step * change, now
    return guess
