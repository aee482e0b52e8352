"""Reading one file, whatever its format."""

from collections.abc import Callable
from pathlib import Path

from rtaad.errors import RtaadError
from rtaad.files.text import find_path
from rtaad.recordings.gdf import read_gdf
from rtaad.recordings.mat_sets import read_set
from rtaad.recordings.matlab import read_variables
from rtaad.recordings.mne_files import MNE_SUFFIXES, read_with_mne, suffix_of
from rtaad.recordings.npz import read_npz
from rtaad.recordings.recording import Recording
from rtaad.recordings.refusals import refusing_damage
from rtaad.recordings.xdf import read_xdf

READERS: dict[str, Callable[[Path], list[Recording]]] = {
    ".npz": read_npz,
    **dict.fromkeys((".xdf", ".xdfz", ".xdf.gz"), read_xdf),
    ".gdf": read_gdf,
    ".mat": lambda path: read_set(path, read_variables(path)),
    **dict.fromkeys(MNE_SUFFIXES, read_with_mne),
}
_HEADERS = {".eeg": ".vhdr", ".dat": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}  # of the files that have one


def read_file(path: Path) -> list[Recording]:
    path = main_file(path)
    with refusing_damage(path):
        if reader := READERS.get(suffix_of(path)):
            return reader(path)
        if path.is_dir() and not path.suffix:
            raise RtaadError(f"{path} is a folder; name the recordings in it")
        if suffix_of(path) in (".vmrk", ".fdt") or (suffix_of(path) == ".eeg" and not _is_nihon_kohden(path)):
            raise RtaadError(
                f"{path} needs its header, {path.stem}{_HEADERS[suffix_of(path)]}; keep them together"
            )
        try:
            return read_with_mne(path)
        except ValueError as error:
            if "Unsupported file type" not in str(error):
                raise
        raise RtaadError(
            f"{path} is of no known format; give a recording ({', '.join(READERS)} or another that MNE opens) "
            "or a list saved as .csv or .toml"
        )


def main_file(path: Path) -> Path:
    """The header, where the path is another part of a recording."""
    if suffix := _HEADERS.get(suffix_of(path)):
        header = find_path(path.stem + suffix, path.parent)
        return header if header.is_file() and path.exists() else path
    return path


def _is_nihon_kohden(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) in (b"EEG", b"QI-", b"DAE")
