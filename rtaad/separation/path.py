"""The sound path: short filters from the microphones to each talker at both ears."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from rtaad.arrays import Floats, Ints, Samples
from rtaad.dsp.jit import kernel
from rtaad.separation.algebra import Singles, Spectra
from rtaad.separation.health import cleaned
from rtaad.separation.solution import Filters
from rtaad.separation.timing import Timing

_FADE_S = 0.032
_MAX_POWER_GAIN = 4.0  # of a talker over the loudest microphone
_ATTACK_S, _RELEASE_S = 0.004, 0.2


class Heard(NamedTuple):
    """Separated sound, as float32. `ears` summed over slots, plus `rest`, is the ears' own sound, delayed.

    Attributes
    ----------
    talkers : ndarray, frames x slots
        Each talker at the nearer ear.
    ears : ndarray, frames x slots x 2
        Each talker at the left and the right ear.
    rest : ndarray, frames x 2
        What belongs to no talker: noise, late echoes, and all above 8 kHz.
    """

    talkers: Singles
    ears: Singles
    rest: Singles


class SoundPath:
    """Filters chunks of any size, quickly enough for an audio callback, and fades from one set to the next.

    The first block of taps is applied directly and the others by FFT, so only the filters themselves delay.

    Parameters
    ----------
    filters : Filters
        The first ones: ``learner.solution.filters``.
    fs : float
        The microphones' rate in Hz.

    Attributes
    ----------
    delay_frames : int
        From a microphone to each output: 5 ms.
    """

    def __init__(self, filters: Filters, fs: float) -> None:
        timing = Timing(fs)
        self.delay_frames, self._block = timing.delay, timing.block
        self._slots, _, self._microphones, _ = filters.taps.shape
        self._newest = self._filters = self._old = filters
        self._sound = np.zeros((2 * self._block, self._microphones), np.float32)
        self._spectra, self._latest = np.zeros_like(filters.tail[0]), 0  # a ring of the last blocks
        self._tail = self._old_tail = np.zeros((2 * self._slots, self._block), np.float32)
        count = self._block * max(1, round(_FADE_S * fs / self._block))
        self._fade = np.linspace(0, 1, count, dtype=np.float32)[:, None]
        self._filled, self._faded = 0, count
        self._rates = 1 / (fs * np.array([_ATTACK_S, _RELEASE_S]))
        self._powers = np.zeros(self._slots + 2)
        self._begin_block()  # this and the next line load the kernels
        self.process(np.empty((0, self._microphones)))

    def use(self, filters: Filters) -> None:
        """Fade to these filters, beginning within 16 ms. Any thread may call this; it takes no lock."""
        if filters.taps.shape != self._filters.taps.shape or filters.head.shape != self._filters.head.shape:
            raise ValueError("these filters are for another array, rate or number of slots")
        self._newest = filters

    def process(self, microphones: Samples) -> Heard:
        """Filter the next chunk, frames x microphones. A sample that is not finite counts as silence."""
        if microphones.ndim != 2 or microphones.shape[1] != self._microphones:
            raise ValueError(
                f"sound of shape {microphones.shape} does not fit {self._microphones} microphones"
            )
        sound, slots = cleaned(microphones), self._slots
        out = np.empty((len(sound), 3 * slots + 2), np.float32)
        done = 0
        while True:
            count = min(len(sound) - done, self._block - self._filled)
            self._sound[self._block + self._filled :][:count] = sound[done : done + count]
            piece = self._filter(self._filters, self._tail, count)
            if self._faded < len(self._fade):
                old = self._filter(self._old, self._old_tail, count)
                piece = old + self._fade[self._faded : self._faded + count] * (piece - old)
                self._faded += count
            out[done : done + count] = piece
            done, self._filled = done + count, self._filled + count
            if self._filled == self._block:
                self._begin_block()
            if done == len(sound):
                break
        _guard(np.ascontiguousarray(sound), out, self._rates, self._powers)
        return Heard(out[:, 2 * slots : -2], out[:, : 2 * slots].reshape(-1, slots, 2), out[:, -2:])

    def _filter(self, filters: Filters, tail: Singles, count: int) -> Singles:
        span = (self._filled, count, self.delay_frames)
        return _convolve(self._sound, span, filters.head, tail, filters.nearer, filters.ears)

    def _begin_block(self) -> None:
        spectra, self._latest = fft.rfft(self._sound.T), (self._latest - 1) % len(self._spectra)
        self._spectra[self._latest, :, 0], self._spectra[self._latest, :, 1] = spectra.real, spectra.imag
        self._sound[: self._block] = self._sound[self._block :]
        self._filled = 0
        if self._faded == len(self._fade) and (newest := self._newest) is not self._filters:
            self._old, self._filters, self._faded = self._filters, newest, 0
        self._tail = self._echo(self._filters)
        if self._faded < len(self._fade):
            self._old_tail = self._echo(self._old)

    def _echo(self, filters: Filters) -> Singles:
        """What the earlier blocks add to this one."""
        sound = fft.irfft(_mix(filters.tail, self._spectra, self._latest))
        return np.ascontiguousarray(sound[:, self._block :])


@kernel
def _mix(tail: Singles, spectra: Singles, latest: int) -> Spectra:
    """Outputs x bins. `spectra` is blocks x microphones x (real, imaginary) x bins, and `tail` is that for each."""
    outputs, blocks, microphones, _, bins = tail.shape
    out = np.empty((outputs, bins), np.complex64)
    real, imag = np.empty(bins, np.float32), np.empty(bins, np.float32)
    for k in range(outputs):
        real[:], imag[:] = 0.0, 0.0
        for age in range(blocks):
            for m in range(microphones):
                taps, sound = tail[k, age, m], spectra[(latest + age) % blocks, m]
                for f in range(bins):
                    a, b, c, d = taps[0, f], taps[1, f], sound[0, f], sound[1, f]
                    real[f] += a * c - b * d
                    imag[f] += a * d + b * c
        for f in range(bins):
            out[k, f] = complex(real[f], imag[f])
    return out


@kernel
def _convolve(
    sound: Singles, span: tuple[int, int, int], head: Singles, tail: Singles, nearer: Ints, ears: Ints
) -> Singles:
    """Columns: each slot at both ears, each slot at its nearer ear, and the ears' own sound."""
    first, count, delay = span
    outputs, size = head.shape
    out = np.empty((count, outputs + len(nearer) + 2), np.float32)
    flat = sound.reshape(-1)
    for t in range(count):
        recent = flat[(first + t + 1) * sound.shape[1] :]
        for k in range(0, outputs, 4):  # two slots at once, which spares reading the sound again
            last = min(k + 2, outputs - 2)
            rows = head[k], head[k + 1], head[last], head[last + 1]
            a = b = c = d = np.float32(0)
            for i in range(size):
                a, b = a + rows[0][i] * recent[i], b + rows[1][i] * recent[i]
                c, d = c + rows[2][i] * recent[i], d + rows[3][i] * recent[i]
            for column, total in ((k, a), (k + 1, b), (last, c), (last + 1, d)):
                out[t, column] = total + tail[column, first + t]
        for slot in range(len(nearer)):
            out[t, outputs + slot] = out[t, nearer[slot]]
        for side in range(2):
            out[t, side - 2] = sound[len(sound) // 2 + first + t - delay, ears[side]]
    return out


@kernel
def _guard(sound: Singles, out: Singles, rates: Floats, powers: Floats) -> None:
    """Hold each talker near the microphones' level, and turn the ears' own sound into the rest.

    Filters that cancel by subtracting close microphones become very loud when one of those fails or is touched.
    """
    slots = len(powers) - 2
    for t in range(len(sound)):
        loudest = 1e-30
        for m in range(sound.shape[1]):
            loudest = max(loudest, float(sound[t, m]) ** 2)
        powers[-1] += rates[0] * (loudest - powers[-1])
        powers[-2] = max(powers[-1], (1 - rates[1]) * powers[-2])
        for slot in range(slots):
            now = max(1e-30, float(out[t, 2 * slot]) ** 2, float(out[t, 2 * slot + 1]) ** 2)
            powers[slot] += rates[0] * (now - powers[slot])
            if powers[slot] > _MAX_POWER_GAIN * powers[-2]:
                gain = np.sqrt(_MAX_POWER_GAIN * powers[-2] / powers[slot])
                for column in (2 * slot, 2 * slot + 1, 2 * slots + slot):
                    out[t, column] *= gain
            for side in range(2):
                out[t, side - 2] -= out[t, 2 * slot + side]
