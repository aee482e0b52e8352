"""Reading a protocol from TOML or CSV."""

import difflib
import logging
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rtaad import limits
from rtaad.errors import RtaadError, abridge, unknown_name
from rtaad.experiment.columns import HEADINGS, column, row_values, split_lists
from rtaad.files.table import Cells, read_rows, under_header
from rtaad.files.text import find_path
from rtaad.settings.presets import read_toml
from rtaad.settings.protocol import MAX_TRIALS, TrialSettings

log = logging.getLogger(__name__)
PROTOCOL_VERSION = 1
_NOTES = re.compile(r"notes?|comments?|remarks?|trial|n[or]|number|id|", re.IGNORECASE)
_PARTS = ("version", "seed", "defaults", "trial")


class ProtocolFile(NamedTuple):
    """The rows in the order written, and the seed if the file gives one."""

    rows: list[TrialSettings]
    seed: str | None = None


def read_protocol(path: Path) -> ProtocolFile:
    """Read and check each row on its own. Paths in it count from its folder."""
    if path.suffix.lower() in (".xlsx", ".xls", ".ods", ".numbers"):
        raise RtaadError(f"{path} is a spreadsheet's own file; save it as CSV")
    defaults, table, seed = _toml(path) if path.suffix.lower() == ".toml" else ([], _csv(path), None)
    limits.check_range(f"the number of rows in {path}", len(table), 1, MAX_TRIALS)
    rows = []
    for place, cells in table:
        try:
            rows.append(_row(place, cells, defaults, path.parent))
        except ValueError as error:
            raise RtaadError(f"{place}: {error}") from None
    return ProtocolFile(rows, seed)


def _row(place: str, cells: Cells, defaults: Cells, folder: Path) -> TrialSettings:
    values = row_values(cells)
    if values.get("kind") != "break":
        given = {_key(heading) for heading, _ in cells}
        if "question" in given:
            given |= {"choices", "correct"}
        values = row_values([*cells, *(cell for cell in defaults if _key(cell[0]) not in given)])
    if any(re.search(r"\.(wav|flac|ogg|mp3)$", name, re.IGNORECASE) for name in values.get("talkers", ())):
        raise RtaadError("talkers gives the talkers' names; put their sound under files")
    values["files"] = tuple(name and str(find_path(name, folder)) for name in values.get("files", ()))
    for key in ("model", "layout"):
        if (name := values.get(key)) and (key == "model" or Path(name).suffix):
            values[key] = str(find_path(name, folder))
    return TrialSettings(place=place, **values)


def _key(heading: str) -> str | None:
    found = column(heading)
    return found and found.key.replace("closed_loop", "loop")


def _csv(path: Path) -> list[tuple[str, Cells]]:
    def score(row: Sequence[str]) -> int:
        return len({found for found in map(column, row) if found})

    table = under_header(path, read_rows(path, score), score)
    if table is None:
        raise RtaadError(f"{path} has no header; start it with a row such as condition,file_1,file_2,attend")
    unknown = [heading for heading, _ in (table[0][1] if table else []) if not _is_known(heading)]
    for heading in unknown:
        if difflib.get_close_matches(re.sub(r"[\W\d]", "", heading.casefold()), _spellings(), cutoff=0.8):
            raise RtaadError(f"{path}: {unknown_name('column', heading, HEADINGS)}")
    if unknown:
        log.warning("%s: these columns mean nothing to rtaad, and are left out: %s", path, abridge(unknown))
    return [(place, split_lists(cells)) for place, cells in table]


def _spellings() -> list[str]:
    return [*HEADINGS, *(key.partition("_")[0] for key in HEADINGS)]


def _is_known(heading: str) -> bool:
    return bool(column(heading) or _NOTES.fullmatch(re.sub(r"[\W_]", "", heading)))


def _toml(path: Path) -> tuple[Cells, list[tuple[str, Cells]], str | None]:
    parts = {re.sub("^trials$", "trial", key.lower()): value for key, value in read_toml(path).items()}
    trials, defaults = parts.get("trial"), parts.get("defaults", {})
    if not isinstance(trials, list) or not all(isinstance(each, dict) for each in (*trials, defaults)):
        raise RtaadError(
            f"{path} has no [[trial]] tables, so it is no protocol; a config goes after --config"
        )
    if str(version := parts.get("version", PROTOCOL_VERSION)) != str(PROTOCOL_VERSION):
        raise RtaadError(
            f"{path} has version {version!r}, and this rtaad reads version {PROTOCOL_VERSION}; upgrade rtaad"
        )
    for key in parts.keys() - _PARTS:
        remedy = "put it under [defaults]" if column(key) else "settings go in the file after --config"
        raise RtaadError(f"{path}: a protocol has only {', '.join(_PARTS)}, not {key!r}; {remedy}")
    places = [f"{path}, [[trial]] {number}" for number in range(1, len(trials) + 1)]
    table = [(place, _cells(place, trial)) for place, trial in zip(places, trials, strict=True)]
    return _cells(f"{path}, [defaults]", defaults), table, str(parts["seed"]) if "seed" in parts else None


def _cells(place: str, table: dict[str, Any]) -> Cells:
    cells = []
    for key, value in table.items():
        if not _is_known(key):
            raise RtaadError(f"{place}: {unknown_name('key', key, HEADINGS)}")
        items = (value or [""]) if isinstance(value, list) else [value]
        if any(isinstance(item, list | dict) for item in items):
            raise RtaadError(f"{place}: {key} is nested; give a value or a plain list")
        cells += [(key, str(item)) for item in items]
    return cells
