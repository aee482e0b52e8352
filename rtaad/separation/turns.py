"""Noticing a turn of the head: every talker moves at once, and by the same angle."""

from typing import NamedTuple

import numpy as np

from rtaad.arrays import Floats, Ints

TURNS_DEG = np.array([sign * size for size in range(15, 95, 5) for sign in (1, -1)])
_USUAL_SHARE = 0.15  # of the leading direction's votes, at which a direction's votes are no surprise
_DOUBT = 0.2  # what each vote costs, so that scattered ones never add up
_TURN_VOTES, _SECOND_VOTES = 8.0, 3.0
_LONE_VOTES, _MAX_LONE_DEG = 25.0, 40


class Turn(NamedTuple):
    """A turn to the left, and when it was."""

    degrees: int
    ticks_ago: int


def find_turn(
    recent: Floats, usual: Floats, near: Floats, places: Ints, moved: Ints, counted: bool
) -> Turn | None:
    """Page's test: the turn, and the moment since which moved talkers explain the votes much better.

    Parameters
    ----------
    recent : ndarray, ticks x directions
        Votes, newest first.
    usual : ndarray, directions
        The votes over a longer time.
    near : ndarray, directions x directions
        How much a vote for one counts for another.
    places : ndarray, talkers
    moved : ndarray, turns x talkers
        Where each of `TURNS_DEG` would put them.
    counted : bool
        Whether there are known to be no other talkers.
    """
    if len(places) < 2:
        return None
    since = recent.cumsum(axis=0)
    before = np.maximum(usual - since, 0) @ near
    steady = np.minimum(before / (_USUAL_SHARE * before.max(axis=1, keepdims=True) + 1), 1) ** 2
    unmoved = np.maximum(near[places].max(axis=0), steady)
    explained = near[moved].max(axis=1).T
    # A vote for a new direction counts for the turn, and one for an abandoned direction twice against it.
    gains = (since * (1 - unmoved)) @ explained - 2 * (since * unmoved) @ (1 - explained) ** 2
    gains -= _DOUBT * since.sum(axis=1, keepdims=True)
    # One talker in a new direction may be a newcomer. It takes two to show a turn.
    second = np.sort((since @ near)[:, moved], axis=2)[..., -2]
    sure = (gains > _TURN_VOTES) & (second > np.maximum(_SECOND_VOTES, 0.15 * gains))
    if counted:
        sure |= (gains > _LONE_VOTES) & (np.abs(TURNS_DEG) <= _MAX_LONE_DEG)
    if not sure.any():
        return None
    ticks, turn = np.unravel_index(np.where(sure, gains, 0).argmax(), gains.shape)
    return Turn(int(TURNS_DEG[turn]), int(ticks) + 1)
