"""What a protocol's headings mean, and the values under them."""

import math
import re
from collections import defaultdict
from typing import Any, NamedTuple

from rtaad.errors import RtaadError
from rtaad.files.table import Cells
from rtaad.files.text import read_number

# Each key, and the headings for it, without their separators and any unit or talker's tag.
HEADINGS = {
    "kind": "kind|type",
    "condition": "condition",
    "block": "block",
    "shuffle": "shuffle",
    "files": "files?|audio(files?)?",
    "talkers": "talkers?|names?",
    "azimuths_deg": "azimuths?",
    "elevations_deg": "elevations?",
    "levels_db": "levels?",
    "starts_s": "starts?",
    "tones": "tones",
    "attend": "attend(ed)?|cue",
    "switches_s": "switch(es)?",
    "seconds": "duration|length|trial",
    "cue_s": "cuelength|cueduration",
    "layout": "layout",
    "loop": "loop",
    "closed_loop": "closedloop",
    "model": "model",
    "instruction": "instructions?",
    "question": "question",
    "choices": "choices?|options?",
    "correct": "correct(answer)?|answer",
}
_PER_TALKER = ("files", "talkers", "azimuths_deg", "elevations_deg", "levels_db", "starts_s")
_NUMBER_LISTS = ("azimuths_deg", "elevations_deg", "levels_db", "starts_s", "switches_s")
_LISTS = (*_PER_TALKER, "attend", "switches_s", "choices")
_SECONDS = {"s", "sec", "secs", "seconds"}
_UNITS = {*_SECONDS, "deg", "degrees", "db"}
_TAG = re.compile(r"\d{1,3}|[a-h]|left|right")
_BETWEEN_NUMBERS = re.compile(r"\s*[|;]\s*|,\s+|,(?=-)|\s+(?=[-+\u2212.\d])")  # a bare comma is a decimal one
_TRUTHS = dict.fromkeys(("true", "yes", "1", "1.0", "x", "wahr", "vrai", "waar"), True) | dict.fromkeys(
    ("false", "no", "0", "0.0", "falsch", "faux", "onwaar"), False
)


class Column(NamedTuple):
    """`tag` tells the columns of one list apart: the 2 of `file_2`, or the `left` of `left azimuth`."""

    key: str
    tag: str = ""


def column(heading: str) -> Column | None:
    """The meaning of a heading, however it is spelt; None if it has none."""
    words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|[A-H]$)", " ", heading).casefold())
    tags = [word for word in words if _TAG.fullmatch(word)]
    stem = "".join(word for word in words if word not in _UNITS and word not in tags)
    timed = bool(_SECONDS.intersection(words))
    if stem in ("", "cue") and timed:
        stem += "length"
    elif not stem and tags in (["left"], ["right"]):
        stem = "file"
    elif stem == "trial" and not timed:  # the rows' numbers
        return None
    key = next((key for key, pattern in HEADINGS.items() if re.fullmatch(pattern, stem)), None)
    if key is None or len(tags) > (key in _LISTS):
        return None
    return Column(key, (tags[0].lstrip("0") or "0") if tags else "")


def split_lists(cells: Cells) -> Cells:
    """A cell of a spreadsheet may hold a whole list."""
    split = []
    for heading, text in cells:
        found = column(heading)
        if found is None or found.tag or found.key not in _LISTS:
            split.append((heading, text))
        elif found.key in _NUMBER_LISTS:
            split += [(heading, part) for part in _BETWEEN_NUMBERS.split(text.strip("[] "))]
        else:
            split += [(heading, part.strip()) for part in text.split("|" if "|" in text else ";")]
    return split


def row_values(cells: Cells) -> dict[str, Any]:
    """The keywords for `TrialSettings`. Raises ValueError."""
    gathered: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for heading, text in cells:
        if found := column(heading):
            gathered[found.key].append((found.tag, text.strip()))
    for pairs in gathered.values():
        pairs.sort(key=lambda pair: (pair[0].isdigit() and int(pair[0]), pair[0]))
    tagged = {key: pairs for key, pairs in gathered.items() if key in _PER_TALKER and pairs[-1][0]}
    tags = max(([tag for tag, _ in pairs] for pairs in tagged.values()), key=len, default=[])
    for key, pairs in tagged.items():
        if len(by_tag := dict(pairs)) < len(pairs) or "" in by_tag or not by_tag.keys() <= set(tags):
            raise RtaadError(f"the columns of {key} do not fit the others; give one a talker, named alike")
        gathered[key] = [(tag, by_tag.get(tag, "")) for tag in tags]
    values: dict[str, Any] = {}
    for key, pairs in gathered.items():
        if any(texts := [text for _, text in pairs]):
            values[key] = _list(key, texts) if key in _LISTS else _single(key, texts)
    if "loop" in values:
        values["closed_loop"] = values.pop("loop")
    if tags and "attend" in values:
        values["attend"] = tuple(_counted_from_0(word, tags) for word in values["attend"])
    return values


def _list(key: str, texts: list[str]) -> tuple[Any, ...]:
    if key not in _PER_TALKER:
        texts = [text for text in texts if text]
    if key in _NUMBER_LISTS:
        return tuple(_number(key, text) if text else None for text in texts)
    while not texts[-1]:
        texts.pop()
    if key == "attend" and [text.casefold() for text in texts] == ["none"]:
        return ()
    return tuple(texts)


def _single(key: str, texts: list[str]) -> object:
    text, *others = dict.fromkeys(filter(None, texts))
    if others:
        raise RtaadError(f"{key} is both {text!r} and {others[0]!r}; give one")
    word = text.casefold()
    if key in ("seconds", "cue_s"):
        return _number(key, text)
    if key == "shuffle" and word in _TRUTHS:
        return "trials" if _TRUTHS[word] else "none"
    if key in ("loop", "closed_loop", "tones"):
        known = {"open": False, "closed": True} if key == "loop" else _TRUTHS
        if word not in known:
            raise RtaadError(f"{key} is {text!r}; write {'open or closed' if key == 'loop' else 'yes or no'}")
        return known[word]
    return word if key in ("kind", "shuffle") else text


def _number(key: str, text: str) -> float:
    try:
        number = read_number(re.sub(r"(?<=\d)\s*(°|s|dB)$", "", text))
    except ValueError as error:
        raise RtaadError(f"{key}: {error}") from None
    if not math.isfinite(number):
        raise RtaadError(f"{key} is {text}; give a number")
    return number


def _counted_from_0(word: str, tags: list[str]) -> str:
    """Where the columns number or letter the talkers, a cue goes by that. Sides go by the azimuths."""
    tag = re.sub(r"[.,]0*$", "", word.casefold())
    if tag in tags and tag not in ("left", "right"):
        return str(tags.index(tag))
    if tag.isdigit():
        raise RtaadError(
            f"attend is {word}, but the columns call the talkers {', '.join(tags)}; use one of those"
        )
    return word
