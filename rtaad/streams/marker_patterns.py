"""How a pattern matches a marker.

A marker is cut into fields at its channels, commas and semicolons. Padding, quotes and letter case are
dropped, and `1.000` is `1`. A pattern is cut alike, and matches where its fields are among the marker's,
in order. In a pattern, `*` stands for any text within one field.
"""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

from rtaad.settings.markers import Patterns, alternatives

_MAX_CHARACTERS, _MAX_FIELDS = 4096, 256  # of one marker; the rest is not read
_WHOLE_NUMBER = re.compile(r"\+?(-?)0*(\d{1,18})(?:\.0*)?", re.ASCII)
# MNE puts a BrainVision marker's type before its description; other programs join the two otherwise.
_TYPED = re.compile(
    r"(stimulus|response|comment|toggle|trigger|marker|event|optic|ttl|syncstatus)(?:/ ?|[: ]+(?=[sr] ?\d+$))(.+)"
)
# BrainVision's `S  1` and `R  1`, EGI's `DIN1`, `DI10` and `D100`, and the words of EDF and EEGLAB exports.
_SPELT_CODE = re.compile(
    r"(s|r|din|di(?= ?\d\d?$)|d(?=\d{3}$)|stim(?:ulus)?|trig(?:ger)?|trg|ttl|marker|event|condition"
    r"|(?:(?:event|trigger)[ _]?)?code)[ #_:=-]{0,3}0*(\d{1,9})",
    re.ASCII,
)
# A number as NumPy or Python prints it, or in an XML tag.
_WRAPPED_CODE = re.compile(r"\[ ?'?(\d{1,9})\.?0*'? ?\]|b'(\d{1,9})|<ecode>(\d{1,9})</ecode>", re.ASCII)
_EXPONENT = re.compile(r"\d\.\d{1,20}e\+0?0\d", re.ASCII)
_WITH_STUCK_BYTE = range(0xFF01, 0xFFFF)  # as programs copy them from a port whose upper pins are open
_RESPONSE_OFFSET = 1000  # as in MNE's events_from_annotations


class Matcher:
    """Call it with a marker's fields, to learn whether they fit any of the patterns.

    Parameters
    ----------
    patterns : int, str or tuple of them
    """

    def __init__(self, patterns: Patterns) -> None:
        # Brackets and question marks stand for themselves.
        self._patterns = [
            [re.sub(r"([\[?])", r"[\1]", field) for field in marker_fields([pattern])]
            for pattern in alternatives(patterns)
        ]

    def __call__(self, fields: list[str]) -> bool:
        for pattern in self._patterns:
            unread = iter(fields)
            if all(any(_fits(field, wanted) for field in unread) for wanted in pattern):
                return True
        return False


def marker_fields(values: Sequence[object]) -> list[str]:
    """Cut a marker into plain fields.

    Parameters
    ----------
    values : sequence
        One a channel.

    Returns
    -------
    list of str
    """
    text = ",".join(
        value.decode(errors="replace") if isinstance(value, bytes) else str(value)
        for value in values[:_MAX_FIELDS]
    )
    return [field for field in map(plain, re.split("[,;]", text[:_MAX_CHARACTERS])[:_MAX_FIELDS]) if field]


def plain(field: str) -> str:
    """A field without its padding, quotes, capitals and needless digits."""
    text = " ".join(field.split()).strip(" \"'\0\ufeff").casefold()
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] + number[2] if number else text


@lru_cache(maxsize=1024)
def spellings(field: str) -> tuple[str, ...]:
    """The names that a plain field goes by, the barest last: `stimulus/s 1` is also `s 1`, `s1` and `1`."""
    names = [field]
    if typed := _TYPED.fullmatch(field):
        text = plain(typed[2])
        names.append(f"r {text}" if typed[1] == "response" and text.isdigit() else text)
    if spelt := _SPELT_CODE.fullmatch(names[-1]):
        word, code = spelt[1], int(spelt[2])
        names += [f"{word} {code}", f"{word}{code}", str(code + _RESPONSE_OFFSET * (word == "r"))]
    elif wrapped := _WRAPPED_CODE.fullmatch(names[-1]):
        names.append(str(int("".join(wrapped.groups("")))))
    elif _EXPONENT.fullmatch(names[-1]):
        names.append(plain(str(float(names[-1]))))
    if len(names[-1]) == 5 and names[-1].isdecimal() and int(names[-1]) in _WITH_STUCK_BYTE:
        names.append(str(int(names[-1]) & 0xFF))
    return tuple(names)


def _fits(field: str, wanted: str) -> bool:
    return any(fnmatchcase(name, wanted) for name in spellings(field))
