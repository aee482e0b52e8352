"""Talkers in their places, for a while."""

import math
from collections.abc import Sequence
from contextlib import ExitStack
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from rtaad.arrays import Floats
from rtaad.audio.layout import Layout
from rtaad.audio.sound_file import FilePath
from rtaad.settings.speech import SpeechSettings

Placed = NDArray[np.float32]  # frames x talkers x outputs
FADE_S = 0.01
_BEEP_S, _BEEP_HZ, _BEEP_SIZE = 0.3, 880.0, 0.15


class Sound(Protocol):
    """A `SoundFile`, or sound that is made as it is read."""

    def read(self, frames: int) -> Floats:
        """The next frames at the layout's rate; fewer only at the end."""


class Voice(NamedTuple):
    """A talker in a scene."""

    file: FilePath | None  # None for one who is absent
    azimuth_deg: float = 0.0
    elevation_deg: float = 0.0
    start_s: float = 0.0  # into the file


def voices_of(speech: SpeechSettings) -> list[Voice]:
    elevations = speech.elevations_deg or [0.0] * len(speech.files)
    return [Voice(*voice) for voice in zip(speech.files, speech.directions_deg, elevations, strict=True)]


class Scene:
    """Reads the talkers' files from where they stand, and places each on the layout's outputs.

    A talker whose file is None or has ended is absent: silent, and NaN in the dry sound.
    `beeps` are (seconds, talker): a tone from that talker's place.
    With `seconds`, the scene fades in and out, since it cuts into the speech; without, it ends with its files.
    Set `decoded` to False for a scene that is heard, and yet has every talker absent, such as a cue.
    """

    def __init__(
        self,
        files: Sequence[Sound | None],
        layout: Layout,
        azimuths_deg: Sequence[float],
        elevations_deg: Sequence[float] = (),
        seconds: float | None = None,
        beeps: Sequence[tuple[float, int]] = (),
    ) -> None:
        self._files, self._beeps = files, beeps
        self._rate_hz, self._outputs = layout.rate_hz, layout.outputs
        places = zip(azimuths_deg, elevations_deg or [0.0] * len(files), strict=True)
        self._responses = [layout.response(*place) for place in places]
        self._tail = np.zeros((max(map(len, self._responses)) - 1, len(files), layout.outputs), np.float32)
        self._done = 0
        self.decoded = True
        self.resources = ExitStack()  # what ends with the scene
        self.frames = math.inf if seconds is None else round(seconds * layout.rate_hz)

    def read(self, frames: int) -> tuple[Floats, Placed]:
        """The next frames, fewer only at the end: dry (frames x talkers) and placed."""
        frames = int(min(frames, self.frames - self._done))
        pieces = [np.empty(0) if file is None else file.read(frames) for file in self._files]
        dry = np.full((max(map(len, pieces)) if self.frames == math.inf else frames, len(pieces)), np.nan)
        for column, piece in zip(dry.T, pieces, strict=True):
            column[: len(piece)] = piece
        times_s = (self._done + np.arange(len(dry))) / self._rate_hz
        self._done += len(dry)
        if self.frames < math.inf:
            dry *= _faded(times_s, self.frames / self._rate_hz)[:, None]
        sound = np.nan_to_num(dry)
        for start_s, talker in self._beeps:
            size = _BEEP_SIZE * _faded(times_s - start_s, _BEEP_S)
            if size.any():
                sound[:, talker] += size * np.sin(2 * np.pi * _BEEP_HZ * times_s)
        return dry if self.decoded else np.full_like(dry, np.nan), self.place(sound)

    def close(self) -> None:
        self.resources.close()

    def place(self, sound: Floats) -> Placed:
        """Filter frames x talkers, which follow on from the last."""
        placed = np.zeros((len(sound) + len(self._tail), len(self._files), self._outputs), np.float32)
        placed[: len(self._tail)] = self._tail
        for talker, response in enumerate(self._responses if len(sound) else ()):
            used = response.any(axis=0)
            filtered = signal.fftconvolve(sound[:, [talker]], response[:, used], axes=0)
            placed[: len(filtered), talker, used] += filtered
        self._tail = placed[len(sound) :]
        return placed[: len(sound)]


def _faded(times_s: Floats, length_s: float) -> Floats:
    """1 from time 0 to `length_s`, with ramps just inside both ends."""
    return np.clip(np.minimum(times_s, length_s - times_s) / FADE_S, 0.0, 1.0)
