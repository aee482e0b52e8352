"""A listener's trials end to end, in cells of one second. Folds are masks over these cells."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Flags, Ints
from rtaad.trial import Trial


class Piece(NamedTuple):
    """A stretch to decode. Only its labelled samples are scored."""

    trial: Trial
    cells: Ints  # of each sample


def runs(values: Ints) -> list[tuple[int, int]]:
    """The start and stop of each stretch of one value, leaving out negative values."""
    edges = [0, *(np.flatnonzero(np.diff(values)) + 1).tolist(), len(values)]
    return [(a, b) for a, b in zip(edges, edges[1:], strict=False) if b > a and values[a] >= 0]


class Timeline:
    def __init__(self, trials: Sequence[Trial]) -> None:
        self.trials = trials
        self.has_speech = any(trial.envelopes is not None for trial in trials)
        sizes = [math.ceil(trial.duration_s) for trial in trials]
        self.first_cells = np.cumsum([0, *sizes])
        self.trial_of = np.repeat(np.arange(len(trials)), sizes)
        self.attended = np.full(len(self.trial_of), -1)
        for number, trial in enumerate(trials):
            np.maximum.at(self.attended, self._cells(number), trial.attended_per_sample())
        self.labelled: Flags = self.attended >= 0

    def __len__(self) -> int:
        return len(self.trial_of)

    def widened(self, mask: Flags, seconds: int) -> Flags:
        """The mask with its neighbours in the same trial."""
        wide = mask.copy()
        for step in range(1, seconds + 1):
            same_trial = self.trial_of[step:] == self.trial_of[:-step]
            wide[step:] |= mask[:-step] & same_trial
            wide[:-step] |= mask[step:] & same_trial
        return wide

    def pieces(self, mask: Flags, lead_in_s: int = 0) -> list[Piece]:
        """The masked stretches that have labels, each after an unlabelled lead-in where its trial has one."""
        pieces = []
        for start, stop in runs(np.where(mask, self.trial_of, -1)):
            if self.labelled[start:stop].any():
                number = int(self.trial_of[start])
                whole, first = self.trials[number], int(self.first_cells[number])
                start_s = max(0, start - first - lead_in_s)
                trial = whole.cut(start_s, stop - first)
                cells = self._cells(number)[round(start_s * whole.fs) :][: len(trial.eeg)]
                labels = np.where(cells >= start, trial.attended_per_sample(), -1)
                if len(labels) > 1:
                    pieces.append(Piece(trial.replace(attended=labels), cells))
        return pieces

    def _cells(self, number: int) -> Ints:
        trial = self.trials[number]
        return np.asarray(self.first_cells[number] + np.arange(len(trial.eeg)) / trial.fs, dtype=np.int64)
