"""Which recordings belong to whom."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from rtaad.errors import RtaadError
from rtaad.files.text import find_path
from rtaad.recordings.files import RecordingSource, list_entries
from rtaad.recordings.folders import COURSE_LIST, find_recordings, natural_order
from rtaad.recordings.listeners import listener_code, listeners_of
from rtaad.recordings.lists import LIST_SUFFIXES


@dataclass(frozen=True)
class Listener:
    """One person's files in one condition."""

    name: str
    files: tuple[Path, ...]
    condition: str | None = None
    # What to read, where that is not those files whole: some rows of a list, or trials in memory.
    sources: tuple[RecordingSource, ...] = field(default=(), compare=False)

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
        listener if names.count(listener.name) == 1 else replace(listener, name=_long_name(listener))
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


def _lists(files: Sequence[Path]) -> list[Path]:
    """No recording is opened yet, so that a damaged one costs only its own listener."""
    return [
        file for file in files if file.suffix.lower() in LIST_SUFFIXES or file.name.lower() == COURSE_LIST
    ]


def _long_name(listener: Listener) -> str:
    return f"{listener.files[0]} {listener.name}" if listener.sources else str(listener.files[0])


def _in_folder(folder: Path, per_file: bool) -> list[Listener]:
    own = find_recordings(folder)
    listeners = _split(own, folder.resolve().name, per_file)
    if (folder / "dataset_description.json").exists():  # BIDS, whose other folders hold no further listeners
        return listeners
    listed = {find_path(entry.file, folder).resolve() for file in _lists(own) for entry in list_entries(file)}
    for inner in _subfolders(folder):
        if files := [file for file in _all_below(inner) if file not in own and file.resolve() not in listed]:
            listeners += (
                _split(files, None, True) if per_file else _by_rows(Listener(inner.name, tuple(files)))
            )
    return listeners


def _all_below(folder: Path) -> list[Path]:
    deeper = [inner for inner in _subfolders(folder) if not inner.is_symlink()]  # links can loop
    return list(
        dict.fromkeys(find_recordings(folder) + [file for inner in deeper for file in _all_below(inner)])
    )


def _subfolders(folder: Path) -> list[Path]:
    found = [path for path in folder.iterdir() if path.is_dir() and not path.name.startswith((".", "__"))]
    return sorted(found, key=natural_order)


def _split(files: list[Path], name: str | None, per_file: bool) -> list[Listener]:
    if per_file or not files:
        return [each for file in files for each in _by_rows(Listener(file.stem, (file,)))]
    codes = [code for file in files if (code := listener_code(file.name))]
    if len(codes) < len(files):
        codes = [name or (files[0].stem if len(files) == 1 else files[0].resolve().parent.name)] * len(files)
    groups = {code: [file for file, own in zip(files, codes, strict=True) if own == code] for code in codes}
    return [each for code, own in groups.items() for each in _by_rows(Listener(code, tuple(own)))]


def _by_rows(listener: Listener) -> list[Listener]:
    """A list can hold several listeners."""
    rows = {file: listeners_of(file) for file in _lists(listener.files)}
    if not any(rows.values()):
        return [listener]
    found: dict[str, dict[Path, RecordingSource]] = {}
    for file in listener.files:
        for name, source in rows.get(file, {}).items() or [(listener.name, file)]:
            found.setdefault(name, {})[file] = source
    return [Listener(name, tuple(own), sources=tuple(own.values())) for name, own in found.items()]
