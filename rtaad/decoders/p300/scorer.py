"""Scoring epochs as their samples come in, and comparing the scores with each source's targets."""

from collections.abc import Callable

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.decoders.protocol import Block
from rtaad.dsp.jit import kernel
from rtaad.dsp.ring import RingBuffer
from rtaad.dsp.sums import SlidingSum

BEFORE_S, AFTER_S = 0.2, 0.7  # an epoch, around its stimulus
LATEST_MARKER_S = 5.0  # after its stimulus
MAX_WAITING = 1 << 20  # stimuli ahead of their samples; past that the furthest are dropped
_BASELINE_EPOCHS = 60  # in the running mean of the scores
_PRIOR_EPOCHS = 4  # with the training mean, which is zero, from which that mean starts
_COUNT, _SUM, _SQUARES, _SOURCES = range(4)  # columns of the moments; then targets and their sum, by source


def epoch_rows(positions: Floats, rate_hz: float) -> tuple[Ints, Ints]:
    """The first and the last sample that each stimulus's epoch touches."""
    onsets = np.floor(positions).astype(np.int64)
    return onsets - round(BEFORE_S * rate_hz), onsets + round(AFTER_S * rate_hz) + 1


class P300Scorer:
    """A source's score is Pearson's r, over the epochs that ended in the window, between the epochs' scores
    and whether each was a target of that source.

    Its evidence is its targets' scores less the running mean of all scores. Without a P300 both average zero,
    however many stimuli or targets a source has.

    `score_epochs` takes EEG, whether each sample is usable, and positions in them. NaN rejects an epoch.
    """

    def __init__(
        self,
        score_epochs: Callable[[Floats, Floats, Floats], Floats],
        channels: int,
        rate_hz: float,
        sources: int,
        window_samples: int,
    ) -> None:
        self._score_epochs, self._rate_hz, self._sources = score_epochs, rate_hz, sources
        self._stride = round(rate_hz)  # the most that is written between looks at the waiting stimuli
        self._kept = round((BEFORE_S + LATEST_MARKER_S) * rate_hz)
        self._history = RingBuffer(self._kept + self._stride, channels + 1)
        self._waiting = np.empty((0, 3))
        self._window_samples = window_samples
        self._sums = SlidingSum(window_samples, _SOURCES + 2 * sources)
        self._baseline = np.array([0.0, _PRIOR_EPOCHS])

    @property
    def idle(self) -> bool:
        """Whether a whole window has passed without an epoch."""
        return self._sums.count >= self._window_samples - 1 and bool(self._sums.total[_COUNT] < 0.5)

    def push(self, block: Block) -> Floats:
        if len(block.stimuli):
            self._expect(block.stimuli)
        moments = np.zeros((len(block.eeg), len(self._sums.total)))
        rows = np.column_stack([block.eeg, block.usable])
        for start in range(0, len(rows), self._stride):
            piece = slice(start, start + self._stride)
            self._history.write(rows[piece])
            self._score_finished(moments[piece])
        self._sums.push(moments)
        return _evidence(moments, self._baseline, self._sources)

    def scores(self) -> Floats:
        return _correlations(self._sums.total, self._sources)

    def _expect(self, stimuli: Floats) -> None:
        oldest = max(0, self._history.stop - self._kept) + round(BEFORE_S * self._rate_hz)
        wanted = (stimuli[:, 0] >= oldest) & (stimuli[:, 1] < self._sources)
        waiting = np.concatenate([self._waiting, stimuli[wanted]])
        self._waiting = waiting[np.argsort(waiting[:, 0], kind="stable")[:MAX_WAITING]]

    def _score_finished(self, moments: Floats) -> None:
        """Enter each epoch in the row of its last sample, or in the first row if its marker came later."""
        stop = self._history.stop
        due = np.searchsorted(self._waiting[:, 0], stop - round(AFTER_S * self._rate_hz) - 1)
        if not due:
            return
        stimuli, self._waiting = self._waiting[:due], self._waiting[due:]
        firsts, lasts = epoch_rows(stimuli[:, 0], self._rate_hz)
        held = self._history.read(firsts[0], stop)
        scores = self._score_epochs(held[:, :-1], held[:, -1], stimuli[:, 0] - firsts[0])
        _enter(moments, np.maximum(lasts - stop + len(moments), 0), stimuli, scores)


@kernel
def _enter(moments: Floats, rows: Ints, stimuli: Floats, scores: Floats) -> None:
    for epoch in range(len(scores)):
        row, score = moments[rows[epoch]], scores[epoch]
        if not np.isnan(score):
            row[_COUNT] += 1
            row[_SUM] += score
            row[_SQUARES] += score * score
            if stimuli[epoch, 2]:
                at = _SOURCES + 2 * int(stimuli[epoch, 1])
                row[at] += 1
                row[at + 1] += score


@kernel
def _evidence(moments: Floats, baseline: Floats, sources: int) -> Floats:
    """`baseline` holds the running mean and the number of epochs in it."""
    evidence = np.zeros((len(moments), sources))
    for t in range(len(moments)):
        row = moments[t]
        for source in range(sources):
            at = _SOURCES + 2 * source
            evidence[t, source] = row[at + 1] - row[at] * baseline[0]
        weight = baseline[1] + row[_COUNT]
        baseline[0] += (row[_SUM] - row[_COUNT] * baseline[0]) / weight
        baseline[1] = min(weight, _BASELINE_EPOCHS)
    return evidence


@kernel
def _correlations(sums: Floats, sources: int) -> Floats:
    scores = np.zeros(sources)
    count = max(sums[_COUNT], 1.0)
    spread = sums[_SQUARES] - sums[_SUM] ** 2 / count
    for source in range(sources):
        targets, total = sums[_SOURCES + 2 * source], sums[_SOURCES + 2 * source + 1]
        if 0 < targets < count and spread > 1e-9:
            covariance = total - targets * sums[_SUM] / count
            scores[source] = covariance / np.sqrt(spread * targets * (1 - targets / count))
    return scores
