"""Which talker is cued in each trial, and where the talkers stand."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from rtaad.settings.calibration import CalibrationSettings

Place = TypeVar("Place")


@dataclass(frozen=True)
class PlannedTrial:
    cues: tuple[tuple[float, int], ...]  # (seconds into the trial, talker), the first at 0
    shift: int  # talker t takes the place of talker t + shift

    def places(self, home: Sequence[Place]) -> list[Place]:
        return [*home[self.shift :], *home[: self.shift]]


def plan_trials(settings: CalibrationSettings, talkers: int) -> list[PlannedTrial]:
    """Each round of `talkers` trials cues every talker and every place once.

    The talkers then move on by one place, so that after `talkers` rounds each was cued in every place.
    """
    every_s = min(settings.switch_every_s, settings.trial_s / 2)
    turns = max(2, round(settings.trial_s / every_s))
    return [
        PlannedTrial(
            tuple(
                (turn * every_s, (index + turn) % talkers)
                for turn in range(1 if index < settings.trials else turns)
            ),
            index // talkers % talkers,
        )
        for index in range(settings.trials + settings.switch_trials)
    ]
