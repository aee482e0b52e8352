"""The markers with which a protocol records its trials: `take:N:WORD` and `take:N:KEY=TEXT`.

A *take* is one attempt at trial N. `start` opens it when the talkers begin, `end` says that it ran its full
length, and `spoiled`, during it or after it, voids it. A key adds a detail to the trial's latest take.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal
from urllib.parse import quote, unquote

Outcome = Literal["done", "spoiled", "unfinished"]
_MARKER = re.compile(r"take:(\d{1,9}):(?:(start|end|spoiled|skipped)|([a-z_]+)=(.*))", re.ASCII | re.DOTALL)
_RESERVED = re.compile(r"[%,;\x00-\x1f]")  # other readers cut a marker into fields at commas and semicolons


@dataclass
class Take:
    """One attempt at one trial of a protocol.

    Attributes
    ----------
    number : int
        The trial's place in the order run, from 1. A redone trial has several takes of one number.
    start, end : float
        Seconds on the markers' clock. An unfinished take lasts until the next, or else for ever.
    outcome : {"done", "spoiled", "unfinished"}
        Only a take that is done may be trained on or scored.
    details : dict of str
        `condition`, `kind`, `layout` and `loop`; after a question also `question`, `answer` and `correct`.
    """

    number: int
    start: float
    end: float = math.inf
    outcome: Outcome = "unfinished"
    details: dict[str, str] = field(default_factory=dict)

    @property
    def condition(self) -> str:
        """The name that the protocol gives the trial's condition."""
        return self.details.get("condition", "")


def trial_marker(number: int, word: str, text: str | None = None) -> str:
    """Write one marker.

    Parameters
    ----------
    number : int
        The trial's.
    word : str
        `start`, `end`, `spoiled` or `skipped`; or, with `text`, the key of a detail.
    text : str, optional
        Any text. It is escaped, so that no reader takes a part of it for a cue.

    Returns
    -------
    str
    """
    if text is None:
        return f"take:{number}:{word}"
    return f"take:{number}:{word}={_RESERVED.sub(lambda found: quote(found[0]), text)}"


def read_takes(markers: Iterable[tuple[float, object]]) -> list[Take]:
    """Find the takes in one recording.

    Parameters
    ----------
    markers : iterable of (float, object)
        Each marker's time in seconds and its first channel, in order of time. Others' markers are ignored.

    Returns
    -------
    list of Take
        In order of time. A skipped trial has none, unless it had begun.
    """
    takes: list[Take] = []
    latest: dict[int, Take] = {}
    for time, value in markers:
        if not isinstance(value, str) or not (found := _MARKER.fullmatch(value)):
            continue
        number, word = int(found[1]), found[2]
        if word == "start":
            if takes:
                takes[-1].end = min(takes[-1].end, time)
            takes.append(Take(number, time))
            latest[number] = takes[-1]
        elif (take := latest.get(number)) is None:
            continue
        elif word == "spoiled":
            take.end, take.outcome = min(take.end, time), "spoiled"
        elif word == "end" and take.outcome == "unfinished":
            take.end, take.outcome = min(take.end, time), "done"
        elif word is None:
            take.details[found[3]] = unquote(found[4])
    return takes


def void_spans(markers: Iterable[tuple[float, object]]) -> list[tuple[float, float]]:
    """Find where a recording's cues and stimuli do not count.

    Parameters
    ----------
    markers : iterable of (float, object)
        As for `read_takes`.

    Returns
    -------
    list of (float, float)
        The start and end, in seconds, of each take that was spoiled or never finished. An end may be infinite.
    """
    return [(take.start, take.end) for take in read_takes(markers) if take.outcome != "done"]
