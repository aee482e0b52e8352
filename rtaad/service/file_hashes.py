"""Naming the files of a run, with their hashes."""

import hashlib
import os
from pathlib import Path

from rtaad.recordings.provenance import FileEntry
from rtaad.settings.config import Config
from rtaad.settings.speech import SpeechSettings


def hashed(path: str | os.PathLike[str], kind: str) -> FileEntry:
    file, sha256 = Path(path), ""
    try:
        if file.is_file():
            with file.open("rb") as content:
                sha256 = hashlib.file_digest(content, "sha256").hexdigest()
    except OSError:
        pass  # whoever needs the file says so
    return FileEntry(kind, os.fsencode(file.absolute()).decode(errors="replace"), sha256)


def configured_files(config: Config) -> list[tuple[str, str]]:
    """Each file that the config names, with its kind. Keys are left out."""
    named = [(file, "audio") for file in config.speech.files]
    for name in config.__struct_fields__:
        section = getattr(config, name)
        for key in () if isinstance(section, SpeechSettings) else getattr(section, "paths", ()):
            value = getattr(section, key)
            if key != "secret_key" and isinstance(value, str) and Path(value).is_file():
                named.append((value, key))
    return named
