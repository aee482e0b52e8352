"""All that the audio callback computes: the talkers' gains, their sum, and the limiter."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtaad.arrays import Floats
from rtaad.audio.scene import Placed
from rtaad.dsp.jit import kernel
from rtaad.settings.audio import AudioSettings

_GLIDE_S = 0.08  # the time constant with which a gain moves
_RELEASE_S = 0.2  # and with which the limiter lets go


class Mixer:
    """A ring of placed sound that one thread writes ahead and another plays, with no lock between them."""

    def __init__(
        self, talkers: int, outputs: int, rate_hz: int, capacity: int, settings: AudioSettings
    ) -> None:
        self._ring = np.zeros((capacity, talkers, outputs), np.float32)
        self._volume = 10 ** (settings.volume_db / 20)
        self._targets = np.full(talkers, self._volume)
        self._gains = np.append(self._targets, 1.0)  # the last is the limiter's
        glide, release = (1 - math.exp(-1 / (seconds * rate_hz)) for seconds in (_GLIDE_S, _RELEASE_S))
        self._constants = np.array([glide, release, 10 ** (settings.limit_db / 20)])
        self.written = self.played = 0  # frames
        self.mix(np.empty((1, outputs), np.float32))  # loads the kernel

    @property
    def room(self) -> int:
        return len(self._ring) - (self.written - self.played)

    def set_gains(self, gains_db: Sequence[float]) -> None:
        gains = np.asarray(gains_db, dtype=np.float64)
        if gains.shape == self._targets.shape and np.isfinite(gains).all():
            self._targets[:] = self._volume * 10 ** (np.minimum(gains, 100) / 20)

    def write(self, placed: Placed) -> None:
        """Add at most `room` frames."""
        at = self.written % len(self._ring)
        before_wrap = min(len(placed), len(self._ring) - at)
        self._ring[at : at + before_wrap] = placed[:before_wrap]
        self._ring[: len(placed) - before_wrap] = placed[before_wrap:]
        self.written += len(placed)

    def mix(self, out: NDArray[np.float32]) -> int:
        """Fill frames x outputs. Returns how many there was sound for; the rest is silence."""
        count = min(len(out), self.written - self.played)
        _mix(out, self._ring, self.played, count, self._gains, self._targets, self._constants)
        self.played += count
        return count


@kernel
def _mix(
    out: NDArray[np.float32], ring: Placed, first: int, count: int, gains: Floats, targets: Floats,
    constants: Floats,
) -> None:  # fmt: skip
    capacity, talkers, outputs = ring.shape
    glide, release, ceiling = constants
    out[:] = 0.0
    for t in range(count):
        row = (first + t) % capacity
        for talker in range(talkers):
            gains[talker] += glide * (targets[talker] - gains[talker])
            gain = np.float32(gains[talker])
            for c in range(outputs):
                out[t, c] += gain * ring[row, talker, c]
        peak = 0.0
        for c in range(outputs):
            peak = max(peak, abs(out[t, c]))
        # One gain for all outputs keeps the directions. It falls within the frame, so nothing gets past.
        gains[talkers] += release * (1 - gains[talkers])
        if peak * gains[talkers] > ceiling:
            gains[talkers] = ceiling / peak
        for c in range(outputs):
            out[t, c] *= gains[talkers]
