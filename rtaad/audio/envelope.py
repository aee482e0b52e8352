"""The causal speech envelope: 15 gammatone bands, each compressed by |x|^0.6, summed (Biesmans et al. 2017)."""

import os
from contextlib import closing

import numpy as np
from numpy.typing import NDArray

from rtaad.arrays import Floats, Ints
from rtaad.audio.sound_file import SoundFile
from rtaad.dsp import resample
from rtaad.dsp.jit import kernel

LIVE_RATE_HZ = 200.0  # of the envelopes that the live sources give
BANK_RATE_HZ = 8000.0
CENTRES_HZ = np.array([179, 250, 334, 433, 550, 687, 848, 1037, 1259, 1521, 1828, 2190, 2615, 3115, 3703.0])
_ORDER = 4
_EXPONENT = 0.6
_DECAYS = 2 * np.pi * 1.019 * 1.5 * (24.7 + CENTRES_HZ / 9.265) / BANK_RATE_HZ  # for a width of 1.5 ERB
_POLES = np.exp(-_DECAYS + 2j * np.pi * CENTRES_HZ / BANK_RATE_HZ)
_GAINS = 2 * (1 - np.abs(_POLES)) ** _ORDER
_PEAKS = np.round((_ORDER - 1) / _DECAYS - _ORDER / 2).astype(np.int64)  # of each impulse response
_NO_DENORMALS = 1e-30  # keeps the states from decaying into numbers that are slow to multiply


class SpeechEnvelope:
    """Turns sound, frames x talkers, into envelopes. Output j belongs to `j / to_hz` after the first frame.

    The filters' delay therefore shifts nothing: it only makes each output leave `delay_s` late.
    """

    def __init__(self, from_hz: float, talkers: int, to_hz: float = LIVE_RATE_HZ) -> None:
        self._to_bank = resample.Resampler(from_hz, BANK_RATE_HZ, talkers)
        self._from_bank = resample.Resampler(BANK_RATE_HZ, to_hz, talkers)
        self._stages = np.zeros((talkers, _ORDER, len(_POLES)), np.complex128)
        self._sums = np.zeros((talkers, _PEAKS.max() + 1))
        self._filtered = 0
        self._early_in_bank = round(resample.delay_s(from_hz, BANK_RATE_HZ) * BANK_RATE_HZ) + _PEAKS.max()
        self._early_outputs = round(resample.delay_s(BANK_RATE_HZ, to_hz) * to_hz)
        self.delay_s = float(self._early_in_bank / BANK_RATE_HZ + self._early_outputs / to_hz)
        self.process(np.empty((0, talkers)))  # loads the kernels

    def process(self, sound: Floats) -> Floats:
        """`sound` must be finite."""
        narrow = self._to_bank.process(np.ascontiguousarray(sound, dtype=np.float64))
        summed = _run_bank(narrow, _POLES, _GAINS, _PEAKS, self._stages, self._sums, self._filtered)
        early = max(0, self._early_in_bank - self._filtered)
        self._filtered += len(summed)
        envelopes = self._from_bank.process(summed[early:])
        early = min(self._early_outputs, len(envelopes))
        self._early_outputs -= early
        return envelopes[early:]


def file_envelope(path: str | os.PathLike[str], fs: float) -> Floats:
    """The envelope of a sound file at `fs`, as long as the file and with no delay."""
    with closing(SoundFile(path)) as file:
        envelope = SpeechEnvelope(file.rate_hz, 1, fs)
        pieces, frames = [], 0
        while len(sound := file.read(1 << 16)):
            pieces.append(envelope.process(sound[:, None]))
            frames += len(sound)
    pieces.append(envelope.process(np.zeros((round((envelope.delay_s + 2 / fs) * file.rate_hz) + 2, 1))))
    return np.concatenate(pieces)[: round(frames * fs / file.rate_hz), 0]


@kernel
def _run_bank(
    sound: Floats, poles: NDArray[np.complex128], gains: Floats, peaks: Ints,
    stages: NDArray[np.complex128], sums: Floats, first: int,
) -> Floats:  # fmt: skip
    """A gammatone is four complex one-pole filters. The quicker bands wait in `sums` for the slowest."""
    out = np.empty(sound.shape)
    slots = sums.shape[1]
    for talker in range(sound.shape[1]):
        for t in range(len(sound)):
            now = (first + t) % slots
            for band in range(len(poles)):
                value = complex(gains[band] * sound[t, talker] + _NO_DENORMALS)
                for stage in range(_ORDER):
                    value += poles[band] * stages[talker, stage, band]
                    stages[talker, stage, band] = value
                due = now + slots - 1 - peaks[band]
                compressed = np.float32(abs(value.real)) ** np.float32(_EXPONENT)
                sums[talker, due - slots if due >= slots else due] += compressed
            out[t, talker] = sums[talker, now]
            sums[talker, now] = 0.0
    return out
