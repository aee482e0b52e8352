"""Short causal filters that come as near as they can to what the long frames have learnt."""

import numpy as np
from scipy import fft, signal

from rtaad.separation.algebra import Singles, Spectra, adjoint, inverse, loaded, mean_diagonal, power, product
from rtaad.separation.iva import Demixer
from rtaad.separation.timing import Timing

_TAPS = 2048  # at 16 kHz
_DISTORTION = 0.2  # what a change in the talker's own sound costs, where 1 is the cost of another's
_ITERATIONS = 4
_NEARBY_BINS, _PITCH_BINS = (-2, 0, 2), 121  # the second spans about 240 Hz, the gap between two harmonics
_SMOOTH_TAPS = 96  # of the preconditioner
_SMOOTH_LAGS = np.arange(-_SMOOTH_TAPS, _SMOOTH_TAPS)
_TAPER = 1 - np.abs(_SMOOTH_LAGS) / _SMOOTH_TAPS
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
        mixing, covariance = demixer.mixing, demixer.covariance.astype(np.complex64)
        # Each talker's part of the covariance, shrunk where outputs overlap so that what is left stays positive.
        parts = (mixing / np.sqrt(np.maximum(demixer.overlap, 1))).astype(np.complex64)
        unheard = [_unheard(part) for part in parts.swapaxes(0, 1)]
        for talker, part in enumerate(parts.swapaxes(0, 1)):
            cost = covariance - part[:, None] * ((1 - _DISTORTION) * part.conj())
            target = demixer.demixing[:, None, talker] * (mixing[ears, talker] * self._late).conj()
            pull = product(cost, target.astype(np.complex64))
            for penalty in unheard[:talker] + unheard[talker + 1 :]:
                cost += penalty
            self._last[talker] = self._nearest(cost, pull, self._last.get(talker))
        taps = np.array(list(self._last.values())).transpose(0, 2, 1, 3)
        if self._half:
            taps = fft.irfft(fft.rfft(taps, self._size) * self._low_pass, self._timing.frame)
        return taps[..., : self.taps]

    def _nearest(self, cost: Spectra, pull: Spectra, guess: Singles | None) -> Singles:
        """The taps whose spectrum's conjugate h comes nearest to solving `cost` h = `pull`."""
        evenly = 1 / (np.convolve(mean_diagonal(cost), np.ones(33, np.float32), "same") + np.float32(1e-30))
        wanted = fft.irfft(pull.conj() * evenly)[..., : self._taps]
        cost = loaded(cost.conj() * evenly, 1e-5)
        # The normal equations are block Toeplitz, so a transform of twice the taps multiplies by them.
        lags = fft.irfft(cost)
        lags = np.concatenate([lags[..., : self._taps], lags[..., -self._taps :]], axis=2)
        near = np.zeros((*cost.shape[:2], self._taps), np.float32)
        near[..., _SMOOTH_LAGS] = lags[..., _SMOOTH_LAGS] * _TAPER
        preconditioner = inverse(loaded(fft.rfft(near).astype(np.complex128), 1e-5)).astype(np.complex64)
        return _solve(
            fft.rfft(lags), preconditioner, wanted, np.zeros_like(wanted) if guess is None else guess
        )


def _unheard(part: Spectra) -> Spectra:
    """The covariance that a talker lacks between the pitches heard so far, from their `part`, channels x bins.

    They may speak at those frequencies next, and will then arrive much as they do at the nearest ones.
    """
    heard, nearby = power(part), np.stack([np.roll(part, shift, axis=1) for shift in _NEARBY_BINS], axis=1)
    lacking = np.maximum(np.convolve(heard, np.full(_PITCH_BINS, 1 / _PITCH_BINS), "same") - heard, 0)
    nearby *= np.sqrt(lacking / (power(nearby).sum(axis=0) + 1e-30)).astype(np.float32)
    return product(nearby, adjoint(nearby))


def _solve(matrix: Spectra, preconditioner: Spectra, wanted: Singles, guess: Singles) -> Singles:
    count = wanted.shape[2]

    def apply(spectra: Spectra, taps: Singles, size: int = 2 * count) -> Singles:
        return np.asarray(fft.irfft(product(spectra, fft.rfft(taps, size)), size)[..., :count])

    def inner(a: Singles, b: Singles) -> Singles:
        return np.asarray(np.einsum("met,met->e", a, b)[:, None] + np.float32(1e-30))

    residual, direction, before = wanted - apply(matrix, guess), np.zeros_like(guess), inner(wanted, wanted)
    for _ in range(_ITERATIONS):
        eased = apply(preconditioner, residual, count)
        now = inner(residual, eased)
        direction = eased + now / before * direction
        change = apply(matrix, direction)
        step = now / inner(direction, change)
        guess, residual, before = guess + step * direction, residual - step * change, now
    return guess
