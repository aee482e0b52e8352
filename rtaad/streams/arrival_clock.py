"""Holding a live stream's stamps against the times at which its samples arrive.

Some apps stamp by the wall clock, by a clock of their own, or by counting samples. No sample arrives before
it is taken, and most arrive soon after, so the least lateness shows where such a clock stands.
"""

import logging
import math
import weakref
from collections import deque

import numpy as np

from rtaad.arrays import Floats
from rtaad.streams.choice import is_markers
from rtaad.streams.stream import StreamHeader

log = logging.getLogger(__name__)
FOREIGN_AFTER_S = 60.0  # LSL holds no sample back for so long
_PROMPT_S = (-0.5, 2.0)  # how late a first sample can be, on the right clock
_JUMP_S = 1.0
_BLOCK_S = 1.0
_RECENT_BLOCKS, _MAX_BLOCKS = 5, 64
_MIN_DRIFT_S = 0.04  # in all, before it is put right
_MAX_DRIFT = 0.1  # beyond this, the stream is just not sent in real time
_UNEVEN = 0.35  # how far a drift's quarters may differ
_MAX_SLIP_S = 0.25
_on_foreign_clocks: "weakref.WeakSet[ArrivalClock]" = weakref.WeakSet()


class ArrivalClock:
    """Puts one connection's stamps on this machine's LSL clock, and warns of what it had to do.

    Parameters
    ----------
    header : StreamHeader
    unix_offset_s : float
        The LSL clock less the Unix time.
    """

    def __init__(self, header: StreamHeader, unix_offset_s: float) -> None:
        self._header, self._unix_offset_s = header, unix_offset_s
        self._drift = None if is_markers(header) else _Drift(header.name)
        self._started = False
        self._foreign_s: float | None = None  # in place of LSL's correction
        self._jumped_s = 0.0
        self._last_stamp = math.nan

    def process(self, stamps: Floats, correction_s: float, now: float) -> Floats:
        """Correct the stamps of a chunk that has just arrived.

        Parameters
        ----------
        stamps : ndarray, shape (samples,)
            As the sender gave them. There is at least one.
        correction_s : float
            LSL's own correction, from the sender's LSL clock to ours.
        now : float
            Our LSL clock.

        Returns
        -------
        ndarray, shape (samples,)
        """
        if not self._started and math.isfinite(stamps[-1]):
            self._started = True
            if abs(now - stamps[-1] - correction_s) > FOREIGN_AFTER_S:
                self._adopt(now - float(stamps[-1]))
        stamps = stamps + ((correction_s if self._foreign_s is None else self._foreign_s) - self._jumped_s)
        if self._drift is None:
            return stamps
        self._absorb_jumps(stamps, now)
        return self._drift.process(stamps, now)

    def _adopt(self, offset_s: float) -> None:
        """Streams on one foreign clock get one offset, so that they stay in step with each other."""
        known = [self._unix_offset_s, *(clock._foreign_s or 0.0 for clock in list(_on_foreign_clocks))]
        prompt = (known_s for known_s in known if _PROMPT_S[0] < offset_s - known_s < _PROMPT_S[1])
        self._foreign_s = next(prompt, offset_s)
        _on_foreign_clocks.add(self)
        name = self._header.name
        if self._foreign_s == self._unix_offset_s:
            log.warning(
                "%r is stamped in Unix time, and is moved to the LSL clock by this machine's date", name
            )
        else:
            log.warning(
                "%r is stamped by a clock of its own, and is placed by when it arrives, perhaps 0.1 s late; "
                "have its app stamp with LSL's local_clock",
                name,
            )

    def _absorb_jumps(self, stamps: Floats, now: float) -> None:
        """Keep time continuous where the sender's clock jumps. A gap never leads back, or into the future."""
        last = stamps[0] if math.isnan(self._last_stamp) else self._last_stamp
        if not abs(stamps[-1] - last) < _JUMP_S:
            horizon = now + _JUMP_S / 2
            with np.errstate(invalid="ignore"):
                steps_s = np.diff(stamps, prepend=last)
            for index in np.flatnonzero(np.abs(steps_s) > _JUMP_S):
                before = stamps[index - 1] if index else last
                jump_s = stamps[index] - before - 1 / (self._header.rate_hz or math.inf)
                if math.isfinite(jump_s) and (stamps[index] < before or before < horizon < stamps[index]):
                    log.warning("the clock of %r jumped by %+.1f s; carrying on", self._header.name, jump_s)
                    stamps[index:] -= jump_s
                    self._jumped_s += jump_s
        self._last_stamp = float(stamps[-1])


class _Drift:
    """Once the least lateness has grown steadily, it is held at what it was at the start."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._block_end = -math.inf
        self._least = (0.0, math.inf)  # a stamp and its lateness, as are the points below
        self._recent = deque[tuple[float, float]](maxlen=_RECENT_BLOCKS)
        self._history: list[tuple[float, float]] = []  # the least of every `_stride` blocks
        self._blocks, self._stride = 0, 1
        self._origin = self._start_s = math.nan  # the first stamp, and the lateness there
        self._slope = self._offset_s = 0.0
        self._slipped = False

    def process(self, stamps: Floats, now: float) -> Floats:
        last = float(stamps[-1])
        if math.isfinite(last):
            if now >= self._block_end:
                self._close_block()
                self._block_end, self._least = now + _BLOCK_S, (last, math.inf)
                if math.isnan(self._origin):
                    self._origin = float(stamps[np.isfinite(stamps)][0])
            if now - last < self._least[1]:
                self._least = (last, now - last)
        return stamps + self._offset_s + self._slope * (stamps - self._origin) if self._slope else stamps

    def _close_block(self) -> None:
        if not math.isfinite(self._least[1]):
            return
        self._recent.append(self._least)
        if self._blocks % self._stride == 0:
            self._history.append(self._least)
        self._history[-1] = _earliest([self._history[-1], self._least])
        self._blocks += 1
        if len(self._history) == _MAX_BLOCKS and self._blocks % self._stride == 0:
            self._history = [_earliest(self._history[at : at + 2]) for at in range(0, _MAX_BLOCKS, 2)]
            self._stride *= 2
        self._fit()
        if self._slope:
            least_s = min(late_s - self._slope * (stamp - self._origin) for stamp, late_s in self._recent)
            self._offset_s = least_s - self._start_s
        elif not self._slipped and self._blocks > 2 * _RECENT_BLOCKS:
            self._check_slip()

    def _fit(self) -> None:
        if len(self._history) < 8:
            return
        quarters = np.array_split(np.array(self._history), 4)
        stamps, late_s = np.array([quarter[quarter[:, 1].argmin()] for quarter in quarters]).T
        if not (np.diff(stamps) > 0).all():
            return
        slopes = np.diff(late_s) / np.diff(stamps)
        slope = float((late_s[-1] - late_s[0]) / (stamps[-1] - stamps[0]))
        steady = (np.abs(slopes - slope) < _UNEVEN * abs(slope)).all() and abs(slope) < _MAX_DRIFT
        # Lateness also falls while a backlog clears, but then never below zero.
        if not steady or abs(late_s[-1] - late_s[0]) < _MIN_DRIFT_S or not (slope > 0 or late_s[-1] < 0):
            return
        if not self._slope:
            self._start_s = float(late_s[0] - slope * (stamps[0] - self._origin))
            log.warning(
                "the timestamps of %r drift from the clock by %.0f ms a minute, as when an app counts samples; "
                "from now on they are corrected by when they arrive",
                self._name,
                60_000 * abs(slope),
            )
        self._slope = slope

    def _check_slip(self) -> None:
        least_s = _earliest(list(self._recent))[1]
        slip_s = least_s - _earliest(self._history[:_RECENT_BLOCKS])[1]
        if slip_s > _MAX_SLIP_S or max(slip_s, least_s) < -_MAX_SLIP_S:
            self._slipped = True
            log.warning(
                "%r arrives %.1f s %s for its timestamps than at first; if its app stamps by counting samples, "
                "it is out of step with the other streams, so restart it",
                self._name,
                abs(slip_s),
                "later" if slip_s > 0 else "sooner",
            )


def _earliest(points: list[tuple[float, float]]) -> tuple[float, float]:
    return min(points, key=lambda point: point[1])
