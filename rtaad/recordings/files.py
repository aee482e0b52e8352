"""The one entry point for reading, whatever the format."""

import logging
import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from rtaad.errors import RtaadError, abridge
from rtaad.files.text import find_path
from rtaad.recordings.gdf import read_gdf
from rtaad.recordings.listed import apply_entry
from rtaad.recordings.lists import LIST_SUFFIXES, Entry, is_list, read_list, table_entries
from rtaad.recordings.mat_sets import read_set
from rtaad.recordings.matlab import read_variables
from rtaad.recordings.mne_raw import from_raw, read_with_mne
from rtaad.recordings.npz import read_npz
from rtaad.recordings.recording import Recording
from rtaad.recordings.refusals import refusing_damage
from rtaad.recordings.speech import EnvelopeReader, find_stimuli, missing_stimuli, read_envelope
from rtaad.recordings.xdf import read_xdf
from rtaad.settings.config import Config

log = logging.getLogger(__name__)
RecordingSource = str | os.PathLike[str] | Any  # or an MNE Raw

_READERS = {
    ".npz": read_npz,
    **dict.fromkeys((".xdf", ".xdfz", ".xdf.gz"), read_xdf),
    ".gdf": read_gdf,
    ".mat": lambda path: read_set(path, read_variables(path)),
    **dict.fromkeys(
        (".edf", ".bdf", ".fif", ".fif.gz", ".vhdr", ".set", ".cnt", ".mff", ".cdt", ".nedf"), read_with_mne
    ),
}
_COURSE_LIST = "meta_info.mat"
_NOT_RECORDINGS = (".", "powerlaw", "audioprepro", _COURSE_LIST)  # how their names start


def read_recordings(source: RecordingSource, config: Config) -> list[Recording]:
    """The recordings in a file, in several, in a list file, or in an MNE `Raw`."""
    if not isinstance(source, str | os.PathLike):
        if isinstance(source, list | tuple):
            return [recording for each in source for recording in read_recordings(each, config)]
        if not hasattr(source, "n_times"):
            raise RtaadError(f"the recording is a {type(source).__name__}; give a file's path or an MNE Raw")
        return [from_raw(source, next((Path(name).name for name in source.filenames if name), "Raw"))]
    path = Path(source)
    if _suffix(path) in LIST_SUFFIXES:
        with refusing_damage(path):
            entries = read_list(path)
        read = cache(read_envelope)
        return [recording for entry in entries for recording in _listed(entry, path.parent, config, read)]
    if path.name.lower() == _COURSE_LIST:
        return _whole_course(path, config)
    return [_with_course_entry(recording, path, config) for recording in _read_file(path)]


def find_recordings(folder: Path) -> list[Path]:
    """The lists in a folder, and the recordings in it that no list names."""
    paths = [path for path in folder.iterdir() if not path.name.lower().startswith(_NOT_RECORDINGS)]
    lists = [path for path in paths if _suffix(path) in LIST_SUFFIXES and is_list(path)]
    listed = {find_path(entry.file, folder).resolve() for path in lists for entry in read_list(path)}
    return sorted(
        lists + [path for path in paths if _suffix(path) in _READERS and path.resolve() not in listed]
    )


def _suffix(path: Path) -> str:
    return "".join(path.suffixes[-2:] if path.suffix.lower() == ".gz" else path.suffixes[-1:]).lower()


def _read_file(path: Path) -> list[Recording]:
    suffix = _suffix(path)
    with refusing_damage(path):
        if path.is_dir() and not suffix:
            raise RtaadError(f"{path} is a folder; name the recordings in it")
        if suffix in _READERS:
            return _READERS[suffix](path)
        try:
            return read_with_mne(path)
        except ValueError as error:
            if "Unsupported file type" not in str(error):
                raise
        raise RtaadError(
            f"{path} is of no known format; give a recording ({', '.join(_READERS)} or another that MNE opens) "
            "or a list saved as .csv or .toml"
        )


def _listed(entry: Entry, folder: Path, config: Config, read: EnvelopeReader) -> list[Recording]:
    try:
        path, *audio = (find_path(name, folder) for name in (entry.file, *entry.audio))
        for missing in (file for file in (path, *audio) if not file.exists()):
            raise RtaadError(f"there is no file {missing}; give its path from the list's own folder")
        if _suffix(path) in LIST_SUFFIXES:
            raise RtaadError(f"{path} is a list itself; name recordings")
        recordings = _read_file(path)
        if not audio and entry.attended is None:
            return recordings
        if len(recordings) > 1:
            raise RtaadError(f"{path} holds several trials; leave its audio and attended talker empty")
        return [apply_entry(recordings[0], entry, audio, config, read)]
    except RtaadError as error:
        raise RtaadError(f"{entry.place}: {error}") from None


def _course_entries(path: Path) -> list[Entry]:
    with refusing_damage(path):
        cells = np.array(read_variables(path)["meta_info"], dtype=object)
        if cells.ndim == 1:  # version 7.3 gives the table column after column
            cells = cells.reshape(5, -1).T
        return table_entries(path, list(enumerate(cells.astype(str).tolist(), 1)))


def _whole_course(path: Path, config: Config) -> list[Recording]:
    """Those of the course's Smarting recordings that are beside its list."""
    names = [entry.file for entry in _course_entries(path)]
    files = [file for name in names if (file := find_path(name, path.parent)).is_file()]
    if not files:
        raise RtaadError(f"{path} lists {abridge(names, 2)}, but none is in its folder; put them there")
    if len(files) < len(names):
        log.warning(
            "%d of the %d recordings in %s are not in its folder", len(names) - len(files), len(names), path
        )
    return [recording for file in files for recording in read_recordings(file, config)]


def _with_course_entry(recording: Recording, path: Path, config: Config) -> Recording:
    """A GDF file gets its audio and side from the course's list, if that is in its folder or the one above."""
    tables = [folder / _COURSE_LIST for folder in path.absolute().parents[:2] if _suffix(path) == ".gdf"]
    for table in filter(Path.is_file, tables):
        for entry in _course_entries(table):
            if entry.file.casefold() == path.name.casefold():
                audio = find_stimuli(entry.audio, path.parent) or find_stimuli(entry.audio, table.parent)
                notes = recording.warnings + ([] if audio else [missing_stimuli(entry.audio)])
                return apply_entry(
                    replace(recording, warnings=notes), entry, audio or [], config, read_envelope
                )
    return recording
