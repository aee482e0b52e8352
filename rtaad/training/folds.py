"""The folds of training, which are those of evaluation, cut in the time of the attended speech."""

from collections.abc import Sequence

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.training.shared_speech import find_repeats
from rtaad.training.split import fold_numbers
from rtaad.training.timeline import Timeline
from rtaad.trial import Trial

FOLDS = 5


class Folds:
    """Finds the repeated speech once, and cuts folds for any front end."""

    def __init__(self, trials: Sequence[Trial], labelled: bool) -> None:
        self._timeline = timeline = Timeline(trials)
        # A decoder learns little from the speech that was ignored, and finding its repeats is most of the cost.
        self._origins = find_repeats(timeline, attended_only=labelled).origins(len(timeline))
        self._labelled = timeline.labelled
        heard = self._origins[timeline.labelled]
        self.repeats = len(heard) / max(1, len(np.unique(heard)))  # how often speech is heard, on average

    def assign(self, times_s: Sequence[Floats], usable: Sequence[Flags]) -> list[Ints]:
        """The fold of each sample, from each trial's sample times and which samples can be trained on."""
        timeline = self._timeline
        cells = [
            np.clip(first + times.astype(np.int64), first, last - 1)
            for first, last, times in zip(
                timeline.first_cells, timeline.first_cells[1:], times_s, strict=False
            )
        ]
        good = np.bincount(np.concatenate(cells), np.concatenate(usable), len(timeline)) > 0
        if not (self._labelled & good).any():
            return [np.zeros_like(own) for own in cells]
        timeline.labelled = self._labelled & good
        numbers, _ = fold_numbers(timeline, self._origins, FOLDS)
        if len(np.unique(numbers[timeline.labelled])) < 2:  # a steady rhythm is all one repeat of itself
            numbers, _ = fold_numbers(timeline, np.arange(len(timeline)), FOLDS)
        return [numbers[own] for own in cells]
