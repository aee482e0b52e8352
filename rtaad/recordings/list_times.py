"""The times in a list, by the names and in the units that people give them."""

import logging
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from rtaad.errors import abridge
from rtaad.files.table import Cells
from rtaad.files.text import read_number
from rtaad.recordings.list_columns import heading_key

log = logging.getLogger(__name__)
_WORDS = {  # the first that a row fills holds
    "start": ("start", "onset", "begin|from|tmin"),
    "end": ("end|stop", "offset|finish|to|tmax"),
    "duration": ("duration", "dur|length"),
}
_PAIRS = (("onset", "duration"), ("onset", "offset"), ("from", "to"), ("tmin", "tmax"), ("begin", "end"))
_UNITS_S = {"s|secs?|seconds": 1.0, "ms|msecs?|milliseconds": 1e-3, "mins?|minutes": 60.0}
_UNIT = "|".join(_UNITS_S)
_HEADING = re.compile(
    r"(?P<of>audio|trial|stim|stimulus|sound|story|speech|time|t)??"
    rf"(?P<word>{'|'.join(word for words in _WORDS.values() for word in words)})"
    rf"(time)?(in)?(?:(?P<unit>{_UNIT})|(?P<samples>samples?|idx|index))?"
)
_WITH_UNIT = re.compile(rf"(.*\d) *({_UNIT})")
_CLOCK = re.compile(r"(?:(\d{1,2}):)?(\d{1,3}):([0-5]\d(?:[.,]\d+)?)")
_DAYTIME_HOURS = range(6, 24)
_MAX_TIME_S = 1e9


def is_time(heading: str) -> bool:
    return bool(_HEADING.fullmatch(heading_key(heading)))


class ListTimes:
    """Reads each row's times. Where no rows share a file, loose names may be the user's notes, in any unit."""

    def __init__(self, path: Path, rows: Sequence[Cells], shared: bool) -> None:
        cells = [(key, value) for row in rows for key, value in row if value and is_time(key)]
        found = {key: match for key, _ in cells if (match := _HEADING.fullmatch(heading_key(key)))}
        words = {match["word"] for match in found.values()}
        spans = shared or any(words.issuperset(pair) for pair in _PAIRS)

        def is_read(match: re.Match[str]) -> bool:
            if match["samples"] or (match["word"] == "offset" and "onset" not in words):  # a shift, perhaps
                return False
            timed = bool(match["unit"] or (match["of"] and match["word"] == "onset"))
            return spans or timed or match["word"] in ("start", "end", "stop")

        self._columns = {key: match for key, match in found.items() if is_read(match)}
        given = {_meaning(match) for match in self._columns.values()} | {"duration"}
        if unread := [repr(key) for key, match in found.items() if _meaning(match) not in given]:
            log.warning(
                "%s: no time is taken from %s; to time the trial, give `start` or `end` in seconds",
                path,
                abridge(unread),
            )
        leading = [
            int(clock[1] or clock[2])
            for key, value in cells
            if key in self._columns and (clock := _CLOCK.fullmatch(value))
        ]
        self._of_day = all(hour in _DAYTIME_HOURS for hour in leading)

    def seconds(self, cells: Cells, meaning: str) -> float | None:
        """A row's `start`, `end` or `duration`. Raises ValueError where it is unclear."""
        ranked = sorted(
            (rank, key, value)
            for key, value in cells
            if value and key in self._columns and (rank := _rank(self._columns[key], meaning))
        )
        if not ranked:
            return None
        best, heading, text = ranked[0]
        if rivals := [key for rank, key, value in ranked if rank == best and value != text]:
            raise ValueError(f"{heading!r} and {rivals[0]!r} both give the {meaning}; keep one")
        seconds = self._parsed(unicodedata.normalize("NFKC", text), self._columns[heading]["unit"], meaning)
        if not abs(seconds) < _MAX_TIME_S:
            raise ValueError(f"{meaning} is {text}; give it in seconds")
        return seconds

    def _parsed(self, text: str, unit: str | None, meaning: str) -> float:
        if clock := _CLOCK.fullmatch(text):
            if self._of_day and meaning != "duration":
                raise ValueError(f"{text} may be a time of day; give the seconds from the first EEG sample")
            return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
        if spelt := _WITH_UNIT.fullmatch(text.casefold()):
            text, unit = spelt[1], spelt[2]
        return read_number(text) * _unit_s(unit)


def _meaning(heading: re.Match[str]) -> str:
    return next(meaning for meaning in _WORDS if _rank(heading, meaning))


def _rank(heading: re.Match[str], meaning: str) -> tuple[int, bool, bool] | None:
    """The plainest name in seconds comes first. None for a column of another meaning."""
    for place, words in enumerate(_WORDS[meaning]):
        if re.fullmatch(words, heading["word"]):
            return place, heading["of"] not in (None, "audio", "trial"), _unit_s(heading["unit"]) != 1
    return None


def _unit_s(unit: str | None) -> float:
    return next((size for names, size in _UNITS_S.items() if re.fullmatch(names, unit or "")), 1.0)
