"""Cutting training data into folds that do not leak into each other."""

from collections.abc import Sequence

import numpy as np

from rtaad.arrays import Ints
from rtaad.trial import Trial

FOLDS = 5
_SAME_STIMULUS_ABOVE = 0.9  # correlation
_COMPARED_S = 20.0


def stimulus_repeats(trials: Sequence[Trial]) -> float:
    """How many trials, on average, begin with the same speech from any talker: 1 where all differ."""
    seconds = min(_COMPARED_S, *(trial.duration_s for trial in trials))
    openings, owners = [], []
    for number, trial in enumerate(trials):
        if trial.envelopes is not None:
            rows = (np.arange(int(seconds * 16)) * trial.fs / 16).astype(int)
            for opening in np.diff(np.nan_to_num(trial.envelopes[rows].T.astype(float), posinf=0, neginf=0)):
                openings.append(opening / (np.linalg.norm(opening) or 1.0))
                owners.append(number)
    if not openings or seconds < 2:
        return 1.0
    alike = np.array(openings) @ np.array(openings).T > _SAME_STIMULUS_ABOVE
    return 1 + float((alike & np.not_equal.outer(owners, owners)).sum(axis=1).mean())


def assign_folds(labels: Sequence[Ints], by_time: bool) -> list[Ints]:
    """The fold of each sample, for each trial's labels.

    Folds are runs of whole trials, in order. With fewer than three trials, or `by_time`, fold k is
    instead the k-th part of every trial's labelled samples.
    """
    known = [label >= 0 for label in labels]
    if by_time or sum(bool(mask.any()) for mask in known) < 3:
        return [np.maximum(np.cumsum(mask) - 1, 0) * FOLDS // max(1, int(mask.sum())) for mask in known]
    ranks = np.maximum(np.cumsum([mask.any() for mask in known]) - 1, 0)
    count = int(ranks[-1]) + 1
    return [
        np.full(len(mask), rank * min(FOLDS, count) // count) for mask, rank in zip(known, ranks, strict=True)
    ]
