"""Who is talking from where: votes for directions become talkers in steady slots."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from rtaad.arrays import Flags, Floats, Ints
from rtaad.separation.compass import MIN_GAP, Compass
from rtaad.separation.timing import TICK_S
from rtaad.separation.turns import Turn, TurnFinder

_MEMORY_S = 12.0
_PAUSE_S, _FORGET_S = 10.0, 50.0  # of silence, after which a talker is absent, and then forgotten
_MAX_STEP = 0.5  # from where a talker was, or was said to be
_STEP_COST, _LOYALTY = 0.3, 0.1
_JOIN_VOTES, _JOIN_SHARE = 10.0, 0.15  # a new talker's votes, and their share of the leading talker's
_STAY = 0.3  # of that, for a talker who is known or expected
_MAX_ECHO_SHARE, _ECHO_MEMORY_S = 0.4, 60.0
_RECENT_S, _HEARING_S = 8.0, 2.0
_SETTLED_S = 4.0


class Roster:
    """Follows the talkers. Directions are the compass's places.

    Attributes
    ----------
    places : ndarray of int
        For each slot, its talker's direction, or -1 while none is known.
    present : ndarray of bool
        For each slot, whether its talker has been heard lately.
    crowded : bool
        Whether somebody talks for whom there is no slot.
    """

    def __init__(self, compass: Compass, slots: int, given_deg: Sequence[float] | None) -> None:
        self._compass = compass
        # Ill-matched microphones split one talker's votes between front and back.
        self._apart = compass.lateral > MIN_GAP
        self._given = given_deg is not None
        self._turns = TurnFinder(compass, self._given)
        self._recent: list[Floats] = []
        self._votes: Floats = np.zeros(1)
        self._expected_deg = np.full(slots, np.nan) if given_deg is None else np.array(given_deg, float)
        self._known_s, self._silent_s = np.zeros(slots), np.zeros(slots)
        self._echoes = np.zeros(len(compass.near))  # the share of the top votes that a talker there needs
        self.places: Ints = np.full(slots, -1)
        self.present: Flags = np.zeros(slots, bool)
        self.crowded, self._waited_s = False, 0.0

    def step(self, votes: Floats, model: int) -> Turn | None:
        """Take a tick's votes, models x directions, and return the turn of the head that they show, if any."""
        self._recent = [votes, *self._recent[: round(_RECENT_S / TICK_S)]]
        self._votes = (1 - TICK_S / _MEMORY_S) * self._votes + votes
        self._echoes *= 1 - TICK_S / _ECHO_MEMORY_S
        recent = np.array(self._recent)[:, model]
        settled = self._known_s >= _SETTLED_S
        if self._given and settled.sum() >= 2:  # the others are no newcomers either
            settled[:] = True
        places = np.where(self.places >= 0, self.places, self._expected_places())
        turn = self._turns.find(recent, self._votes[model], places[settled])
        if turn is not None:
            self._follow(turn, settled)
        lately = self._compass.near @ recent[: round(_HEARING_S / TICK_S)].sum(axis=0)
        heard = lately > _STAY * max(_JOIN_VOTES, 2 * _JOIN_SHARE * lately.max())
        peaks = self._peaks(self._votes[model])
        remembered = (self._silent_s < _FORGET_S) & (self._known_s > self._silent_s + _SETTLED_S)
        for place in self.places[remembered]:  # a pause does not cost a talker their place
            if (self._compass.distances[place, list(peaks)] > MIN_GAP).all():
                peaks[int(place)] = 2 * _STAY
        self._assign(peaks)
        self._admit({place: size for place, size in peaks.items() if size >= 1 and heard[place]})
        known = self.places >= 0
        self._silent_s = np.where(heard[self.places] | (self._known_s == 0), 0, self._silent_s + TICK_S)
        self._known_s = np.where(known, self._known_s + TICK_S, 0)
        self.present = known & (self._silent_s < _PAUSE_S - _HEARING_S)
        return turn

    def recent_votes(self, ticks: int, model: int) -> Floats:
        """For each place, the votes of the last `ticks`."""
        return sum((votes[model] for votes in self._recent[:ticks]), np.zeros(len(self._echoes)))

    def dismiss(self, slots: Ints, model: int) -> bool:
        """Two slots hold one sound. Unless it has many votes, the weaker is its echo, and is let go."""
        support = self._compass.near @ self._votes[model]
        weak, strong = sorted(self.places[slots], key=lambda place: support[place])
        if support[weak] > _MAX_ECHO_SHARE * support[strong]:
            return False
        self._echoes[self._compass.distances[weak] < MIN_GAP] = min(2 * support[weak] / support.max(), 0.9)
        return True

    def _expected_places(self) -> Ints:
        return self._compass.nearest(np.nan_to_num(self._expected_deg))

    def _follow(self, turn: Turn, settled: Flags) -> None:
        known = settled & (self.places >= 0)
        self._expected_deg[known] = self._compass.azimuths_deg[self.places[known]]
        self._expected_deg -= turn.degrees
        moved = self._expected_places()
        self.places = np.where(known, moved, self.places)  # or the turn would count as a drift too
        if not self._given:  # the newest talkers were the old ones in their new directions
            self._expected_deg[~settled] = np.nan
        self._recent, self._echoes[:] = self._recent[: turn.ticks_ago], 0
        self._votes = np.sum(self._recent, axis=0)
        self._votes[:, moved[known]] += _JOIN_VOTES  # some may be pausing

    def _peaks(self, votes: Floats) -> dict[int, float]:
        """Directions, strongest first, with their votes as multiples of what a new talker needs."""
        support = self._compass.near @ votes
        needed = max(_JOIN_VOTES, _JOIN_SHARE * support.max())
        free, peaks = support >= self._echoes * support.max(), {}
        while (support := self._compass.near @ (votes * free) * free).max() > _STAY * needed:
            centre = support.argmax()
            peaks[int((votes * free * self._compass.near[centre]).argmax())] = support[centre] / needed
            free &= self._compass.distances[centre] > MIN_GAP
        return peaks

    def _assign(self, peaks: dict[int, float]) -> None:
        compass, slots = self._compass, np.flatnonzero(np.isfinite(self._expected_deg))
        places, strengths = np.array(list(peaks), int), np.array(list(peaks.values()))
        # Between the compass's directions too, since two given ones may be closer than its step.
        away = np.array([compass.distances_from(degrees) for degrees in self._expected_deg[slots]])
        away = away.reshape(len(slots), len(compass.near))
        steps = away[:, places] / _MAX_STEP
        # A weak peak may be an echo, so a strong one is worth a longer step. Squares keep the talkers' order.
        worth = np.where(steps < 1, strengths / (strengths + 1) + _STEP_COST * (1 - steps**2), 0)
        settled = self._known_s[slots, None] >= _SETTLED_S
        staying = compass.distances[self.places[slots]][:, places] < MIN_GAP
        if settled.all():
            worth *= 1 + _LOYALTY * staying
        # A leap away costs what has been learnt, so it takes a newcomer's votes, or an echo would do in a pause.
        returning = away[:, places] < away[np.arange(len(slots)), self.places[slots], None]
        worth *= ~settled | staying | returning | (strengths >= 1)
        if not self._given:  # who has gone must come back as surely as a newcomer
            worth *= (self.places[slots, None] >= 0) | (strengths >= 1)
        before, self.places = self.places, np.full(len(self.places), -1)
        for row, column in zip(*linear_sum_assignment(worth, maximize=True), strict=True):
            if worth[row, column]:
                self.places[slots[row]] = places[column]
        # A talker who drifts is followed. After a leap, which may be to another sound, they are still expected back.
        drifted = (self._known_s >= _SETTLED_S) & (self.places >= 0)
        drifted &= compass.distances[before, self.places] < MIN_GAP
        moves_deg = compass.azimuths_deg[self.places] - compass.azimuths_deg[before]
        self._expected_deg[drifted] += moves_deg[drifted]

    def _admit(self, peaks: dict[int, float]) -> None:
        known = self.places >= 0
        newcomers = [place for place in peaks if self._apart[place, self.places[known]].all()]
        self._waited_s = min(max(0.0, self._waited_s + (TICK_S if newcomers else -TICK_S)), 2 * _HEARING_S)
        # Among settled talkers, a newcomer may be the first sign of a turn of the head.
        due = self._waited_s > _HEARING_S or (self._known_s >= _SETTLED_S).sum() < 2
        # An unused slot first, so that a talker who comes back finds their own.
        free = sorted(np.flatnonzero(~known), key=lambda slot: np.isfinite(self._expected_deg[slot]))
        while newcomers and free and due and not self._given:
            slot, place, self._waited_s = free.pop(0), newcomers.pop(0), 0.0
            self.places[slot], self._expected_deg[slot] = place, self._compass.azimuths_deg[place]
            newcomers = [other for other in newcomers if self._apart[place, other]]
        self.crowded = any(peaks[place] > (2 if self.crowded else 3) for place in newcomers)
