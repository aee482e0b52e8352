"""A listener's parts on one timeline, each in its condition."""

from collections.abc import Sequence

import numpy as np

from rtaad.decision import Decision
from rtaad.evaluation.listeners import Listener
from rtaad.evaluation.parts import Part
from rtaad.training.timeline import Piece, Timeline


class Material:
    def __init__(self, listener: Listener, parts: Sequence[Part]) -> None:
        self.listener, self.parts = listener, parts
        self.timeline = Timeline([part.trial for part in parts])
        is_study = any(part.is_test for part in parts)  # a calibration alone has no conditions
        names = [_condition(listener, part) if is_study else listener.condition for part in parts]
        self.conditions = list(dict.fromkeys(names))
        self._of_part = np.array([self.conditions.index(name) for name in names])
        self.condition_of = self._of_part[self.timeline.trial_of]  # each cell's index into `conditions`

    def parts_in(self, condition: int) -> list[Part]:
        return [part for part, own in zip(self.parts, self._of_part, strict=True) if own == condition]

    def without_calibration(self) -> "Material":
        """A study's tests. A calibration is left as it is."""
        if not any(part.is_test for part in self.parts):
            return self
        return Material(self.listener, [part for part in self.parts if not part.is_calibration])

    def piece(self, number: int) -> Piece:
        """One part by itself."""
        trial = self.parts[number].trial
        seconds = np.arange(len(trial.eeg)) / trial.fs
        return Piece(trial, self.timeline.first_cells[number] + seconds.astype(np.int64))

    def wholes(self, numbers: Sequence[int]) -> list[tuple[Piece, Sequence[Decision]]]:
        """The unbroken recordings that hold these parts, labelled only there, with their live decisions."""
        groups: dict[int, list[int]] = {}
        for number in numbers:
            groups.setdefault(id(self.parts[number].whole), []).append(number)
        return [(self._whole(group), self.parts[group[0]].live) for group in groups.values()]

    def _whole(self, numbers: Sequence[int]) -> Piece:
        whole = self.parts[numbers[0]].whole
        labels, cells = np.full(len(whole.eeg), -1), np.zeros(len(whole.eeg), dtype=np.int64)
        for number in numbers:
            rows, (trial, own) = self.parts[number].rows, self.piece(number)
            labels[rows] = whole.attended_per_sample()[rows]
            cells[rows] = own[trial.attended_per_sample() >= 0]
        return Piece(whole.replace(attended=labels), cells)


def _condition(listener: Listener, part: Part) -> str | None:
    own = "calibration" if part.is_calibration else part.take.condition if part.take else None
    return " ".join(filter(None, (listener.condition, own))) or None
