"""The recordings in a folder."""

import re
from pathlib import Path

from rtaad.files.text import find_path
from rtaad.recordings.bids import bids_files
from rtaad.recordings.formats import READERS, main_file
from rtaad.recordings.lists import LIST_SUFFIXES, is_list, read_list
from rtaad.recordings.mne_files import suffix_of

COURSE_LIST = "meta_info.mat"
_NOT_RECORDINGS = re.compile(
    rf"(\.|powerlaw|audioprepro|{COURSE_LIST}).*|.*_(scans|events|channels)\.tsv|participants\.tsv"
    r"|.*[-_](ave|cov|eve|ica|fwd|inv|trans|proj|annot)\.fif(\.gz)?|.*_split-(?!0*1_)\d+_.*",
    re.IGNORECASE,
)


def find_recordings(folder: Path) -> list[Path]:
    """The lists in a folder, and the recordings in it or in its BIDS tree that no list names."""
    paths = [
        path for path in (*folder.iterdir(), *bids_files(folder)) if not _NOT_RECORDINGS.fullmatch(path.name)
    ]
    lists = [path for path in paths if suffix_of(path) in LIST_SUFFIXES and is_list(path)]
    listed = {
        main_file(find_path(entry.file, folder)).resolve() for path in lists for entry in read_list(path)
    }
    recordings = [path for path in paths if suffix_of(path) in READERS and not _continues_another(path)]
    return sorted(lists + [path for path in recordings if path.resolve() not in listed], key=natural_order)


def find_all_recordings(folder: Path) -> list[Path]:
    """As `find_recordings`; and where that finds none, those of the folders below."""
    if found := find_recordings(folder):
        return found
    below = [path for path in folder.iterdir() if path.is_dir() and not path.is_symlink()]  # links can loop
    visible = sorted((path for path in below if not path.name.startswith((".", "__"))), key=natural_order)
    return [path for inner in visible for path in find_all_recordings(inner)]


def natural_order(path: Path) -> list[str]:
    """Trial 10 comes after trial 9, as it did in time."""
    return [part.zfill(12) if part.isdigit() else part.casefold() for part in re.split(r"(\d+)", str(path))]


def _continues_another(path: Path) -> bool:
    """MNE saves a long `x_raw.fif` on into `x_raw-1.fif`, and reads both as one."""
    later = re.fullmatch(r"(.*(?:raw|eeg|epo))-\d+(\.fif(?:\.gz)?)", path.name)
    return bool(later and path.with_name(later[1] + later[2]).is_file())
