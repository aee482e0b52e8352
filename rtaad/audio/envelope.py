"""The causal speech envelope: 15 gammatone bands, each compressed by |x|^0.6, summed (Biesmans et al. 2017)."""

import logging
import math
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rtaad import limits
from rtaad.arrays import Flags, Floats, Ints, Samples
from rtaad.audio.sound_file import MAX_AMPLITUDE, MAX_RATE_HZ, MIN_RATE_HZ, FilePath, SoundFile
from rtaad.audio.talker_files import open_talkers
from rtaad.dsp import resample
from rtaad.dsp.jit import kernel
from rtaad.errors import RtaadError

log = logging.getLogger(__name__)
LIVE_RATE_HZ = 200.0  # of the envelopes that the live sources give
BANK_RATE_HZ = 8000.0
CENTRES_HZ = np.array([179, 250, 334, 433, 550, 687, 848, 1037, 1259, 1521, 1828, 2190, 2615, 3115, 3703.0])
_ORDER = 4
_EXPONENT = 0.6
_DECAYS = 2 * np.pi * 1.019 * 1.5 * (24.7 + CENTRES_HZ / 9.265) / BANK_RATE_HZ  # for a width of 1.5 ERB
_POLES = np.exp(-_DECAYS + 2j * np.pi * CENTRES_HZ / BANK_RATE_HZ)
_GAINS = 2 * (1 - np.abs(_POLES)) ** _ORDER
_PEAKS = np.round((_ORDER - 1) / _DECAYS - _ORDER / 2).astype(np.int64)  # of each impulse response
_PIECE_FRAMES = 1 << 16
_SAME_SOUND_R = 0.999
_NO_DENORMALS = 1e-30  # keeps the states from decaying into numbers that are slow to multiply


class SpeechEnvelope:
    """Turns sound, frames x talkers, into envelopes. Output j belongs to `j / to_hz` after the first frame.

    The filters' delay therefore shifts nothing: it only makes each output leave `delay_s` late.
    The filters take NaN for silence. A stretch of it is an absent talker, and gives NaN.
    """

    def __init__(self, from_hz: float, talkers: int, to_hz: float = LIVE_RATE_HZ) -> None:
        self._to_bank = resample.Resampler(from_hz, BANK_RATE_HZ, talkers)
        self._from_bank = resample.Resampler(BANK_RATE_HZ, to_hz, talkers)
        self._stages = np.zeros((talkers, _ORDER, len(_POLES)), np.complex128)
        self._sums = np.zeros((talkers, _PEAKS.max() + 1))
        self._filtered = self._outputs = self._forgotten = 0
        self._step = from_hz / to_hz
        self._missing: Flags = np.empty((0, talkers), bool)  # the frames after the forgotten ones
        self._early_in_bank = round(resample.delay_s(from_hz, BANK_RATE_HZ) * BANK_RATE_HZ) + _PEAKS.max()
        self._early_outputs = round(resample.delay_s(BANK_RATE_HZ, to_hz) * to_hz)
        self.delay_s = float(self._early_in_bank / BANK_RATE_HZ + self._early_outputs / to_hz)
        self.process(np.empty((0, talkers)))  # loads the kernels

    def process(self, sound: Samples) -> Floats:
        """The envelopes that the next frames complete."""
        sound = np.ascontiguousarray(sound, dtype=np.float64)
        missing = ~(np.abs(sound) < MAX_AMPLITUDE)
        envelopes = self._filter(np.where(missing, 0.0, sound))
        missing = np.concatenate([self._missing, missing])
        frames = ((self._outputs + np.arange(len(envelopes) + 1)) * self._step).astype(int) - self._forgotten
        if missing.any():  # two frames half a step apart, so that a lone NaN is not an absence
            later = missing.take(frames[:-1] + math.ceil(self._step / 2), axis=0, mode="clip")
            envelopes[missing[frames[:-1]] & later] = np.nan
        self._missing = missing[frames[-1] :]
        self._forgotten += frames[-1]
        self._outputs += len(envelopes)
        return envelopes

    def _filter(self, sound: Floats) -> Floats:
        narrow = self._to_bank.process(sound)
        summed = _run_bank(narrow, _POLES, _GAINS, _PEAKS, self._stages, self._sums, self._filtered)
        early = max(0, self._early_in_bank - self._filtered)
        self._filtered += len(summed)
        envelopes = self._from_bank.process(summed[early:])
        early = min(self._early_outputs, len(envelopes))
        self._early_outputs -= early
        return envelopes[early:]


def envelope(sound: ArrayLike, sound_fs: float, fs: float) -> Floats:
    """The talkers' speech envelopes, as the live service makes them.

    The filters are causal, and their delay is taken out: row j belongs to `j / fs` seconds into the sound.

    Parameters
    ----------
    sound : array, shape (frames, talkers) or (frames,)
        Each talker's dry speech, in any scale. A stretch of NaN is a talker who is absent.
    sound_fs : float
        The sound's rate in Hz, from 1,000 to 768,000.
    fs : float
        The envelopes' rate in Hz, usually the EEG's.

    Returns
    -------
    array, shape (samples, talkers)
        As long as the sound, and NaN where a talker is absent.
    """
    try:
        frames, sound_fs, fs = np.asarray(sound), float(sound_fs), float(fs)
    except (TypeError, ValueError):
        raise RtaadError("give the sound as one array, frames x talkers, and its rates as numbers") from None
    frames = frames[:, None] if frames.ndim == 1 else frames
    if frames.dtype.kind not in "fiu":
        raise RtaadError("the sound must be real numbers; read a file with `soundfile.read` first")
    if frames.ndim != 2 or not 1 <= frames.shape[1] <= limits.MAX_TALKERS:
        raise RtaadError(
            f"the sound has shape {frames.shape}; give frames x talkers, with 1 to {limits.MAX_TALKERS} talkers"
        )
    limits.check_range("the sound's rate", sound_fs, MIN_RATE_HZ, MAX_RATE_HZ, " Hz")
    limits.check_rate(fs)
    pieces = (frames[at : at + _PIECE_FRAMES] for at in range(0, len(frames), _PIECE_FRAMES))
    return _whole(pieces, frames.shape[1], sound_fs, fs)


def file_envelopes(paths: Sequence[FilePath], fs: float) -> list[Floats]:
    """Each talker's envelope at `fs`, as long as their file. Talkers who share a file take its channels."""
    with ExitStack() as stack:
        files = list(filter(None, open_talkers(paths, stack)))
        envelopes = [_whole(_pieces(file), 1, file.rate_hz, fs)[:, 0] for file in files]
    for (one, first), (other, second) in combinations(zip(files, envelopes, strict=True), 2):
        told = one.channel is None and one.path.samefile(other.path)
        if not told and _alike(first, second):
            names = " and ".join(dict.fromkeys(map(str, (one.path, other.path))))
            log.warning("two talkers are the same sound, in %s, and cannot be told apart", names)
    return envelopes


def file_envelope(path: FilePath, fs: float) -> Floats:
    """The envelope of a sound file at `fs`, as long as the file and with no delay."""
    return file_envelopes([path], fs)[0]


def _alike(first: Floats, second: Floats) -> bool:
    comparable = len(first) == len(second) > 1 and min(first.std(), second.std()) > 1e-9
    return bool(comparable and np.corrcoef(first, second)[0, 1] > _SAME_SOUND_R)


def _pieces(file: SoundFile) -> Iterable[Floats]:
    while len(sound := file.read(_PIECE_FRAMES)):
        yield sound[:, None]


def _whole(pieces: Iterable[Samples], talkers: int, sound_fs: float, fs: float) -> Floats:
    bank, parts, frames = SpeechEnvelope(sound_fs, talkers, fs), [], 0
    for piece in pieces:
        parts.append(bank.process(piece))
        frames += len(piece)
    parts.append(bank.process(np.zeros((round((bank.delay_s + 2 / fs) * sound_fs) + 2, talkers))))
    return np.concatenate(parts)[: round(frames * fs / sound_fs)]


@kernel
def _run_bank(
    sound: Floats,
    poles: NDArray[np.complex128],
    gains: Floats,
    peaks: Ints,
    stages: NDArray[np.complex128],
    sums: Floats,
    first: int,
) -> Floats:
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
