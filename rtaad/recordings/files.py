"""The one entry point for reading: files, lists, folders and MNE's objects."""

import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtaad.errors import RtaadError, abridge
from rtaad.files.text import find_path
from rtaad.recordings.folders import COURSE_LIST, find_all_recordings, find_recordings
from rtaad.recordings.formats import read_file
from rtaad.recordings.listed import Row, apply_rows
from rtaad.recordings.lists import LIST_SUFFIXES, Entry, read_list, table_entries
from rtaad.recordings.matlab import read_variables
from rtaad.recordings.mne_epochs import from_epochs
from rtaad.recordings.mne_files import suffix_of
from rtaad.recordings.mne_raw import from_raw
from rtaad.recordings.npz import recording_of
from rtaad.recordings.recording import Recording
from rtaad.recordings.refusals import refusing_damage
from rtaad.recordings.speech import SpeechFiles, find_stimuli, missing_stimuli
from rtaad.settings.config import Config
from rtaad.trial import Trial

__all__ = ["ListedRows", "RecordingSource", "each_source", "find_recordings", "read_recordings"]

log = logging.getLogger(__name__)
RecordingSource = str | os.PathLike[str] | Any  # or an MNE Raw or Epochs, or an iterable of any of these


@dataclass(frozen=True)
class ListedRows:
    """Some rows of a list, as a source of recordings."""

    path: Path
    entries: tuple[Entry, ...]


def read_recordings(source: RecordingSource, config: Config) -> list[Recording]:
    """The recordings in a file, a list, a folder, an MNE `Raw` or `Epochs`, or in several of those."""
    return [recording for each in each_source(source) for recording in _read(each, config)]


def each_source(source: RecordingSource) -> Iterator[RecordingSource]:
    """One by one, with iterables and folders opened."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if not path.is_dir() or suffix_of(path) in (".mff", ".ds", ".mefd"):  # formats that are folders
            yield path
        elif found := find_all_recordings(path):
            yield from found
        else:
            raise RtaadError(f"{path} is a folder with no recordings or lists in it; check the path")
    elif isinstance(source, ListedRows | Trial) or hasattr(source, "n_times") or hasattr(source, "event_id"):
        yield source
    elif isinstance(source, Iterable) and not isinstance(source, bytes | np.ndarray | Mapping):
        for each in source:
            yield from each_source(each)
    else:
        remedy = (
            "make a rtaad.Trial of it"
            if isinstance(source, np.ndarray)
            else "give a path, or MNE's Raw or Epochs"
        )
        raise RtaadError(f"the recording is a {type(source).__name__}; {remedy}")


def list_entries(path: Path) -> list[Entry]:
    """The rows of a list, or of the course's table. Any other file has none."""
    with refusing_damage(path):
        if path.name.lower() != COURSE_LIST:
            return read_list(path) if suffix_of(path) in LIST_SUFFIXES else []
        cells = np.array(read_variables(path)["meta_info"], dtype=object)
        if cells.ndim == 1:  # version 7.3 gives the table column after column
            cells = cells.reshape(5, -1).T
        return table_entries(path, list(enumerate(cells.astype(str).tolist(), 1)))


def _read(source: Any, config: Config) -> list[Recording]:
    if isinstance(source, Trial):
        return [recording_of(source)]
    if isinstance(source, Path):
        if not (entries := list_entries(source)):
            return [_with_course_entry(recording, source, config) for recording in read_file(source)]
        source = ListedRows(source, tuple(entries))
    if isinstance(source, ListedRows):
        return (_course if source.path.name.lower() == COURSE_LIST else _listed)(source, config)
    if hasattr(source, "event_id"):
        return from_epochs(source, Path(source.filename or "Epochs").name)
    return [from_raw(source, next((Path(name).name for name in source.filenames if name), "Raw"))]


def _listed(rows: ListedRows, config: Config) -> list[Recording]:
    """Each file is read once, in the place of its first row."""
    by_file: dict[Path, tuple[Path, list[Row]]] = {}
    for entry in rows.entries:
        path, *audio = (find_path(name, rows.path.parent) for name in (entry.file, *entry.audio))
        for missing in (file for file in (path, *audio) if not file.exists()):
            raise RtaadError(
                f"{entry.place}: there is no file {missing}; give its path from the list's own folder"
            )
        if suffix_of(path) in LIST_SUFFIXES:
            raise RtaadError(f"{entry.place}: {path} is a list itself; name recordings")
        by_file.setdefault(path.resolve(), (path, []))[1].append(Row(entry, audio))
    read = SpeechFiles()
    return [recording for path, own in by_file.values() for recording in _with_rows(path, own, config, read)]


def _with_rows(path: Path, rows: Sequence[Row], config: Config, read: SpeechFiles) -> list[Recording]:
    place = rows[0].entry.place
    try:
        recordings = [replace(recording, listener=rows[0].entry.listener) for recording in read_file(path)]
    except RtaadError as error:
        raise RtaadError(f"{place}: {error}") from None
    if not any(row.audio or _says_more(row.entry) for row in rows):
        return recordings
    if len(recordings) == 1:
        return [apply_rows(recordings[0], rows, config, read)]
    if len(recordings) != len(rows):
        raise RtaadError(
            f"{place}: {path} holds several trials, {len(recordings)}, and has {len(rows)} rows; give it a row "
            "for each, or leave its audio and attended talker empty"
        )
    return [
        apply_rows(recording, [row], config, read) for recording, row in zip(recordings, rows, strict=True)
    ]


def _says_more(entry: Entry) -> bool:
    return {entry.attended, entry.start_s, entry.end_s, entry.duration_s} != {None}


def _course(rows: ListedRows, config: Config) -> list[Recording]:
    """Those of the course's Smarting recordings that are beside its list."""
    names, path = [entry.file for entry in rows.entries], rows.path
    files = [file for name in names if (file := find_path(name, path.parent)).is_file()]
    if not files:
        raise RtaadError(f"{path} lists {abridge(names, 2)}, but none is in its folder; put them there")
    if len(files) < len(names):
        log.warning(
            "%d of the %d recordings in %s are not in its folder", len(names) - len(files), len(names), path
        )
    return read_recordings(files, config)


def _with_course_entry(recording: Recording, path: Path, config: Config) -> Recording:
    """A GDF file gets its audio and side from the course's list, if that is in its folder or the one above."""
    tables = [folder / COURSE_LIST for folder in path.absolute().parents[:2] if suffix_of(path) == ".gdf"]
    for table in filter(Path.is_file, tables):
        for entry in list_entries(table):
            if entry.file.casefold() == path.name.casefold():
                audio = find_stimuli(entry.audio, path.parent) or find_stimuli(entry.audio, table.parent)
                notes = recording.warnings + ([] if audio else [missing_stimuli(entry.audio)])
                noted = replace(recording, warnings=notes, listener=entry.listener)
                return apply_rows(noted, [Row(entry, audio or [])], config, SpeechFiles())
    return recording
