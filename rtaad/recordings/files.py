"""The one entry point for reading, whatever the format."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rtaad.errors import RtaadError
from rtaad.recordings.npz import read_npz
from rtaad.recordings.recording import MAX_FILE_BYTES, Recording
from rtaad.recordings.xdf import read_xdf
from rtaad.settings.config import Config

RecordingSource = str | os.PathLike[str] | Any  # or an MNE Raw

_READERS = {".npz": read_npz, ".xdf": read_xdf, ".xdfz": read_xdf, ".xdf.gz": read_xdf}


def read_recordings(source: RecordingSource, config: Config) -> list[Recording]:
    path = Path(source)
    with _refusing_damage(path):
        return _READERS[path.suffix.lower()](path)


def find_recordings(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix.lower() in _READERS)


@contextmanager
def _refusing_damage(path: Path) -> Iterator[None]:
    if not path.is_file():
        raise RtaadError(f"there is no file {path}; check the path")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise RtaadError(f"{path} is too large")
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except RtaadError:
        raise
    except Exception as error:
        raise RtaadError(f"cannot read {path} ({error}); it is cut short or damaged") from error
