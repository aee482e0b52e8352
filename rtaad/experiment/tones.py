"""The stimuli for `p300`: from each talker's place, tones at a pitch of its own, a few of them higher."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from rtaad.arrays import Floats

PERIOD_S = 0.5  # of one source; the sources take turns within it
_TARGET_GAPS = (2, 8)  # in tones, so that one in five is a target
_LENGTH_S = 0.06
_LOWEST_HZ, _SPAN = 400.0, 4.0  # the sources' pitches are spread over two octaves
_TARGET_RATIO = 1.25
_SIZE = 0.15
_PATTERN = 1000  # tones, after which the targets repeat


class Tones:
    """One source's tones in one trial, from time 0. No two targets follow each other."""

    def __init__(self, source: int, sources: int, seed: int) -> None:
        self._first_s = PERIOD_S * (source + 0.5) / sources
        self._pitch_hz = _LOWEST_HZ * _SPAN ** (source / sources)
        gaps = np.random.default_rng([seed, source]).integers(*_TARGET_GAPS, _PATTERN, endpoint=True)
        self._is_target = np.isin(np.arange(_PATTERN), np.cumsum(gaps) - 1)

    def onsets(self) -> Iterator[tuple[float, bool]]:
        """Each tone's time in seconds, and whether it is a target, without end."""
        return ((self._first_s + at * PERIOD_S, bool(self._is_target[at % _PATTERN])) for at in count())

    def sound(self, times_s: Floats) -> Floats:
        """The samples at these times."""
        numbers, since_s = np.divmod(times_s - self._first_s, PERIOD_S)
        pitch_hz = self._pitch_hz * np.where(
            self._is_target[numbers.astype(int) % _PATTERN], _TARGET_RATIO, 1
        )
        window = np.sin(np.pi * since_s / _LENGTH_S) ** 2 * (since_s < _LENGTH_S) * (numbers >= 0)
        return np.asarray(_SIZE * window * np.sin(2 * np.pi * pitch_hz * since_s))
