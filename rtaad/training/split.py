"""Chronological folds whose training data says nothing about their test data."""

import logging
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Flags, Ints
from rtaad.errors import RtaadError
from rtaad.training.shared_speech import Repeats, find_repeats
from rtaad.training.timeline import Timeline

log = logging.getLogger(__name__)
GUARD_S = 2  # kept free on both sides of a cut; longer than any decoder's lags
MIN_WHOLE_TRIALS = 3
_MIN_WHOLE_BLOCKS = 5
_TIME_BLOCKS = 10
_MAX_OF_A_SIDE = 0.55  # in one fold
_MIN_KEPT = 0.25  # of a fold's training data, once all the test's speech is taken out


class Fold(NamedTuple):
    train: Flags
    test: Flags


@dataclass(frozen=True)
class Split:
    folds: list[Fold]
    held_out: str  # trials, time or stimulus
    blocks: Ints  # of each cell: decisions in different blocks count as independent


def split(timeline: Timeline, count: int, by_stimulus: bool) -> Split:
    """At most `count` folds: runs of whole trials where there are enough, else parts of each trial."""
    repeats = find_repeats(timeline)
    origins = repeats.origins(len(timeline))
    by_stimulus = by_stimulus and len(repeats.pairs) > 0
    places = origins if by_stimulus else np.arange(len(timeline))
    numbers, whole = fold_numbers(timeline, places, count)
    tests = [numbers == number for number in np.unique(numbers[timeline.labelled])]
    folds = [Fold(~timeline.widened(test, GUARD_S), test) for test in tests]
    if by_stimulus:
        folds = _without_repeats(folds, timeline, repeats)
    elif shared := _shared_share(folds, timeline, repeats):
        log.warning(
            "training and test data share a stimulus (%.0f%% of the test time), so accuracy may be "
            "too high; use --hold-out stimulus",
            max(1, 100 * shared),
        )
    if not all((fold.train & timeline.labelled).any() for fold in folds):
        kind = "different speech" if by_stimulus else "labelled EEG"
        raise RtaadError(f"there is too little {kind} to train on one part and test on another; record more")
    held_out = "stimulus" if by_stimulus else "trials" if whole else "time"
    return Split(folds, held_out, _blocks(timeline, origins))


def fold_numbers(timeline: Timeline, places: Ints, count: int) -> tuple[Ints, bool]:
    """Each cell's fold, and whether the folds are whole trials. Cells of one place share a fold."""
    numbers = _whole_trial_folds(timeline, places, count)
    return (_parts_of_trials(timeline, places, count), False) if numbers is None else (numbers, True)


def independent_blocks(timeline: Timeline) -> Ints:
    """`Split.blocks`, where there are no folds."""
    return _blocks(timeline, find_repeats(timeline).origins(len(timeline)))


def _whole_trial_folds(timeline: Timeline, places: Ints, count: int) -> Ints | None:
    """Each cell's fold. None where the trials are too few, or a side decoder would be left without a side."""
    if _original_trials(timeline, places).sum() < MIN_WHOLE_TRIALS:
        return None
    numbers = _runs_of_trials(timeline, places, count)
    if timeline.has_speech or _largest_share(timeline, numbers) <= _MAX_OF_A_SIDE:
        return numbers
    # The sides came in blocks, so each fold takes a run of each side's trials.
    sides = np.maximum.reduceat(timeline.attended, timeline.first_cells[:-1])
    count = min(count, *np.unique(sides[sides >= 0], return_counts=True)[1])
    by_trial = np.zeros_like(sides)
    for side in np.unique(sides):
        own = np.flatnonzero(sides == side)
        by_trial[own] = np.arange(len(own)) * count // len(own)
    numbers = by_trial[timeline.trial_of]
    return numbers if _largest_share(timeline, numbers) < 1 else None


def _largest_share(timeline: Timeline, numbers: Ints) -> float:
    """The most that one fold takes of one side's time."""
    sides = (timeline.attended == side for side in np.unique(timeline.attended[timeline.labelled]))
    return max(float(np.bincount(numbers[own]).max() / own.sum()) for own in sides)


def _original_trials(timeline: Timeline, places: Ints) -> Flags:
    """Which trials have labels, and are not mostly repeats of earlier ones."""
    own = timeline.labelled & (timeline.trial_of[places] == timeline.trial_of)
    labelled = np.bincount(timeline.trial_of, timeline.labelled)
    return (labelled > 0) & (np.bincount(timeline.trial_of, own) >= labelled / 2)


def _runs_of_trials(timeline: Timeline, places: Ints, count: int) -> Ints:
    ranks = np.maximum(np.cumsum(_original_trials(timeline, places)) - 1, 0)
    total = int(ranks[-1]) + 1
    return np.asarray(ranks[timeline.trial_of[places]] * min(count, total) // total)


def _parts_of_trials(timeline: Timeline, places: Ints, count: int) -> Ints:
    numbers = np.zeros(len(timeline), dtype=np.int64)
    for trial in range(len(timeline.trials)):
        own = timeline.trial_of[places] == trial
        numbers[own] = _equal_parts(places[own], timeline.labelled[own], count)
    return numbers


def _equal_parts(places: Ints, labelled: Flags, count: int) -> Ints:
    known = np.sort(places[labelled])
    return np.minimum(np.searchsorted(known, places) * count // max(1, len(known)), count - 1)


def _without_repeats(folds: list[Fold], timeline: Timeline, repeats: Repeats) -> list[Fold]:
    def purged(fold: Fold, attended_only: bool) -> Fold:
        heard = repeats.of(fold.test & timeline.labelled, attended_only)
        return Fold(fold.train & ~timeline.widened(heard, GUARD_S), fold.test)

    strict = [purged(fold, False) for fold in folds]
    if all(new.train.sum() > _MIN_KEPT * old.train.sum() for new, old in zip(strict, folds, strict=True)):
        return strict
    log.warning(
        "only the attended speech is held out; holding out the ignored speech too leaves too little to train on"
    )
    return [purged(fold, True) for fold in folds]


def _shared_share(folds: list[Fold], timeline: Timeline, repeats: Repeats) -> float:
    labelled = timeline.labelled
    shared = sum((repeats.of(fold.train & labelled) & fold.test & labelled).sum() for fold in folds)
    return float(shared / labelled.sum())


def _blocks(timeline: Timeline, origins: Ints) -> Ints:
    """Trials, or else stretches of time. Repeats of a stimulus fall in one block."""
    # Without speech, a trial's drift can make all its decisions wrong together, so trials stay whole sooner.
    min_trials = _MIN_WHOLE_BLOCKS if timeline.has_speech else MIN_WHOLE_TRIALS
    if _original_trials(timeline, origins).sum() >= min_trials:
        return _runs_of_trials(timeline, origins, len(timeline.trials))
    return _equal_parts(origins, timeline.labelled, _TIME_BLOCKS)
