"""The long frames that the separation learns from, and the sums over them."""

import numpy as np

from rtaad.arrays import Ints
from rtaad.dsp.jit import kernel
from rtaad.separation.algebra import Singles, Spectra

MAX_FRAMES = 192
MAX_AGE_TICKS = 480
_DOUBTFUL_TICKS, _ENOUGH_FRAMES = 10, 32


class History:
    """Spectra in no particular order. When it is full, whoever was loudest in most of them gives up a frame.

    A talker who pauses while another holds forth is therefore not forgotten.
    """

    def __init__(self, microphones: int, bins: int) -> None:
        # Frames are the last axis, and real and imaginary parts lie apart, so that the sums vectorise.
        self._frames = np.zeros((bins, microphones, 2, MAX_FRAMES), np.float32)
        self._ticks = np.zeros(MAX_FRAMES, np.int64)
        self._owners = np.zeros(MAX_FRAMES, np.int64)
        self.count = self._now = self._sure_from = 0

    def add(self, spectra: Spectra | None) -> None:
        """Keep one frame, microphones x bins, or let a tick pass without one."""
        self._now = tick = self._now + 1
        if spectra is None:
            return
        place = self.count
        if place >= _ENOUGH_FRAMES and self._ticks[:place].min() < self._sure_from:
            place = int(self._ticks[:place].argmin())
        elif place == MAX_FRAMES:
            place = int(self._ticks.argmin())
            if tick - self._ticks[place] < MAX_AGE_TICKS:
                plenty = self._owners == np.bincount(self._owners).argmax()
                place = int(np.where(plenty, self._ticks, tick).argmin())
        self._frames[:, :, 0, place], self._frames[:, :, 1, place] = spectra.real.T, spectra.imag.T
        self._ticks[place] = tick
        self.count = max(self.count, place + 1)

    def credit(self, owners: Ints) -> None:
        """Name the loudest talker of each frame."""
        self._owners[: self.count] = owners

    def keep_last(self, ticks: int) -> None:
        """Drop the older frames, which no longer describe the scene.

        A change takes time, and its moment is a guess, so the first frames after it go too once there are others.
        """
        self._sure_from = self._now - ticks + _DOUBTFUL_TICKS
        kept = np.flatnonzero(self._ticks[: self.count] > self._now - ticks)
        self.count = len(kept)
        for values in (self._frames, self._ticks, self._owners):
            values[..., : self.count] = values[..., kept]

    def powers(self, channels: Ints, demixing: Spectra) -> Singles:
        """Talkers x bins x frames: the power of w^H x, for `demixing` of channels x talkers x bins."""
        if demixing.shape[::2] != (len(channels), len(self._frames)):
            raise ValueError(f"demixing of shape {demixing.shape} does not fit the frames")
        return _powers(self._frames, self.count, channels, np.ascontiguousarray(demixing, np.complex128))

    def covariances(self, channels: Ints, weights: Singles) -> Spectra:
        """(1 + talkers) x channels x channels x bins: the mean of x x^H, then its means under `weights`.

        `weights` is talkers x bins x frames.
        """
        if weights.shape[1:] != (len(self._frames), self.count):
            raise ValueError(f"weights of shape {weights.shape} do not fit the frames")
        return _covariances(self._frames, channels, weights)


@kernel
def _powers(frames: Singles, count: int, channels: Ints, demixing: Spectra) -> Singles:
    bins = len(frames)
    out = np.empty((demixing.shape[1], bins, count), np.float32)
    real, imag = np.empty(count, np.float32), np.empty(count, np.float32)
    for f in range(bins):
        for k in range(demixing.shape[1]):
            real[:], imag[:] = 0.0, 0.0
            for m, channel in enumerate(channels):
                a, b = np.float32(demixing[m, k, f].real), np.float32(demixing[m, k, f].imag)
                x, y = frames[f, channel, 0], frames[f, channel, 1]
                for t in range(count):
                    real[t] += a * x[t] + b * y[t]
                    imag[t] += a * y[t] - b * x[t]
            power = out[k, f]
            for t in range(count):
                power[t] = real[t] * real[t] + imag[t] * imag[t]
    return out


@kernel
def _covariances(frames: Singles, channels: Ints, weights: Singles) -> Spectra:
    talkers, bins, count = weights.shape
    microphones, evenly = len(channels), np.full(count, 1 / count, np.float32)
    out = np.empty((1 + talkers, microphones, microphones, bins), np.complex64)
    for f in range(bins):
        for i in range(microphones):
            a, b = frames[f, channels[i], 0], frames[f, channels[i], 1]
            for j in range(i + 1):
                c, d = frames[f, channels[j], 0], frames[f, channels[j], 1]
                for k in range(1 + talkers):
                    weight = weights[k - 1, f] if k else evenly
                    real = imag = np.float32(0.0)
                    for t in range(count):
                        real += weight[t] * (a[t] * c[t] + b[t] * d[t])
                        imag += weight[t] * (b[t] * c[t] - a[t] * d[t])
                    out[k, i, j, f] = complex(real, imag)
                    out[k, j, i, f] = complex(real, -imag)
    return out
