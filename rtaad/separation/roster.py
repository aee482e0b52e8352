"""Who is talking from where: votes for directions become talkers in steady slots."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from rtaad.arrays import Flags, Floats, Ints
from rtaad.separation.timing import TICK_S

_MEMORY_S = 12.0
_PAUSE_S = 10.0  # a talker who is silent for longer is absent
_WIDTH = 0.07  # of a talker's votes. Distances are shares of the array's largest difference in arrival time
_MIN_GAP = 0.19  # between two talkers
_MAX_STEP = 0.5  # from where a talker was, or was said to be
_JOIN_VOTES, _JOIN_SHARE = 10.0, 0.15  # a new talker's votes, and their share of the leading talker's
_STAY = 0.3  # of that, for a talker who is known or expected
_TURNS_DEG = np.array([sign * size for size in range(15, 95, 5) for sign in (1, -1)])
_TURN_VOTES, _SECOND_VOTES, _LONE_VOTES = 8.0, 3.0, 25.0
_MAX_LONE_TURN_DEG = 40
_SETTLED_S = 4.0


class Roster:
    """Follows the talkers. Directions are indices into `azimuths_deg`.

    Attributes
    ----------
    places : ndarray of int
        For each slot, its talker's direction, or -1 while none is known.
    present : ndarray of bool
        For each slot, whether its talker has been heard lately.
    crowded : bool
        Whether somebody talks for whom there is no slot.
    """

    def __init__(
        self, azimuths_deg: Floats, arrivals_s: Floats, slots: int, given_deg: Sequence[float] | None
    ) -> None:
        self._azimuths_deg, self._given = azimuths_deg, given_deg is not None
        # Directions that the array can hardly tell apart, such as front and back, lie close together.
        spread = np.ptp(arrivals_s[:, None] - arrivals_s, axis=2)
        self._distances = spread / max(spread.max() / 2, 1e-9)
        self._near = np.exp(-0.5 * (self._distances / _WIDTH) ** 2)
        self._recent: list[Floats] = []
        self._votes: Floats = np.zeros(1)
        self._expected_deg = np.full(slots, np.nan) if given_deg is None else np.array(given_deg, float)
        self._known_s = np.zeros(slots)
        self.places: Ints = np.full(slots, -1)
        self.present: Flags = np.zeros(slots, bool)
        self.crowded = False

    def step(self, votes: Floats, model: int) -> tuple[int, int] | None:
        """Take a tick's votes. After a turn of the head, returns it in degrees, and how many ticks ago it was."""
        self._recent = [votes, *self._recent[: round(_PAUSE_S / TICK_S)]]
        self._votes = (1 - TICK_S / _MEMORY_S) * self._votes + votes
        turn = self._find_turn(np.array(self._recent)[:, model])
        if turn is not None:
            self._recent = self._recent[: turn[1]]
            self._votes = np.sum(self._recent, axis=0)
            known = self.places >= 0
            self._expected_deg[known] = self._azimuths_deg[self.places[known]]
            self._expected_deg -= turn[0]
            if not self._given:  # the newest talkers were the old ones in their new directions
                self._expected_deg[self._known_s < _SETTLED_S] = np.nan
        self._assign(self._votes[model], self._peaks(self._votes[model]))
        lately = self._near @ np.sum(self._recent, axis=0)[model]
        needed = _STAY * np.where(self.present, 0.5, 1) * max(_JOIN_VOTES, _JOIN_SHARE * lately.max())
        self.present = (self.places >= 0) & (lately[self.places] > needed)
        self._known_s = np.where(self.places >= 0, self._known_s + TICK_S, 0)
        return turn

    def _nearest(self, degrees: Floats) -> Ints:
        return np.asarray(np.cos(np.radians(degrees[..., None] - self._azimuths_deg)).argmax(axis=-1))

    def _peaks(self, votes: Floats) -> dict[int, float]:
        """Directions, strongest first, with their votes as multiples of what a new talker needs."""
        support = self._near @ votes
        needed = max(_JOIN_VOTES, _JOIN_SHARE * support.max())
        free, peaks = np.ones(len(votes), bool), {}
        while (support := self._near @ (votes * free) * free).max() > _STAY * needed:
            centre = support.argmax()
            peaks[int((votes * free * self._near[centre]).argmax())] = support[centre] / needed
            free &= self._distances[centre] > _MIN_GAP
        return peaks

    def _assign(self, votes: Floats, peaks: dict[int, float]) -> None:
        slots = np.flatnonzero(np.isfinite(self._expected_deg))
        places, strengths = np.array(list(peaks), int), np.array(list(peaks.values()))
        steps = self._distances[self._nearest(self._expected_deg[slots])][:, places] / _MAX_STEP
        # A weak peak may be an echo, so a strong one is worth a longer step.
        worth = np.where(steps < 1, 1 - steps**2 / 2, 0) * strengths / (strengths + 1)
        self.places = np.full(len(self.places), -1)
        for row, column in zip(*linear_sum_assignment(worth, maximize=True), strict=True):
            if worth[row, column]:
                self.places[slots[row]] = places[column]
        known = self.places >= 0
        off_deg = (self._azimuths_deg[self.places] - self._expected_deg + 180) % 360 - 180
        self._expected_deg += np.where(known, np.clip(off_deg, -20, 20), 0) * TICK_S / _SETTLED_S
        newcomers = [place for place, strength in peaks.items() if strength >= 1 and place not in self.places]
        if not self._given:
            # An unused slot first, so that a talker who comes back finds their own.
            for slot in sorted(
                np.flatnonzero(~known), key=lambda slot: np.isfinite(self._expected_deg[slot])
            ):
                if newcomers:
                    self.places[slot] = newcomers.pop(0)
                    self._expected_deg[slot] = self._azimuths_deg[self.places[slot]]
        self.crowded = any(peaks[place] > (2 if self.crowded else 3) for place in newcomers)

    def _find_turn(self, recent: Floats) -> tuple[int, int] | None:
        """Page's test: the turn and the moment since which moved talkers explain the votes best."""
        places = self.places[(self.places >= 0) & (self._known_s >= (1.0 if self._given else _SETTLED_S))]
        if len(places) < 2:
            return None
        unmoved = self._near[places].max(axis=0)
        moved = self._near[self._nearest(self._azimuths_deg[places] - _TURNS_DEG[:, None])]
        since = recent.cumsum(axis=0)
        gains = since @ (moved.max(axis=1) - 2 * unmoved * (1 - moved.max(axis=1)) - unmoved - 0.2).T
        # One talker in a new direction may be a newcomer. It takes two to show a turn.
        second = np.sort(moved @ since.T, axis=1)[:, -2].T
        sure = (gains > _TURN_VOTES) & (second > np.maximum(_SECOND_VOTES, 0.15 * gains))
        if self._given:
            sure |= (gains > _LONE_VOTES) & (np.abs(_TURNS_DEG) <= _MAX_LONE_TURN_DEG)
        if not sure.any():
            return None
        ticks, turn = np.unravel_index(np.where(sure, gains, 0).argmax(), gains.shape)
        return int(_TURNS_DEG[turn]), int(ticks) + 1
