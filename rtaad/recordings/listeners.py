"""Whose recordings a list holds."""

import re
from pathlib import Path, PureWindowsPath

from rtaad.errors import RtaadError
from rtaad.files.text import find_path
from rtaad.recordings.files import ListedRows, list_entries
from rtaad.recordings.folders import COURSE_LIST
from rtaad.recordings.lists import Entry

_CODE = re.compile(r"sub-[a-z0-9]+|(s|sub|subj|subject|p|participant|listener)[-_ ]?\d+", re.IGNORECASE)


def listener_code(name: str) -> str | None:
    """The code with which a file's or a folder's name starts, such as `S1` or `sub-01`."""
    found = _CODE.match(name)
    return found[0] if found else None


def listeners_of(path: Path) -> dict[str, ListedRows]:
    """A list's rows for each listener, by its own column or else by its files' codes.

    It is empty for a recording, and for a list that is all one listener's. No EEG is read.
    """
    entries = list_entries(path)
    if path.name.lower() == COURSE_LIST:
        entries = [entry for entry in entries if find_path(entry.file, path.parent).is_file()]
    rows: dict[str, list[Entry]] = {}
    spellings: dict[str, str] = {}
    for entry, name in zip(entries, _named(entries) or _coded(entries), strict=True):
        rows.setdefault(spellings.setdefault(name.casefold(), name), []).append(entry)
    return {name: ListedRows(path, tuple(own)) for name, own in rows.items()} if len(rows) > 1 else {}


def _named(entries: list[Entry]) -> list[str]:
    names = [entry.listener or "" for entry in entries]
    if not any(names):
        return []
    owners: dict[str, str] = {}
    for entry, name in zip(entries, names, strict=True):
        if not name:
            raise RtaadError(f"{entry.place} names no listener, though other rows do; fill that in")
        if owners.setdefault(entry.file, name).casefold() != name.casefold() and entry.start_s is None:
            raise RtaadError(
                f"{entry.place}: {entry.file} is also {owners[entry.file]}'s; give each row its `start`"
            )
    return names


def _coded(entries: list[Entry]) -> list[str]:
    """The outermost code in each path, since `S1/p2.bdf` is a part of S1's."""
    paths = [PureWindowsPath(entry.file).parts for entry in entries]  # which takes either slash
    codes = [[code for part in parts if (code := listener_code(part))] for parts in paths]
    first = [own[0] if own else "" for own in codes]
    return first if all(first) else [""] * len(entries)
