"""The onsets on one trigger line, whatever its idle level, stuck bits and ragged edges."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Floats, Ints, Samples
from rtaad.streams.trigger_values import whole_values

MAX_PULSE_S = 1.0  # a code that lasts longer is a level
_MAX_GLITCH_S = 0.001  # or one sample, if that is longer
_ALL_BITS, _UPPER_BYTE = 0xFFFF, 0xFF00  # above these, BioSemi sends only its status
_MIN_PORT = 0xF  # four pins
_MIN_CHANGES_TO_JUDGE = 64
_MAX_BLIPS = 8  # in a row; more are noise


class Onset(NamedTuple):
    """A code begins. One that is `held_over` was there before the first sample, so its start is unknown."""

    time: float
    code: int
    held_over: bool = False


class TriggerLine:
    """Reads one trigger channel. It is causal and blind to chunking.

    A code counts once it has outlasted a glitch, so it comes a millisecond late, with its true time.

    Parameters
    ----------
    rate_hz : float
        The nominal rate.
    named : collection of int
        Codes that the user expects. These are taken whole, even where some of their bits seem stuck.

    Attributes
    ----------
    is_noise : bool
        The line has changed at most of its samples, so it carries no codes and is no longer read.
    stuck_bits : int
        The bits that have been taken out of a code.
    active_low : bool or None
        Whether codes pull bits down from the idle level. The first code that is `named` either way tells.
    """

    def __init__(self, rate_hz: float, named: Collection[int] = ()) -> None:
        self.is_noise = False
        self.stuck_bits = 0
        self.active_low: bool | None = None
        self._named = named
        self._starts_high = False  # at -1, which is read as 0
        self._under = 0  # the level beneath the latest code, if it may be bits that stuck later, or a button
        self._level_time = 0.0
        self._max_glitch = max(1, round(_MAX_GLITCH_S * rate_hz))
        self._max_pulse = MAX_PULSE_S * rate_hz
        self._samples = self._changes = 0
        self._first = self._rest = self._level = -1  # the first, the longest and the latest steady level
        self._level_since = 0
        self._held = Counter[int]()  # samples at each level
        self._shared_bits = _ALL_BITS
        self._has_been_zero = False
        self._opening: Onset | None = None  # the first level, until it proves to be a code or the idle level
        self._run, self._run_length, self._run_is_steady = Onset(0.0, -1), 0, True
        self._brief: list[Onset] = []  # the runs since the latest steady one
        self._found: list[Onset] = []

    def process(self, stamps: Floats, line: Samples, final: bool = False) -> list[Onset]:
        """Read the next samples.

        Parameters
        ----------
        stamps, line : ndarray, shape (samples,)
            Each sample's time in seconds, and its value.
        final : bool
            No more will come, so nothing is held back.

        Returns
        -------
        list of Onset
            In order of time, but that the line's first level, or a pulse on a later one, comes once it is proved.
        """
        if len(line) and not self.is_noise:
            levels = self._levels(line)
            edges = np.flatnonzero(np.diff(levels, prepend=self._run.code)).tolist()
            self._extend(edges[0] if edges else len(levels))
            for start, stop in zip(edges, [*edges[1:], len(levels)], strict=False):
                self._begin(Onset(float(stamps[start]), int(levels[start])))
                if self.is_noise:
                    break
                self._extend(stop - start)
        if final and not self.is_noise and self._level != self._first and self._is_level(self._samples):
            self._report_opening()
        found, self._found = self._found, []
        return [] if self.is_noise else found

    def _levels(self, line: Samples) -> Ints:
        """Brain Products sends -1 between changes. NaN stands for the idle level."""
        whole = whole_values(line)
        self._starts_high |= self._first < 0 and bool(whole[0] == -1)
        levels: Ints = np.where(whole == -1, 0, whole & _ALL_BITS)
        levels[np.isnan(line)] = self._first if self._first >= 0 else levels[0]
        return levels

    def _begin(self, run: Onset) -> None:
        if not self._run_is_steady:
            self._brief.append(self._run)
        self._run, self._run_length, self._run_is_steady = run, 0, False
        self._changes += 1
        self.is_noise = self._changes > max(_MIN_CHANGES_TO_JUDGE, self._samples / 2)
        if self._first < 0:
            self._first = self._rest = self._level = self._shared_bits = run.code
            self._has_been_zero, self._opening, self._run_is_steady = not run.code, run, True

    def _extend(self, count: int) -> None:
        self._samples += count
        self._run_length += count
        if not self._run_is_steady and (
            self._run_length > self._max_glitch or self._rests_at(self._run.code)
        ):
            self._run_is_steady = True
            brief, self._brief = self._brief, []
            if self._run.code != self._level:  # a port's bits do not switch together, so `brief` is the edge
                self._step(Onset((brief or [self._run])[0].time, self._run.code))
            elif len(brief) <= _MAX_BLIPS:
                self._blips(brief)

    def _blips(self, brief: list[Onset]) -> None:
        """Pulses of a sample or so, less their ragged edges, and less bits that drop out of a held code."""
        before, edge = self._level, None
        for run, after in zip(brief, [*(run.code for run in brief[1:]), self._level], strict=False):
            on_the_way = not (run.code ^ before) & ~(after ^ before)
            if on_the_way or not (run.code & ~self._level or self._rests_at(self._level)):
                edge = edge or run
                continue
            self._shared_bits &= run.code
            self._report(Onset((edge or run).time, run.code))
            before, edge, self._opening = run.code, None, None

    def _step(self, onset: Onset) -> None:
        now, left = self._samples - self._run_length, self._level
        was_level = self._is_level(now)
        self._held[left] += now - self._level_since
        self._rest = max(self._rest, left, key=self._held.__getitem__)
        self._level, self._level_since = onset.code, now
        self._shared_bits &= onset.code
        self._has_been_zero |= not onset.code
        if self._opening is not None and left == self._first:
            self._opening = self._opening._replace(held_over=was_level)
        if self._is_idle(onset.code) or (left != self._first and was_level):
            self._report_opening()
        elif left != self._first:
            self._opening = None
        if self._ends_pulse_on_level(onset, left, was_level):
            return
        mostly_there = 3 * self._held[self._rest] > 2 * now
        if not (onset.code == self._raised_idle() and mostly_there and not was_level):
            self._report(onset)

    def _ends_pulse_on_level(self, onset: Onset, left: int, was_level: bool) -> bool:
        """A bit may stick halfway, or a button be held. A pulse on top shows as one by returning to it."""
        under, began = self._under, self._level_time
        holds = (was_level or not left & ~_UPPER_BYTE) and not (self._rests_at(left) or left in self._named)
        self._under = left if holds and onset.code & left == left else 0
        self._level_time = onset.time
        if not under or onset.code != under or was_level or left in self._named:
            return False
        if (code := left & ~under & ~self._stuck(left)) in self._named:
            self.stuck_bits |= under
            self._found.append(Onset(began, code))
        return code in self._named

    def _is_level(self, now: int) -> bool:
        return now - self._level_since > self._max_pulse

    def _report_opening(self) -> None:
        if self._opening is not None:
            self._report(self._opening)
        self._opening = None

    def _report(self, onset: Onset) -> None:
        code = onset.code
        if self._is_idle(code):
            return
        plain, pulled = code if code in self._named else code & ~self._stuck(code), self._pulled_down(code)
        if self.active_low is None and (plain in self._named or (pulled and pulled in self._named)):
            self.active_low = plain not in self._named
        if self.active_low and pulled and code not in self._named:
            self._found.append(onset._replace(code=pulled))
        else:
            self.stuck_bits |= plain ^ code
            self._found.append(onset._replace(code=plain))

    def _pulled_down(self, code: int) -> int:
        """The bits that a code takes from a port that idles with all of its pins high; else 0."""
        high = _ALL_BITS if self._starts_high and code >= _UPPER_BYTE else self._rest
        all_high = high >= _MIN_PORT and not high & (high + 1)
        return high ^ code if all_high and code < high else 0

    def _base(self) -> int:
        """The idle level, where every code has contained it; else 0."""
        shared = self._shared_bits
        return shared if shared in (self._first, self._rest) and shared not in self._named else 0

    def _stuck(self, code: int) -> int:
        """Unconnected pins, as a rule the upper eight, stay high."""
        upper = (
            _UPPER_BYTE if code & _UPPER_BYTE == _UPPER_BYTE else self._shared_bits & self._rest & _UPPER_BYTE
        )
        return upper | self._base()

    def _raised_idle(self) -> int | None:
        """The idle level of a line that codes replace rather than add to, such as a port that rests at 255."""
        return None if self._has_been_zero or self._base() not in (0, self._rest) else self._rest

    def _is_idle(self, code: int) -> bool:
        return code == _ALL_BITS or not (code & ~self._stuck(code) or code in self._named) or not code

    def _rests_at(self, code: int) -> bool:
        return self._is_idle(code) or code == self._raised_idle()
