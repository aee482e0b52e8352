"""Training data after the front end."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.decoders.pipeline import Pipeline

PADDING_S = 2.0  # of zeros before each trial; no decoder may look further back
_LONGEST_SPAN = 8192  # samples, which bounds any lagged copy


class Span(NamedTuple):
    """Consecutive usable samples with one label, in one fold."""

    start: int
    stop: int
    talker: int
    fold: int


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """All trials end to end, with zeros between them. The arrays are as in `Block`."""

    pipeline: Pipeline
    channels: tuple[str, ...]
    eeg: Floats
    features: Floats  # zero for talkers that a trial lacks
    usable: Flags
    stimuli: Floats
    attended: Ints  # per sample; -1 where unknown or not usable
    talkers: Ints  # per sample: how many talkers or sides its trial has
    trial: Ints  # per sample; -1 between trials
    fold: Ints  # per sample, from 0; -1 between trials
    weight: Floats  # per sample; below 1 only for what adaptation is forgetting
    prior: object = None  # a decoder of other listeners on this front end
    each: Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]] = (
        map  # training shares it between cores
    )
    # What a decoder has worked out without the labels; copies with other labels share it.
    unlabelled_work: dict[type, Any] = field(default_factory=dict)

    @classmethod
    def blank(
        cls, pipeline: Pipeline, channels: tuple[str, ...], samples: int, talkers: int
    ) -> "TrainingSet":
        """As between trials throughout, for its arrays to be filled in."""
        eeg, features = (
            np.zeros((samples, len(channels))),
            np.zeros((samples, talkers, len(pipeline.features))),
        )
        usable, (attended, counts, trial, fold) = np.zeros(samples, np.bool_), np.full((4, samples), -1)
        return cls(
            pipeline,
            channels,
            eeg,
            features,
            usable,
            np.empty((0, 3)),
            attended,
            counts,
            trial,
            fold,
            np.ones(samples),
        )

    @cached_property
    def folds(self) -> list[int]:
        """The folds that hold labelled samples."""
        return sorted({span.fold for span in self.spans})

    @cached_property
    def spans(self) -> list[Span]:
        changes = np.flatnonzero((np.diff(self.attended) != 0) | (np.diff(self.fold) != 0)) + 1
        edges = [0, *changes.tolist(), len(self.attended)]
        return [
            Span(at, min(at + _LONGEST_SPAN, stop), int(self.attended[start]), int(self.fold[start]))
            for start, stop in zip(edges, edges[1:], strict=False)
            if self.attended[start] >= 0
            for at in range(start, stop, _LONGEST_SPAN)
        ]

    def spans_in(self, fold: int) -> list[Span]:
        return [span for span in self.spans if span.fold == fold]

    @cached_property
    def trials(self) -> list[slice]:
        """The samples of each trial."""
        edges = [0, *(np.flatnonzero(np.diff(self.trial)) + 1).tolist(), len(self.trial)]
        return [slice(a, b) for a, b in zip(edges, edges[1:], strict=False) if self.trial[a] >= 0]
