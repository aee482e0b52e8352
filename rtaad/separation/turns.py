"""Noticing a turn of the head: every talker moves at once, and by the same angle."""

from typing import NamedTuple

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.separation.compass import MIN_GAP, Compass

_TURNS_DEG = np.array([sign * size for size in range(15, 95, 5) for sign in (1, -1)])
_USUAL_SHARE = 0.15  # of the leading direction's votes, at which a direction's votes are no surprise
_DOUBT = 0.35  # what each new vote costs, so that scattered ones never add up
_ABANDONED = 1.2  # what a vote costs for a direction that a turn would have emptied; an echo may land there
_OLD_WEIGHT = 0.4
_TURN_VOTES, _SECOND_VOTES = 8.0, 4.0
_LONE_VOTES, _LEAD_TICKS = 25.0, 16
_MAX_SMALL_DEG = 40  # a larger turn needs more proof


class Turn(NamedTuple):
    """A turn to the left, and when it was."""

    degrees: int
    ticks_ago: int


class TurnFinder:
    """Page's test, for the turn and the moment since which moved talkers explain the votes much better.

    `counted` says that there are known to be no other talkers.
    """

    def __init__(self, compass: Compass, counted: bool) -> None:
        self._compass, self._counted = compass, counted
        # Moved talkers are matched loosely, most of all at the sides, where echoes and a head's size bend angles.
        sideways = np.sin(np.radians(compass.azimuths_deg)) ** 2
        self._loosely = compass.near ** (0.5 - 0.3 * np.outer(sideways, sideways)) ** 2
        self._moved = compass.nearest(compass.azimuths_deg - _TURNS_DEG[:, None])

    def find(self, recent: Floats, usual: Floats, places: Ints) -> Turn | None:
        """From `recent` votes (ticks x directions, newest first), those of a longer time, and the talkers."""
        if len(places) < 2:
            return None
        near, since = self._compass.near, recent.cumsum(axis=0)
        moved = self._moved[:, places]
        before = np.maximum(usual - since, 0) @ near
        steady = np.minimum(before / (_USUAL_SHARE * before.max(axis=1, keepdims=True) + 1), 1) ** 2
        old = since * np.clip(3 * near[places].max(axis=0), steady, 1)
        new, loosely = since - old, self._loosely[moved]
        # A vote for a new direction counts for the turn, and one for an abandoned direction against it.
        explained = loosely.max(axis=1).T
        gains = new @ (explained - _DOUBT) - old @ (_ABANDONED * (1 - explained) ** 2 + _DOUBT / 10)
        for turn in np.argsort(-gains.max(axis=0), kind="stable"):
            last = int(gains[:, turn].argmax())
            gain, small = gains[last, turn], abs(_TURNS_DEG[turn]) <= _MAX_SMALL_DEG
            if gain <= max(_TURN_VOTES, 0.8 * gains.max()):
                break
            speaking = near[places] @ recent[last + 1 :][:_LEAD_TICKS].sum(axis=0) > _SECOND_VOTES / 2
            own = loosely[turn] == explained[:, turn]
            # A talker who lands where another was may be that other, or an echo, so counts for little.
            landed = (
                _OLD_WEIGHT * (own * near[moved[turn]]) @ old[last] * (self._counted | (small & speaking))
            )
            support = (own * loosely[turn]) @ new[last] + landed
            first = support.argmax()
            second = support[self._compass.distances[moved[turn, first], moved[turn]] > MIN_GAP].max(
                initial=0
            )
            # One talker in a new direction may be a newcomer, unless there are none and that talker was speaking.
            alone = self._counted and small and speaking[first] and gain > _LONE_VOTES
            if alone or second > max(_SECOND_VOTES, (0.15 if small or self._counted else 0.35) * gain):
                return Turn(int(_TURNS_DEG[turn]), last + 1)
        return None
