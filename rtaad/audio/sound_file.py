"""Reading one talker's speech from a file."""

import os
from abc import ABC, abstractmethod
from contextlib import ExitStack, nullcontext
from pathlib import Path

import numpy as np
import soundfile
import soxr

from rtaad import limits
from rtaad.arrays import Floats
from rtaad.audio.mp3 import decode_mp3
from rtaad.audio.quiet import silenced_stderr
from rtaad.errors import RtaadError

MIN_RATE_HZ, MAX_RATE_HZ = 1000, 768_000
MAX_AMPLITUDE = 1e10  # floats may be scaled as 32-bit integers are, but must not overflow the filters
_READ_FRAMES = 1 << 14
_CANCELLING_BELOW = 0.25  # of the power that the mean of unrelated channels would have
_CROSS_FADE_FRAMES = 256
_PROBE_STEP_S, _PROBE_STEPS = 0.05, 600

FilePath = str | os.PathLike[str]


class FileReader(ABC):
    """Reads `width` columns of a sound file, at `rate_hz` or else at the file's rate, from `start_s` on.

    The file is read piece by piece, so its length costs no memory. A loop goes back to its beginning.
    """

    def __init__(
        self, path: FilePath, rate_hz: int | None, loop: bool, start_s: float = 0.0, width: int = 1
    ) -> None:
        self.path = Path(path)
        self._file = open_sound(self.path)
        own_hz: int = self._file.samplerate
        self.rate_hz = rate_hz or own_hz
        self.duration_s: float = self._file.frames / own_hz
        self.channels: int = self._file.channels
        self._resampler = None
        self._loop = loop
        self._ended = False
        self._ready: Floats = np.empty((0, width))
        first = round(start_s * own_hz) % self._file.frames if loop else round(start_s * own_hz)
        if not 0 <= first < self._file.frames:
            self.close()
            raise RtaadError(f"{path} lasts {self.duration_s:.1f} s, so it cannot start at {start_s:g} s")
        self._seek_to: int | None = first or None
        if self.rate_hz != own_hz:
            self._resampler = soxr.ResampleStream(own_hz, self.rate_hz, width, "float64")

    def read(self, frames: int) -> Floats:
        """The next frames; fewer only at the end."""
        while len(self._ready) < frames and not self._ended:
            piece = self._decode()
            if not len(piece) and self._loop:
                self._seek_to = 0
                piece = self._decode()
            self._ended = not len(piece)
            if self._resampler is not None:
                piece = self._resampler.resample_chunk(np.ascontiguousarray(piece), last=self._ended)
            self._ready = np.concatenate([self._ready, piece])
        piece, self._ready = self._ready[:frames], self._ready[frames:]
        return piece

    def close(self) -> None:
        self._file.close()
        self._resampler = None  # soxr reports one that outlives the interpreter as a leak

    def _decode(self) -> Floats:
        try:
            if self._seek_to is not None:
                self._file.seek(self._seek_to)
                self._seek_to = None
            return self._select(_finite(self._file.read(_READ_FRAMES, always_2d=True)))
        except soundfile.SoundFileError as error:
            raise unreadable(self.path, error) from None

    @abstractmethod
    def _select(self, channels: Floats) -> Floats:
        """From frames x the file's channels to frames x `width`."""


class SoundFile(FileReader):
    """One talker's sound, in one dimension: the file's `channel`, counting from 0, or else the mean of all."""

    def __init__(
        self, path: FilePath, rate_hz: int | None = None, loop: bool = False, start_s: float = 0.0
    ) -> None:
        super().__init__(path, rate_hz, loop, start_s)
        self.channel: int | None = None
        self._weights: Floats | None = None

    def read(self, frames: int) -> Floats:
        return super().read(frames)[:, 0]

    def has_a_talker_in_each_ear(self) -> bool:
        """Whether two channels both sound, and do not swell and fade together. Ask before the first `read`."""
        if self.channels != 2 or not self._file.seekable():
            return False
        step = round(_PROBE_STEP_S * self._file.samplerate)
        self._seek_to = self._seek_to or 0
        try:
            self._file.seek(self._seek_to)
            blocks = self._file.blocks(
                step, frames=min(_PROBE_STEPS * step, self._file.frames - self._seek_to)
            )
            levels = np.array([np.abs(_finite(block)).mean(axis=0) for block in blocks])
        except soundfile.SoundFileError as error:
            raise unreadable(self.path, error) from None
        swings = levels.std(axis=0)
        if len(levels) < _PROBE_STEPS / 10 or not swings.min() > 0.1 * levels.mean(axis=0).max():
            return False
        return bool(np.corrcoef(levels.T)[0, 1] < 0.5)

    def _select(self, channels: Floats) -> Floats:
        if self.channel is not None or self.channels == 1:
            return channels[:, [self.channel or 0]]
        return self._mix_down(channels)[:, None]

    def _mix_down(self, channels: Floats) -> Floats:
        """The mean; or the loudest channel while they cancel, as after a cable wired the wrong way round."""
        powers, mean = (channels**2).sum(axis=0), np.full(self.channels, 1 / self.channels)
        cancel = ((channels @ mean) ** 2).sum() < _CANCELLING_BELOW * powers @ mean**2
        # The first that is nearly as loud, since equal channels must not take turns.
        weights = np.eye(self.channels)[np.argmax(powers >= powers.max() / 2)] if cancel else mean
        before = weights if self._weights is None else self._weights
        if powers.any():
            self._weights = weights
        old_share = np.maximum(0.0, 1 - np.arange(len(channels)) / _CROSS_FADE_FRAMES)
        return np.asarray(channels @ weights + old_share * (channels @ (before - weights)))


def open_sound(path: Path) -> soundfile.SoundFile:
    """A file that holds some sound at a usable rate, with all its channels."""
    if not path.is_file():
        raise RtaadError(f"there is no file {path}; check the path")
    try:
        with silenced_stderr() if path.suffix.lower() == ".mp3" else nullcontext():
            file = soundfile.SoundFile(path)
        if file.format == "MP3":
            file.close()
            file = decode_mp3(path)
    except (soundfile.SoundFileError, TypeError) as error:  # TypeError: a headerless .raw
        raise unreadable(path, error) from None
    with ExitStack() as stack:
        stack.callback(file.close)
        limits.check_range(f"the rate of {path}", file.samplerate, MIN_RATE_HZ, MAX_RATE_HZ, " Hz")
        if not file.frames:
            raise RtaadError(f"{path} holds no sound; choose another file")
        stack.pop_all()
    return file


def _finite(sound: Floats) -> Floats:
    return np.where(np.abs(sound) < MAX_AMPLITUDE, sound, 0.0)


def unreadable(path: Path, error: Exception) -> RtaadError:
    cause = getattr(error, "error_string", "it has no header").rstrip(".")
    return RtaadError(f"cannot read {path} as sound ({cause}); save it as WAV, FLAC or Ogg")
