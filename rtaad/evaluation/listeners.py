"""Which recordings belong to whom."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rtaad.errors import RtaadError, abridge
from rtaad.recordings.files import find_recordings
from rtaad.recordings.trials import load_trials
from rtaad.settings.config import Config
from rtaad.trial import Trial, labelled_parts

log = logging.getLogger(__name__)
_LISTENER_CODE = re.compile(r"(s|sub|subj|subject|p|participant|listener)[-_ ]?\d+", re.IGNORECASE)
_COMPARED_ROWS = 32


@dataclass(frozen=True)
class Listener:
    """One person's files in one condition."""

    name: str
    files: tuple[Path, ...]
    condition: str | None = None

    def __str__(self) -> str:
        return self.name if self.condition is None else f"{self.name}, {self.condition}"


def find_listeners(paths: Sequence[Path], per_file: bool = False) -> list[Listener]:
    """A folder is a listener, and so are the files that are named together, unless their names say otherwise."""
    for path in paths:
        if not path.exists():
            raise RtaadError(f"there is no file or folder {path}; check its spelling")
    listeners = _split([path for path in paths if not path.is_dir()], None, per_file)
    for folder in filter(Path.is_dir, paths):
        found = _in_folder(folder, per_file)
        if not found:
            raise RtaadError(f"{folder} holds no recordings; name the files, or a folder of listeners")
        listeners += found
    names = [listener.name for listener in listeners]
    return [
        listener if names.count(listener.name) == 1 else replace(listener, name=str(listener.files[0]))
        for listener in dict.fromkeys(listeners)
    ]


def find_conditions(named_paths: Sequence[str], per_file: bool = False) -> list[Listener]:
    """The listeners of each `NAME=PATH`."""
    paths: dict[str, list[Path]] = {}
    for text in named_paths:
        condition, _, path = text.partition("=")
        if not condition or not path:
            raise RtaadError(f"--condition is {text!r}; give NAME=PATH, such as dichotic=study/dichotic")
        paths.setdefault(condition, []).append(Path(path).expanduser())
    listeners = [
        replace(listener, condition=condition)
        for condition, own in paths.items()
        for listener in find_listeners(own, per_file)
    ]
    if len(listeners) == len(paths) > 1:  # one each: their names are those of the conditions' folders
        return [replace(listener, name="listener") for listener in listeners]
    return listeners


def load_listener(listener: Listener, config: Config) -> list[Trial]:
    """The labelled trials in order, with long recordings cut at their pauses."""
    recordings: list[Trial] = []
    for trial in (trial for file in listener.files for trial in load_trials(file, config)):
        twin = next((earlier for earlier in recordings if _same_eeg(trial, earlier)), None)
        if twin is not None:
            log.warning("%s holds the same EEG as %s, and is left out", trial.name, twin.name)
        else:
            recordings.append(trial)
    unlabelled = [trial for trial in recordings if trial.attended_per_sample().max(initial=-1) < 0]
    names = abridge(trial.name for trial in unlabelled)
    if len(unlabelled) == len(recordings):
        raise RtaadError(f"nothing in {names} says who is attended; add `attended`, or attend:N markers")
    if unlabelled:
        log.warning("left out, as nothing says who is attended: %s", names)
    return [part for trial in recordings if trial not in unlabelled for part in labelled_parts(trial)]


def _in_folder(folder: Path, per_file: bool) -> list[Listener]:
    listeners = _split(_recordings(folder), folder.resolve().name, per_file)
    for inner in _subfolders(folder):
        if files := _all_below(inner):
            listeners += _split(files, None, True) if per_file else [Listener(inner.name, tuple(files))]
    return listeners


def _all_below(folder: Path) -> list[Path]:
    deeper = [inner for inner in _subfolders(folder) if not inner.is_symlink()]  # links can loop
    return _recordings(folder) + [file for inner in deeper for file in _all_below(inner)]


def _recordings(folder: Path) -> list[Path]:
    return sorted(find_recordings(folder), key=_natural_order)


def _subfolders(folder: Path) -> list[Path]:
    found = [path for path in folder.iterdir() if path.is_dir() and not path.name.startswith((".", "__"))]
    return sorted(found, key=_natural_order)


def _split(files: list[Path], name: str | None, per_file: bool) -> list[Listener]:
    if per_file or not files:
        return [Listener(file.stem, (file,)) for file in files]
    codes = [match[0] for file in files if (match := _LISTENER_CODE.match(file.name))]
    if len(codes) < len(files):
        codes = [name or (files[0].stem if len(files) == 1 else files[0].resolve().parent.name)] * len(files)
    return [
        Listener(code, tuple(file for file, own in zip(files, codes, strict=True) if own == code))
        for code in dict.fromkeys(codes)
    ]


def _natural_order(path: Path) -> list[str]:
    """Trial 10 comes after trial 9, as it did in time."""
    return [part.zfill(12) if part.isdigit() else part.casefold() for part in re.split(r"(\d+)", path.name)]


def _same_eeg(trial: Trial, other: Trial) -> bool:
    """Whether the middle of one trial is somewhere in the other, as when it was saved in two formats."""
    middle = len(trial.eeg) // 2
    rows = trial.eeg[middle : middle + _COMPARED_ROWS].astype(np.float32)
    if rows.shape != (_COMPARED_ROWS, other.eeg.shape[1]):
        return False
    variety = [len(np.unique(column)) for column in rows.T]
    column = int(np.argmax(variety))
    if variety[column] < _COMPARED_ROWS // 4:  # flat stretches are alike anywhere
        return False
    return any(
        np.array_equal(other.eeg[start : start + len(rows)].astype(np.float32), rows, equal_nan=True)
        for start in np.flatnonzero(other.eeg[:, column].astype(np.float32) == rows[0, column])
    )
