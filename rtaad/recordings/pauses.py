"""Pauses and cuts, as formats without timestamps mark them."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Floats, Samples

Pauses = dict[int, float]  # the row at which saving resumed, to the seconds lost before it; NaN for unknown

_KIND = r"([a-z ]{1,20}/)?"  # BrainVision puts a marker's kind before its text
_EEGLAB_CUT = re.compile(_KIND + r"(boundary|-99(\.0*)?)", re.IGNORECASE)
_SPLICE = re.compile(
    _KIND + r"((bad|edge)[ _]boundary|bad_disconnection|amplifier (dis|re)connected|impedance"
    r"|new segment(/.*)?|break cnt|buffer overflow|recording ?resumed)",
    re.IGNORECASE,
)
_BAD = re.compile(r"(Comment/)?(BAD|[Bb]ad(?![a-z]))")
_BIOSEMI_RESUMED = 1 << 16
_MAX_PAUSE_S = 1e7


class Mark(NamedTuple):
    """An annotation, or an event from a file's own table."""

    onset_s: float
    duration_s: float
    text: str
    channels: tuple[str, ...] = ()  # that it is about; none for all

    @property
    def is_bad(self) -> bool:
        """Whether it rejects the samples that it spans, as in MNE."""
        return self.duration_s > 0 and bool(_BAD.match(self.text))


def marked_pauses(marks: Iterable[Mark], fs: float, count: int) -> Pauses:
    """From the annotations of `count` stored samples."""
    found = []
    for mark in marks:
        row = math.ceil(mark.onset_s * fs - 0.25)  # EEGLAB puts a cut halfway between two samples
        if _EEGLAB_CUT.fullmatch(mark.text):
            # Its duration is what was cut out, unless MNE has shortened it to end with the data.
            shortened = abs((mark.onset_s + mark.duration_s) * fs - count) < 1.01
            found.append({row: mark.duration_s if mark.duration_s * fs > 1.5 and not shortened else math.nan})
        elif _SPLICE.fullmatch(mark.text):
            found.append({row: math.nan})
    return merged(found)


def biosemi_pauses(status: Samples) -> Pauses:
    """ActiView raises bit 16 of Status where saving starts or resumes."""
    raised = np.nan_to_num(status).clip(-(2**31), 2**31).astype(np.int64) & _BIOSEMI_RESUMED > 0
    return dict.fromkeys((np.flatnonzero(raised[1:] & ~raised[:-1]) + 1).tolist(), math.nan)


def merged(accounts: Iterable[Mapping[int, float]]) -> Pauses:
    """Of two accounts of one pause, the first that knows its length holds."""
    pauses: Pauses = {}
    for account in accounts:
        pauses |= {row: lost_s for row, lost_s in account.items() if math.isnan(pauses.get(row, math.nan))}
    return pauses


class Timeline:
    """From rows of the stored samples to seconds from the first, which count the pauses of known length."""

    def __init__(self, pauses: Pauses, fs: float, count: int) -> None:
        inside = sorted((row, lost_s) for row, lost_s in pauses.items() if 0 < row < count)
        known = [(row, lost_s) for row, lost_s in inside if 0 <= lost_s < _MAX_PAUSE_S]
        self._fs = fs
        self._rows = np.array([row for row, _ in known])
        self._lost = np.round(np.cumsum([0, *(lost_s for _, lost_s in known)]) * fs)
        unknown = [row for row, lost_s in inside if not 0 <= lost_s < _MAX_PAUSE_S]
        self.breaks: tuple[float, ...] = tuple(self.times(np.array(unknown)).tolist())

    def times(self, rows: Samples) -> Floats:
        times: Floats = (rows + self._lost[np.searchsorted(self._rows, rows, side="right")]) / self._fs
        return times
