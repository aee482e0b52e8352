"""Lists that give each recording's audio and attended talker, as CSV, TOML or a MATLAB cell."""

import difflib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rtaad import limits
from rtaad.channels import SIDES
from rtaad.errors import RtaadError, unknown_name
from rtaad.files.table import Cells, Rows, read_rows, under_header
from rtaad.recordings.list_columns import (
    audio_cells,
    column_of,
    first_talker_index,
    heading_key,
    only_cell,
    talker_index,
)
from rtaad.recordings.list_times import ListTimes, is_time
from rtaad.settings.presets import read_toml

LIST_SUFFIXES = (".csv", ".tsv", ".txt", ".toml")
_EMPTY = ("n/a", "na", "nan", "#n/a")  # as BIDS, R, pandas and Excel write a missing value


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
    return table_entries(path, read_rows(path, header_score))


def is_list(path: Path) -> bool:
    """Whether a text file is meant as a list, rather than as a config, notes or results."""
    try:
        if path.suffix.lower() == ".toml":
            return any(column_of(key) == "file" for _, cells in _toml_rows(path) for key, _ in cells)
        return any(header_score(row) > 1 for _, row in read_rows(path, header_score))
    except RtaadError:
        return False


def table_entries(path: Path, rows: Rows) -> list[Entry]:
    table = under_header(path, rows, header_score)
    if table is None:
        raise RtaadError(
            f"{path} has no column `file`; a list starts with a row such as file,left,right,attended"
        )
    return _entries(path, table)


def header_score(row: Sequence[str]) -> int:
    """How much a row looks like the header."""
    columns = [column for heading in row if (column := column_of(heading) or is_time(heading))]
    return len(columns) if "file" in columns else 0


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


def _entries(path: Path, rows: list[tuple[str, Cells]]) -> list[Entry]:
    if not rows:
        raise RtaadError(f"{path} lists no recordings; add one a row")
    first = first_talker_index(path, rows)
    files = {tuple(value for heading, value in cells if column_of(heading) == "file") for _, cells in rows}
    filled = [
        [
            (key, "" if value.casefold() in _EMPTY and column_of(key) != "listener" else value)
            for key, value in cells
        ]
        for _, cells in rows
    ]
    entries, times = [], ListTimes(path, filled, shared=len(files) < len(rows))
    for (place, _), cells in zip(rows, filled, strict=True):
        try:
            entries.append(_entry(place, cells, first, times))
        except ValueError as error:
            raise RtaadError(f"{place}: {error}") from None
    return entries


def _entry(place: str, cells: Cells, first_index: int, times: ListTimes) -> Entry:
    known = ["file", "attended", "start", "audio", *SIDES]
    lacking = set(known) - {heading_key(heading) for heading, _ in cells}
    for heading, _ in cells:  # other columns are the user's notes
        misspelt = difflib.get_close_matches(heading_key(heading), lacking, cutoff=0.85)
        if misspelt and not column_of(heading) and not is_time(heading):
            raise unknown_name("column", heading, known)
    file, attended = only_cell(cells, "file"), only_cell(cells, "attended")
    people = [cell for cell in cells if column_of(cell[0]) == "listener"]
    listener = min(people, key=lambda cell: "listener" not in heading_key(cell[0]), default=("", ""))[1]
    if not file:
        raise ValueError("there is no file; name the recording, or remove the row")
    audio = audio_cells(cells)
    while audio and not audio[-1][1] and "right" not in heading_key(audio[-1][0]):
        audio.pop()
    audio = audio if any(name for _, name in audio) else []
    if not all(name for _, name in audio) or len(audio) > limits.MAX_TALKERS:
        raise ValueError("a talker's audio is missing; give one file for each of up to 8 talkers, or none")
    start_s, end_s = times.seconds(cells, "start"), times.seconds(cells, "end")
    duration_s = times.seconds(cells, "duration") if end_s is None else None
    if duration_s is not None and duration_s <= 0:
        raise ValueError(f"the duration is {duration_s:g} s; give the trial's length, or leave it empty")
    sided = len(audio) == 2 and all(
        side in heading_key(heading) for side, (heading, _) in zip(SIDES, audio, strict=True)
    )
    talker = talker_index(attended, audio, first_index) if attended else None
    files = tuple(name for _, name in audio)
    return Entry(
        place, file, files, SIDES if sided else (), talker, start_s, end_s, duration_s, listener or None
    )
