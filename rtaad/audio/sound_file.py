"""Reading one talker's speech from a file."""

import os
from pathlib import Path

import numpy as np
import soundfile
import soxr

from rtaad import limits
from rtaad.arrays import Floats
from rtaad.errors import RtaadError

MIN_RATE_HZ, MAX_RATE_HZ = 1000, 768_000
_READ_FRAMES = 1 << 14
_LOUDEST = 1e6  # a float file may be scaled as integers are, but must not overflow the filters


class SoundFile:
    """A sound file as one channel, the mean of its own, at `rate_hz` or else at its own rate.

    It is read piece by piece, so its length costs no memory.
    """

    def __init__(self, path: str | os.PathLike[str], rate_hz: int | None = None, loop: bool = False) -> None:
        self.path = Path(path)
        if not self.path.is_file():
            raise RtaadError(f"there is no file {path}; check the path")
        try:
            self._file = soundfile.SoundFile(self.path)
        except (soundfile.SoundFileError, TypeError) as error:  # TypeError: a headerless .raw
            raise self._unreadable(error) from None
        own_hz: int = self._file.samplerate
        limits.check_range(f"the rate of {path}", own_hz, MIN_RATE_HZ, MAX_RATE_HZ, " Hz")
        if not self._file.frames:
            raise RtaadError(f"{path} holds no sound; choose another file")
        self.rate_hz = rate_hz or own_hz
        self.duration_s: float = self._file.frames / own_hz
        self._resampler = None
        if self.rate_hz != own_hz:
            self._resampler = soxr.ResampleStream(own_hz, self.rate_hz, 1, "float64")
        self._loop = loop
        self._ended = False
        self._ready: Floats = np.empty(0)

    def read(self, frames: int) -> Floats:
        """The next frames; fewer only at the end."""
        while len(self._ready) < frames and not self._ended:
            piece = self._decode()
            if not len(piece) and self._loop:
                piece = self._decode(rewind=True)
            self._ended = not len(piece)
            if self._resampler is not None:
                piece = self._resampler.resample_chunk(piece, last=self._ended)
            self._ready = np.concatenate([self._ready, piece])
        piece, self._ready = self._ready[:frames], self._ready[frames:]
        return piece

    def close(self) -> None:
        self._file.close()
        self._resampler = None  # soxr reports one that outlives the interpreter as a leak

    def _decode(self, rewind: bool = False) -> Floats:
        try:
            if rewind:
                self._file.seek(0)
            channels = self._file.read(_READ_FRAMES, always_2d=True)
        except soundfile.SoundFileError as error:
            raise self._unreadable(error) from None
        channels[~(np.abs(channels) < _LOUDEST)] = 0.0
        return np.asarray(channels.mean(axis=1))

    def _unreadable(self, error: Exception) -> RtaadError:
        cause = getattr(error, "error_string", "it has no header").rstrip(".")
        return RtaadError(f"cannot read {self.path} as sound ({cause}); save it as WAV, FLAC or Ogg")
