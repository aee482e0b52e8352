"""Lists that give each recording's audio and attended talker, as CSV, TOML or a MATLAB cell."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtaad import limits
from rtaad.channels import SIDES
from rtaad.errors import RtaadError, unknown_name
from rtaad.files.table import Cells, Rows, read_rows, under_header
from rtaad.files.text import read_number
from rtaad.settings.presets import read_toml

LIST_SUFFIXES = (".csv", ".tsv", ".txt", ".toml")
_COLUMNS = {
    "file": r"(eeg|recording)?(file(name)?|path)?",
    "attended": r"attend(ed)?(talker|speaker|side|ear)?|attention",
    "start": r"(audio|trial)?start(time)?(s|secs?|seconds)?",
    "end": r"(audio|trial)?(end|stop)(time)?(s|secs?|seconds)?",
    "onset": r"onset(s|secs?|seconds)?",
    "duration": r"(trial)?duration(s|secs?|seconds)?",
    "listener": r"(listener|subject|subj|sub|participant)(id|code|name|number|nr)?",
    "audio": r"(audio|envelope|talker|speaker)s?(file)?(\d*|left|right)|(left|right)(audio|envelope)?(file)?",
}
_EMPTY = ("n/a", "na", "nan", "#n/a")  # as BIDS, R, pandas and Excel write a missing value
_MAX_TIME_S = 1e9
_SIDES = {"l": 0, "left": 0, "r": 1, "right": 1}


@dataclass(frozen=True)
class Entry:
    place: str  # for messages
    file: str
    audio: tuple[str, ...]  # one a talker, or none
    talkers: tuple[str, ...]
    attended: int | None
    start_s: float | None  # of the audio and the label, from the first EEG sample
    end_s: float | None = None
    duration_s: float | None = None  # in place of the end
    listener: str | None = None


def read_list(path: Path) -> list[Entry]:
    if path.suffix.lower() == ".toml":
        return _entries(path, _toml_rows(path))
    return table_entries(path, read_rows(path, _score))


def is_list(path: Path) -> bool:
    """Whether a text file is meant as a list, rather than as a config, notes or results."""
    try:
        if path.suffix.lower() == ".toml":
            return any(_column(key) == "file" for _, cells in _toml_rows(path) for key, _ in cells)
        return any(_score(row) > 1 for _, row in read_rows(path, _score))
    except RtaadError:
        return False


def table_entries(path: Path, rows: Rows) -> list[Entry]:
    table = under_header(path, rows, _score)
    if table is None:
        raise RtaadError(
            f"{path} has no column `file`; a list starts with a row such as file,left,right,attended"
        )
    return _entries(path, table)


def _toml_rows(path: Path) -> list[tuple[str, Cells]]:
    tables = {key.lower().removesuffix("s"): value for key, value in read_toml(path).items()}
    rows: Any = tables.get("recording", tables.get("trial"))
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise RtaadError(
            f"{path} has no [[recording]] tables, so it is no list; a config goes after --config"
        )
    return [
        (
            f"{path}, recording {number}",
            [
                (key, str(item).strip())
                for key, value in row.items()
                for item in (value if isinstance(value, list) else [value])
            ],
        )
        for number, row in enumerate(rows, 1)
    ]


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())


def _column(heading: str) -> str | None:
    key = _key(heading)
    return next((name for name, pattern in _COLUMNS.items() if key and re.fullmatch(pattern, key)), None)


def _score(row: Sequence[str]) -> int:
    """How much a row looks like the header."""
    columns = [column for column in map(_column, row) if column]
    return len(columns) if "file" in columns else 0


def _entries(path: Path, rows: list[tuple[str, Cells]]) -> list[Entry]:
    if not rows:
        raise RtaadError(f"{path} lists no recordings; add one a row")
    first = _first_index(path, rows)
    files = [tuple(value for heading, value in cells if _column(heading) == "file") for _, cells in rows]
    entries, counts = [], Counter(files)
    for (place, cells), file in zip(rows, files, strict=True):
        # For a file of one trial these are the user's notes, in any unit.
        unread = () if counts[file] > 1 else ("onset", "duration")
        cells = [
            (key, "" if value.casefold() in _EMPTY else value)
            for key, value in cells
            if _column(key) not in unread
        ]
        try:
            entries.append(_entry(place, cells, first))
        except ValueError as error:
            raise RtaadError(f"{place}: {error}") from None
    return entries


def _entry(place: str, cells: Cells, first_index: int) -> Entry:
    known = ["file", "attended", "start", "audio", "listener", "subject", *SIDES]
    for heading, _ in cells:  # other columns are the user's notes
        if not _column(heading) and difflib.get_close_matches(_key(heading), known, cutoff=0.85):
            raise unknown_name("column", heading, known)
    file, attended = _only(cells, "file"), _only(cells, "attended")
    people = [cell for cell in cells if _column(cell[0]) == "listener"]
    listener = min(people, key=lambda cell: "listener" not in _key(cell[0]), default=("", ""))[1]
    if not file:
        raise ValueError("there is no file; name the recording, or remove the row")
    audio = _audio(cells)
    while audio and not audio[-1][1] and "right" not in _key(audio[-1][0]):
        audio.pop()
    audio = audio if any(name for _, name in audio) else []
    if not all(name for _, name in audio) or len(audio) > limits.MAX_TALKERS:
        raise ValueError("a talker's audio is missing; give one file for each of up to 8 talkers, or none")
    start_s, end_s = _seconds(cells, "start" if _only(cells, "start") else "onset"), _seconds(cells, "end")
    duration_s = _seconds(cells, "duration") if end_s is None else None
    if duration_s is not None and duration_s <= 0:
        raise ValueError(f"the duration is {duration_s:g} s; give the trial's length, or leave it empty")
    sided = len(audio) == 2 and all(
        side in _key(heading) for side, (heading, _) in zip(SIDES, audio, strict=True)
    )
    talker = _talker(attended, audio, first_index) if attended else None
    files = tuple(name for _, name in audio)
    return Entry(
        place, file, files, SIDES if sided else (), talker, start_s, end_s, duration_s, listener or None
    )


def _seconds(cells: Cells, column: str) -> float | None:
    text = _only(cells, column)
    seconds = read_number(unicodedata.normalize("NFKC", text)) if text else None
    if seconds is not None and not abs(seconds) < _MAX_TIME_S:
        raise ValueError(f"{column} is {text}; give it in seconds")
    return seconds


def _only(cells: Cells, column: str) -> str:
    found = [(heading, value) for heading, value in cells if _column(heading) == column]
    if len({value for _, value in found}) > 1:
        raise ValueError(f"{found[0][0]!r} and {found[1][0]!r} both give the {column}; keep one")
    return found[0][1] if found else ""


def _audio(cells: Cells) -> Cells:
    """In the order of the talkers, whatever that of the columns."""
    audio = [cell for cell in cells if _column(cell[0]) == "audio"]
    return sorted(audio, key=lambda cell: _numeral(cell[0]) or "right" in _key(cell[0]))


def _numeral(heading: str) -> int | None:
    digits = re.search(r"\d+", heading)
    return int(digits[0]) if digits else None


def _first_index(path: Path, rows: list[tuple[str, Cells]]) -> int:
    """Talkers count from 0, unless the columns and the values both count from 1."""
    numerals = [_numeral(heading) for heading, _ in _audio(rows[0][1])]
    values = [value for _, cells in rows for heading, value in cells if _column(heading) == "attended"]
    given = {int(number[1]) for value in values if (number := re.fullmatch(r"(\d+)([.,]0*)?", value))}
    if numerals[:1] != [1] or not given or 0 in given:
        return 0
    if max(given) < len(numerals):
        raise RtaadError(
            f"{path}: attended could count from 0, or from 1 as the audio columns do; write the column's name instead"
        )
    return 1


def _talker(value: str, audio: Cells, first_index: int) -> int | None:
    key = _key(value)
    named = [
        index
        for index, cell in enumerate(audio)
        if key in map(_key, (*cell, Path(cell[1].replace("\\", "/")).name))
    ]
    if len(named) == 1 and not (key in _SIDES and len(audio) == 1):
        return named[0]
    if key in _SIDES and len(audio) <= len(SIDES):
        return _SIDES[key]
    if key == "none" or value == "-1":
        return None
    count = max(len(audio), len(SIDES)) if audio else limits.MAX_TALKERS  # one file may hold two
    number = re.fullmatch(r"(\d+)([.,]0*)?", value)
    if number is None or not 0 <= int(number[1]) - first_index < count:
        raise ValueError(
            f"attended is {value!r}; give left, right, an audio column's name, or 0 to {count - 1}"
        )
    return int(number[1]) - first_index
