"""The long frames that the separation learns from, and the sums over them."""

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.dsp.jit import kernel
from rtaad.separation.algebra import Singles, Spectra

MAX_FRAMES = 192
MAX_AGE_TICKS = 480
_DOUBTFUL_TICKS, _ENOUGH_FRAMES = 10, 32


class History:
    """Spectra in no particular order. When it is full, whoever was loudest in most of them gives up a frame.

    A talker who pauses while another holds forth is therefore not forgotten.
    """

    def __init__(self, microphones: int, bins: int, places: int) -> None:
        # Frames are the last axis, and real and imaginary parts lie apart, so that the sums vectorise.
        self._frames = np.zeros((bins, microphones, 2, MAX_FRAMES), np.float32)
        self._votes = np.zeros((places, MAX_FRAMES))
        self._ticks = np.zeros(MAX_FRAMES, np.int64)
        self._owners = np.zeros(MAX_FRAMES, np.int64)
        self.count = self._now = self._sure_from = 0

    def add(self, spectra: Spectra | None, votes: Floats) -> None:
        """Keep one frame, microphones x bins, with its onsets' votes; or let a tick pass without one."""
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
        self._frames[..., place] = np.ascontiguousarray(spectra.T, np.complex64)[..., None].view(np.float32)
        self._votes[:, place], self._ticks[place] = votes, tick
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
        for values in (self._frames, self._votes, self._ticks, self._owners):
            values[..., : self.count] = values[..., kept]

    @property
    def votes(self) -> Floats:
        """Places x frames."""
        return self._votes[:, : self.count]

    def powers(self, channels: Ints, demixing: Spectra) -> Singles:
        """Talkers x bins x frames: the power of w^H x, for `demixing` of channels x talkers x bins."""
        if demixing.shape[::2] != (len(channels), len(self._frames)):
            raise ValueError(f"demixing of shape {demixing.shape} does not fit the frames")
        return _powers(self._frames, self.count, channels, np.ascontiguousarray(demixing.T, np.complex64))

    def covariances(self, channels: Ints, weights: Singles) -> Spectra:
        """(1 + talkers) x channels x channels x bins: the mean of x x^H, then its means under `weights`.

        `weights` is talkers x bins x frames.
        """
        if weights.shape[1:] != (len(self._frames), self.count):
            raise ValueError(f"weights of shape {weights.shape} do not fit the frames")
        return np.ascontiguousarray(np.moveaxis(_covariances(self._frames, channels, weights), 0, 3))


@kernel
def _powers(frames: Singles, count: int, channels: Ints, demixing: Spectra) -> Singles:
    bins = len(frames)
    out = np.empty((demixing.shape[1], bins, count), np.float32)
    real, imag = np.empty(count, np.float32), np.empty(count, np.float32)
    for f in range(bins):
        for k in range(demixing.shape[1]):
            real[:], imag[:] = 0.0, 0.0
            for m, channel in enumerate(channels):
                a, b = demixing[f, k, m].real, demixing[f, k, m].imag
                x, y = frames[f, channel, 0], frames[f, channel, 1]
                for t in range(count):
                    p, q = x[t], y[t]
                    real[t] += a * p + b * q
                    imag[t] += a * q - b * p
            power = out[k, f]
            for t in range(count):
                power[t] = real[t] * real[t] + imag[t] * imag[t]
    return out


@kernel
def _covariances(frames: Singles, channels: Ints, weights: Singles) -> Spectra:
    """Bins come first here. Three sums are taken at once, so that two talkers need each product only once."""
    talkers, bins, count = weights.shape
    evenly = np.full(count, 1 / count, np.float32)
    out = np.empty((bins, 1 + talkers, len(channels), len(channels)), np.complex64)
    for f in range(bins):
        for first in range(0, 1 + talkers, 3):
            second, third = min(first + 1, talkers), min(first + 2, talkers)
            u = weights[first - 1, f] if first else evenly
            v, w = (weights[second - 1, f], weights[third - 1, f]) if talkers else (u, u)
            for i in range(len(channels)):
                a, b = frames[f, channels[i], 0], frames[f, channels[i], 1]
                for j in range(i + 1):
                    c, d = frames[f, channels[j], 0], frames[f, channels[j], 1]
                    ur = ui = vr = vi = wr = wi = np.float32(0)
                    for t in range(count):
                        real, imag = a[t] * c[t] + b[t] * d[t], b[t] * c[t] - a[t] * d[t]
                        ur, vr, wr = ur + u[t] * real, vr + v[t] * real, wr + w[t] * real
                        ui, vi, wi = ui + u[t] * imag, vi + v[t] * imag, wi + w[t] * imag
                    for k, real, imag in ((first, ur, ui), (second, vr, vi), (third, wr, wi)):
                        out[f, k, i, j], out[f, k, j, i] = complex(real, imag), complex(real, -imag)
    return out
