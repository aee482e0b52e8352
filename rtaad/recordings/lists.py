"""Lists that give each recording's audio and attended talker, as CSV, TOML or a MATLAB cell."""

import csv
import difflib
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtaad import limits
from rtaad.channels import SIDES
from rtaad.errors import RtaadError, unknown_name
from rtaad.files.text import read_number, read_text
from rtaad.settings.presets import read_toml

LIST_SUFFIXES = (".csv", ".tsv", ".txt", ".toml")
_COLUMNS = {
    "file": r"(eeg|recording)?(file(name)?|path)?",
    "attended": r"attend(ed)?(talker|speaker|side|ear)?|attention",
    "start": r"(audio)?start(s|seconds)?",
    "audio": r"(audio|envelope|talker|speaker)s?(file)?(\d*|left|right)|(left|right)(audio|envelope)?(file)?",
}
_SIDES = {"l": 0, "left": 0, "r": 1, "right": 1}

Cells = list[tuple[str, str]]  # (heading, value)


@dataclass(frozen=True)
class Entry:
    place: str  # for messages
    file: str
    audio: tuple[str, ...]  # one a talker, or none
    talkers: tuple[str, ...]
    attended: int | None
    start_s: float | None  # of the audio and the label, from the first EEG sample


def read_list(path: Path) -> list[Entry]:
    if path.suffix.lower() == ".toml":
        return _entries(path, _toml_rows(path))
    return table_entries(path, _csv_rows(path))


def is_list(path: Path) -> bool:
    """Whether a text file is meant as a list, rather than as a config, notes or results."""
    try:
        if path.suffix.lower() == ".toml":
            return bool(_toml_rows(path))
        return any(_score(row) > 1 for _, row in _csv_rows(path))
    except RtaadError:
        return False


def _csv_rows(path: Path) -> list[tuple[int, list[str]]]:
    """Split at the delimiter that makes the most of the header."""
    text, tables = read_text(path), []
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            tables.append([(reader.line_num, row) for row in reader])
        except csv.Error as error:
            raise RtaadError(
                f"{path}, line {reader.line_num}: {error}; close the quote, or shorten it"
            ) from None
    return max(tables, key=lambda rows: max((_score(row) for _, row in rows), default=0))


def table_entries(path: Path, rows: Sequence[tuple[int, Sequence[str]]]) -> list[Entry]:
    """From numbered rows. Those above the header are a title."""
    top = max(range(len(rows)), key=lambda index: _score(rows[index][1]), default=None)
    if top is None or not _score(rows[top][1]):
        raise RtaadError(
            f"{path} has no column `file`; a list starts with a row such as file,left,right,attended"
        )
    headings = rows[top][1]
    table = []
    for line, row in rows[top + 1 :]:
        cells = [cell.strip() for cell in row]
        if not any(cells) or cells[0].startswith("#") or row == headings:
            continue
        if any(cells[len(headings) :]):
            raise RtaadError(
                f"{path}, line {line}, has more cells than the header; quote a value that has a comma"
            )
        cells += [""] * len(headings)
        table.append((f"{path}, line {line}", list(zip(headings, cells, strict=False))))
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
    return re.sub(r"[\W_]", "", heading.casefold())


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
    entries = []
    for place, cells in rows:
        try:
            entries.append(_entry(place, cells, first))
        except ValueError as error:
            raise RtaadError(f"{place}: {error}") from None
    return entries


def _entry(place: str, cells: Cells, first_index: int) -> Entry:
    for heading, _ in cells:  # other columns are the user's notes
        if not _column(heading) and difflib.get_close_matches(
            _key(heading), [*_COLUMNS, *SIDES], cutoff=0.85
        ):
            raise unknown_name("column", heading, [*_COLUMNS, *SIDES])
    file, attended, start = (_only(cells, column) for column in ("file", "attended", "start"))
    if not file:
        raise ValueError("there is no file; name the recording, or remove the row")
    audio = _audio(cells)
    while audio and not audio[-1][1]:
        audio.pop()
    if audio and (
        not all(name for _, name in audio) or not limits.MIN_TALKERS <= len(audio) <= limits.MAX_TALKERS
    ):
        raise ValueError("a talker's audio is missing; give one file for each of 2 to 8 talkers, or none")
    start_s = read_number(start) if start else None
    if start_s is not None and not math.isfinite(start_s):
        raise ValueError(f"start is {start}; give seconds from the first EEG sample")
    sided = len(audio) == 2 and all(
        side in _key(heading) for side, (heading, _) in zip(SIDES, audio, strict=True)
    )
    talker = _talker(attended, audio, first_index) if attended else None
    return Entry(place, file, tuple(name for _, name in audio), SIDES if sided else (), talker, start_s)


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
    if len(named) == 1:
        return named[0]
    if key in _SIDES and len(audio) <= len(SIDES):
        return _SIDES[key]
    if key == "none" or value == "-1":
        return None
    count = len(audio) or limits.MAX_TALKERS
    number = re.fullmatch(r"(\d+)([.,]0*)?", value)
    if number is None or not 0 <= int(number[1]) - first_index < count:
        raise ValueError(
            f"attended is {value!r}; give left, right, an audio column's name, or 0 to {count - 1}"
        )
    return int(number[1]) - first_index
