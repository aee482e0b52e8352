"""All that the audio callback computes: the talkers' gains, their sum, and the limiter."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtaad.arrays import Floats
from rtaad.audio.envelope import LIVE_RATE_HZ
from rtaad.audio.scene import FADE_S, Placed
from rtaad.dsp.jit import kernel
from rtaad.settings.audio import AudioSettings

_GLIDE_S = 0.08  # the time constant with which a gain moves
_RELEASE_S = 0.2  # and with which the limiter lets go
_CUT_AFTER_S = 0.1  # beyond the block that the callback may be mixing
_LIMITER, _GATE = -2, -1  # their gains follow the talkers'


class Mixer:
    """A ring of placed sound that one thread writes ahead and another plays, with no lock between them.

    While `paused` it plays silence and keeps its place.
    """

    def __init__(
        self, talkers: int, outputs: int, rate_hz: int, capacity: int, settings: AudioSettings
    ) -> None:
        self._ring = np.zeros((capacity, talkers, outputs), np.float32)
        self._rate_hz = rate_hz
        self._volume = 10 ** (settings.volume_db / 20)
        self._steered = np.ones(talkers)
        self._targets = self._volume * self._steered
        self._gains = np.append(self._targets, [1.0, 1.0])
        glide, release = (1 - math.exp(-1 / (seconds * rate_hz)) for seconds in (_GLIDE_S, _RELEASE_S))
        self._constants = np.array([glide, release, 10 ** (settings.limit_db / 20)])
        # A pause lasts whole envelope samples, so that their stamps stay on one grid.
        self._pause_step = rate_hz // math.gcd(rate_hz, round(LIVE_RATE_HZ))
        self.paused = False
        self.written = self.played = self.waited = 0  # frames; the last are those spent paused
        self.mix(np.empty((1, outputs), np.float32))  # loads the kernel

    @property
    def room(self) -> int:
        return len(self._ring) - (self.written - self.played)

    @property
    def waiting(self) -> bool:
        """Whether it is paused, and has faded out."""
        return self.paused and not self._gains[_GATE]

    @property
    def talkers(self) -> int:
        return len(self._targets)

    def set_gains(self, gains_db: Sequence[float]) -> None:
        gains = np.asarray(gains_db, dtype=np.float64)
        if gains.shape == self._targets.shape and np.isfinite(gains).all():
            self._steered = 10 ** (np.minimum(gains, 100) / 20)
            self._targets[:] = self._volume * self._steered

    def set_volume(self, volume_db: float) -> None:
        self._volume = 10 ** (volume_db / 20)
        self._targets[:] = self._volume * self._steered

    def write(self, placed: Placed) -> None:
        """Add at most `room` frames."""
        at = self.written % len(self._ring)
        before_wrap = min(len(placed), len(self._ring) - at)
        self._ring[at : at + before_wrap] = placed[:before_wrap]
        self._ring[: len(placed) - before_wrap] = placed[before_wrap:]
        self.written += len(placed)

    def cut(self) -> range:
        """Fade out what is written but not yet played, and return the frames that are now silent."""
        after = 0 if self.waiting else round(_CUT_AFTER_S * self._rate_hz)
        silent = range(min(self.played + after, self.written), self.written)
        frames = np.arange(self.played, self.written)
        fade = np.clip((silent.start - frames) / (FADE_S * self._rate_hz), 0.0, 1.0)
        self._ring[frames % len(self._ring)] *= fade[:, None, None]
        return silent

    def mix(self, out: NDArray[np.float32]) -> int:
        """Fill frames x outputs. Returns how many there was sound or a pause for; the rest is silence."""
        paused, wait = self.paused, 0
        if not self._gains[_GATE] and not paused:
            wait = min(len(out), -self.waited % self._pause_step)
            out[:wait] = 0.0
        count = min(len(out) - wait, self.written - self.played)
        gate_step = (-1 if paused else 1) / (FADE_S * self._rate_hz)
        ring, gains = self._ring, self._gains
        done = _mix(out[wait:], ring, self.played, count, gains, self._targets, self._constants, gate_step)
        if paused and not gains[_GATE]:
            wait = len(out) - done
        self.played += done
        self.waited += wait
        return done + wait


@kernel
def _mix(
    out: NDArray[np.float32],
    ring: Placed,
    first: int,
    count: int,
    gains: Floats,
    targets: Floats,
    constants: Floats,
    gate_step: float,
) -> int:
    capacity, talkers, outputs = ring.shape
    glide, release, ceiling = constants
    out[:] = 0.0
    for t in range(count):
        gains[_GATE] = min(max(gains[_GATE] + gate_step, 0.0), 1.0)
        if not gains[_GATE]:
            gains[:talkers] = targets  # so that a volume lowered in a pause holds from the first frame
            return t
        row = (first + t) % capacity
        for talker in range(talkers):
            gains[talker] += glide * (targets[talker] - gains[talker])
            gain = np.float32(gains[talker] * gains[_GATE])
            for c in range(outputs):
                out[t, c] += gain * ring[row, talker, c]
        peak = 0.0
        for c in range(outputs):
            peak = max(peak, abs(out[t, c]))
        # One gain for all outputs keeps the directions. It falls within the frame, so nothing gets past.
        gains[_LIMITER] += release * (1 - gains[_LIMITER])
        if peak * gains[_LIMITER] > ceiling:
            gains[_LIMITER] = ceiling / peak
        for c in range(outputs):
            out[t, c] *= gains[_LIMITER]
    return count
