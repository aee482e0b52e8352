"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from rtaad.errors import RtaadError


def check_writable(path: Path) -> None:
    """Refuse an output path before long work rather than after it."""
    if path.is_dir():
        raise RtaadError(f"cannot write {path}: it is a folder; name a file")
    if not path.parent.is_dir():
        raise RtaadError(f"cannot write {path}: there is no folder {path.parent}; create it first")
    if path.is_file():
        try:
            path.open("r+b").close()  # Windows locks a file that a spreadsheet has open
        except OSError as error:
            raise RtaadError(
                f"cannot write {path}: {error.strerror}; close any program that has it open, or name another file"
            ) from error


@contextmanager
def write_atomically(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Open a draft beside `path`, which replaces it only if the block ends without an error."""
    target = Path(path)
    check_writable(target)
    draft = target.with_name(f".{target.name}.{secrets.token_hex(4)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise RtaadError(f"cannot write {target}: {error.strerror}; choose another place") from error
    finally:
        draft.unlink(missing_ok=True)
