"""A simulated room: dry talkers in, microphones out."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, signal

from rtaad import limits
from rtaad.arrays import Floats, Samples
from rtaad.separation.algebra import Singles, product
from rtaad.separation.array import MicrophoneArray

_LEAD_S = 0.002  # room for the nearest microphone to hear a sound first
_FIRST_ECHO_S = 0.005
_BLOCK_S = 0.01
_SIDES_DEG = np.arange(5.0, 360.0, 15.0)  # that echoes and noise come from
_ECHOES_PER_S = 4000
_NOISE_CORNER_HZ = 500.0


def room_responses(
    array: MicrophoneArray,
    azimuths_deg: Sequence[float],
    fs: float,
    decay_s: float = 0.4,
    turn_deg: float = 0.0,
) -> Floats:
    """Impulse responses: the array's own for the direct sound, then as much energy in echoes from all sides.

    Parameters
    ----------
    array : MicrophoneArray
    azimuths_deg : sequence of float
        The talkers' directions in the room, positive to the left. Each place has its own echoes.
    fs : float
        In Hz.
    decay_s : float
        The time in which the echoes fall by 60 dB.
    turn_deg : float
        How far the array is turned to the left.

    Returns
    -------
    ndarray, talkers x taps x microphones
    """
    limits.check_range("the room's decay", decay_s, 0.05, 3, " s")
    size = fft.next_fast_len(round((decay_s + 4 * _LEAD_S) * fs), real=True)
    hz = fft.rfftfreq(size, 1 / fs)
    sides = array.responses[0](_SIDES_DEG - turn_deg, hz)
    spectra = array.responses[0](np.array(azimuths_deg, float) - turn_deg, hz)
    for spectrum, azimuth in zip(spectra, azimuths_deg, strict=True):
        random = np.random.default_rng(round(azimuth % 360 * 10))
        times_s = random.uniform(_FIRST_ECHO_S, decay_s, round(_ECHOES_PER_S * decay_s))
        sizes = random.standard_normal(len(times_s)) * 10 ** (-3 * times_s / decay_s)
        echoes = np.zeros((len(sides), size))
        places = random.integers(len(sides), size=len(sizes)), (times_s * fs).astype(int)
        np.add.at(echoes, places, sizes / np.linalg.norm(sizes))
        spectrum += np.einsum("smf,sf->mf", sides, fft.rfft(echoes))
    spectra *= (
        np.sin(np.pi / 2 * np.clip(5 - 10 * hz / fs, 0, 1)) ** 2
    )  # else a delay rings at the top frequency
    return np.asarray(fft.irfft(0.5 * spectra * np.exp(-2j * np.pi * hz * _LEAD_S), size).mT)


class Room:
    """Talkers around an array, with diffuse noise. The same samples give the same sound in chunks of any size.

    Parameters
    ----------
    array, azimuths_deg, fs, decay_s
        As for `room_responses`.
    noise_rms : float
        The noise at each microphone. A talker arrives at about 0.7 of their dry level.

    Attributes
    ----------
    delay_frames : int
        From a talker's mouth to the centre of the array: 12 ms.
    """

    def __init__(
        self,
        array: MicrophoneArray,
        azimuths_deg: Sequence[float],
        fs: float,
        decay_s: float = 0.4,
        noise_rms: float = 0.003,
    ) -> None:
        self._place = (array, tuple(azimuths_deg), fs, decay_s)
        self._block = fft.next_fast_len(round(_BLOCK_S * fs), real=True)
        self.delay_frames = self._block + round(_LEAD_S * fs)
        self._speech = _Blocks(room_responses(*self._place), self._block)
        self._noise = _Blocks(noise_rms * _noise_responses(array, fs, self._block), self._block)
        self._random = np.random.default_rng(0)
        self._dry = np.zeros((0, len(azimuths_deg)), np.float32)
        self._ready = np.zeros((self._block, len(array.microphones)), np.float32)

    def turn(self, turn_deg: float) -> None:
        """Face this many degrees to the left of where the array first faced."""
        self._speech.use(room_responses(*self._place, turn_deg))

    def process(self, dry: Samples) -> Singles:
        """From frames x talkers to as many frames x microphones."""
        self._dry, pieces = np.concatenate([self._dry, dry], dtype=np.float32), [self._ready]
        while len(self._dry) >= self._block:
            block, self._dry = np.split(self._dry, [self._block])
            hiss = self._random.standard_normal((self._block, len(_SIDES_DEG)), np.float32)
            pieces.append(self._speech.process(block) + self._noise.process(hiss))
        heard, self._ready = np.split(np.concatenate(pieces), [len(dry)])
        return heard


def _noise_responses(array: MicrophoneArray, fs: float, taps: int) -> Floats:
    """Sides x taps x microphones, which give white noise about the slope of speech, and a power of 1."""
    hz = fft.rfftfreq(taps, 1 / fs)
    slope = signal.freqs([1], [1 / _NOISE_CORNER_HZ, 1], hz)[1] * np.exp(-2j * np.pi * hz * _LEAD_S)
    responses = fft.irfft(array.responses[0](_SIDES_DEG, hz) * slope, taps).mT
    return np.asarray(responses / np.sqrt((responses**2).sum(axis=(0, 1)).mean()))


class _Blocks:
    """Partitioned convolution of whole blocks with responses, sources x taps x microphones."""

    def __init__(self, responses: Floats, block: int) -> None:
        self._block, self._sources = block, len(responses)
        self.use(responses)
        self._last = np.zeros((block, self._sources), np.float32)
        self._spectra = np.zeros((self._filters.shape[1], 1, block + 1), np.complex64)

    def use(self, responses: Floats) -> None:
        sources, taps, microphones = responses.shape
        padded = np.pad(responses, ((0, 0), (0, -taps % self._block), (0, 0))).astype(np.float32)
        parts = padded.reshape(sources, -1, self._block, microphones).transpose(3, 1, 0, 2)
        self._filters = fft.rfft(parts, 2 * self._block).reshape(microphones, -1, self._block + 1)

    def process(self, sound: Singles) -> Singles:
        newest = fft.rfft(np.concatenate([self._last, sound]).T)[:, None]
        self._last, self._spectra = sound, np.concatenate([newest, self._spectra[: -self._sources]])
        return np.asarray(fft.irfft(product(self._filters, self._spectra)[:, 0])[:, self._block :].T)
