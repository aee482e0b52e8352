"""From microphones to the ears: all that the audio callback computes. It learns nothing."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtaad.audio.howl import HowlGuard
from rtaad.audio.mixer import Mixer
from rtaad.errors import RtaadError
from rtaad.separation.path import SoundPath
from rtaad.separation.solution import Filters
from rtaad.settings.audio import AudioSettings

_MAX_FRAMES = 4096  # in one go
_GUARD_FADE_S = 0.01


def ear_outputs(settings: AudioSettings) -> list[int]:
    """The device's outputs for the left and the right ear, counting from 0."""
    if len(settings.channels) not in (0, 2):
        raise RtaadError("microphones play to two ears; list two outputs as channels under [audio]")
    return [channel - 1 for channel in settings.channels or (1, 2)]


class _RestMixer(Mixer):
    """Its last column is what belongs to no talker. That holds their late echoes, so it takes the lowest gain."""

    @property
    def talkers(self) -> int:
        return super().talkers - 1

    def set_gains(self, gains_db: Sequence[float]) -> None:
        super().set_gains([*gains_db, min(gains_db)])


class Ears:
    """Plays each separated talker at their gain, as each ear's microphone heard them, through the limiter.

    At 0 dB the ears get their own microphones' sound. `guarded` is for microphones that can hear the ears.
    """

    def __init__(self, filters: Filters, rate_hz: int, settings: AudioSettings, guarded: bool) -> None:
        self.path = SoundPath(filters, rate_hz)
        self.mixer: Mixer = _RestMixer(len(filters.taps) + 1, 2, rate_hz, _MAX_FRAMES, settings)
        self.guard = HowlGuard(rate_hz) if guarded else None
        self._outputs = ear_outputs(settings)
        self._guard_gain, self._guard_step = 1.0, 1 / (_GUARD_FADE_S * rate_hz)

    def play(self, microphones: NDArray[np.float32], out: NDArray[np.float32]) -> None:
        """Fill frames x outputs from as many frames x microphones."""
        out[:] = 0.0
        for at in range(0, len(out), _MAX_FRAMES):
            heard = self.path.process(microphones[at : at + _MAX_FRAMES])
            placed = np.concatenate([heard.ears, heard.rest[:, None]], axis=1)
            mixed = np.empty((len(placed), 2), np.float32)
            self.mixer.write(placed)
            self.mixer.mix(mixed)
            self.mixer.played = self.mixer.written  # live sound cannot wait for the end of a pause
            if self.guard is not None:
                self.guard.hear(np.einsum("fte->fe", placed))
                mixed *= self._fade(self.guard.gain, len(mixed))
            out[at : at + _MAX_FRAMES, self._outputs] = mixed

    def _fade(self, gain: float, frames: int) -> float | NDArray[np.float64]:
        if gain == self._guard_gain:
            return gain
        reach = self._guard_step * np.arange(1, frames + 1)[:, None]
        gains = np.clip(gain, self._guard_gain - reach, self._guard_gain + reach)
        self._guard_gain = float(gains[-1, 0])
        return np.asarray(gains)
