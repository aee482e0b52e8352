"""The network's last layer, over a sliding window."""

from typing import NamedTuple

import numpy as np

from rtaad.arrays import Floats
from rtaad.dsp.jit import kernel

VARIANCE_FLOOR = 1e-4  # so that an output that never moves is similar to nothing


class _Window(NamedTuple):
    brain: Floats
    speech: Floats
    total: Floats
    lap: Floats


class SlidingSimilarity:
    """For each talker, the sum of mix[i, j] x Pearson's r between EEG output i and speech output j.

    It works as `SlidingSum` does, but keeps the outputs rather than their products, which are 14 times as many.
    """

    def __init__(self, mix: Floats, talkers: int, length: int) -> None:
        self._mix = mix
        brain, speech = np.zeros((length, mix.shape[0])), np.zeros((length, talkers, mix.shape[1]))
        # For each talker, the sums of products, bordered by the sums of values and then of squares.
        total = np.zeros((talkers, mix.shape[0] + 2, mix.shape[1] + 2))
        self._window = _Window(brain, speech, total, total.copy())
        self._written = 0

    def push(self, brain: Floats, speech: Floats, score_each: bool = False) -> Floats:
        """Take samples x outputs and samples x talkers x outputs. If asked, give the scores after each sample."""
        scores = _slide(brain, speech, self._window, self._written, self._mix, score_each)
        self._written += len(brain)
        return scores

    def scores(self) -> Floats:
        return _scores(self._window.total, max(1, min(self._written, len(self._window.brain))), self._mix)


@kernel
def _add(sums: Floats, brain: Floats, speech: Floats, sign: float) -> None:
    talkers, columns = speech.shape
    rows = len(brain)
    for talker in range(talkers):
        for i in range(rows):
            x = sign * brain[i]
            for j in range(columns):
                sums[talker, i, j] += x * speech[talker, j]
            sums[talker, i, columns] += x
            sums[talker, i, columns + 1] += x * brain[i]
        for j in range(columns):
            sums[talker, rows, j] += sign * speech[talker, j]
            sums[talker, rows + 1, j] += sign * speech[talker, j] ** 2


@kernel
def _scores(sums: Floats, count: int, mix: Floats) -> Floats:
    rows, columns = mix.shape
    scores = np.zeros(len(sums))
    y_mean, y_scale = np.empty(columns), np.empty(columns)
    for talker in range(len(sums)):
        for j in range(columns):
            y_mean[j] = sums[talker, rows, j] / count
            y_scale[j] = _inverse_spread(y_mean[j], sums[talker, rows + 1, j] / count)
        for i in range(rows):
            x_mean = sums[talker, i, columns] / count
            total = 0.0
            for j in range(columns):
                total += mix[i, j] * y_scale[j] * (sums[talker, i, j] / count - x_mean * y_mean[j])
            scores[talker] += total * _inverse_spread(x_mean, sums[talker, i, columns + 1] / count)
    return scores


@kernel
def _inverse_spread(mean: float, mean_square: float) -> float:
    return float(1 / np.sqrt(max(mean_square - mean * mean, 0.0) + VARIANCE_FLOOR))


@kernel
def _slide(
    brain: Floats, speech: Floats, window: _Window, written: int, mix: Floats, score_each: bool
) -> Floats:
    old_brain, old_speech, total, lap = window
    length = len(old_brain)
    scores = np.empty((len(brain) if score_each else 0, len(total)))
    for t in range(len(brain)):
        at = (written + t) % length
        _add(total, old_brain[at], old_speech[at], -1.0)
        _add(total, brain[t], speech[t], 1.0)
        _add(lap, brain[t], speech[t], 1.0)
        old_brain[at], old_speech[at] = brain[t], speech[t]
        if at == length - 1:
            total[:] = lap
            lap[:] = 0.0
        if score_each:
            scores[t] = _scores(total, min(written + t + 1, length), mix)
    return scores
