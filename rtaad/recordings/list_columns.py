"""The columns of a list, by the many names that people give them, and the talker that a cell means."""

import re
import unicodedata
from pathlib import Path

from rtaad import limits
from rtaad.channels import SIDES
from rtaad.errors import RtaadError
from rtaad.files.table import Cells

_COLUMNS = {
    "file": r"(eeg|recording)?(file(name)?|path)?",
    "attended": r"attend(ed)?(talker|speaker|side|ear)?|attention",
    "listener": r"(listener|subject|subj|sub|participant)(id|code|name|number|nr)?",
    "audio": r"(audio|envelope|talker|speaker)s?(file)?(\d*|left|right)|(left|right)(audio|envelope)?(file)?"
    r"|(wav|sound)(file)?(left|right)|(left|right)(wav|sound)(file)?",
}
_SIDES = {"l": 0, "left": 0, "r": 1, "right": 1}


def heading_key(heading: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())


def column_of(heading: str) -> str | None:
    key = heading_key(heading)
    return next((name for name, pattern in _COLUMNS.items() if key and re.fullmatch(pattern, key)), None)


def only_cell(cells: Cells, column: str) -> str:
    found = [(heading, value) for heading, value in cells if column_of(heading) == column]
    if len({value for _, value in found}) > 1:
        raise ValueError(f"{found[0][0]!r} and {found[1][0]!r} both give the {column}; keep one")
    return found[0][1] if found else ""


def audio_cells(cells: Cells) -> Cells:
    """In the order of the talkers, whatever that of the columns."""
    audio = [cell for cell in cells if column_of(cell[0]) == "audio"]
    return sorted(audio, key=lambda cell: _numeral(cell[0]) or "right" in heading_key(cell[0]))


def _numeral(heading: str) -> int | None:
    digits = re.search(r"\d+", heading)
    return int(digits[0]) if digits else None


def first_talker_index(path: Path, rows: list[tuple[str, Cells]]) -> int:
    """Talkers count from 0, unless the columns and the values both count from 1."""
    numerals = [_numeral(heading) for heading, _ in audio_cells(rows[0][1])]
    values = [value for _, cells in rows for heading, value in cells if column_of(heading) == "attended"]
    given = {int(number[1]) for value in values if (number := re.fullmatch(r"(\d+)([.,]0*)?", value))}
    if numerals[:1] != [1] or not given or 0 in given:
        return 0
    if max(given) < len(numerals):
        raise RtaadError(
            f"{path}: attended could count from 0, or from 1 as the audio columns do; write the column's name instead"
        )
    return 1


def talker_index(value: str, audio: Cells, first_index: int) -> int | None:
    key = heading_key(value)
    named = [
        index
        for index, cell in enumerate(audio)
        if key in map(heading_key, (*cell, Path(cell[1].replace("\\", "/")).name))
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
