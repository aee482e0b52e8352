"""One clear line for a file that cannot be read."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rtaad.errors import RtaadError
from rtaad.recordings.recording import MAX_FILE_BYTES


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """Around a reader. The libraries behind them fail on a damaged file with any kind of exception."""
    try:
        size = path.stat().st_size
        if path.is_file() and not size:
            raise RtaadError(f"{path} is empty; use another copy")
        if size > MAX_FILE_BYTES:
            raise RtaadError(
                f"{path} is over {MAX_FILE_BYTES >> 30} GiB, the most that rtaad reads; split it"
            )
        with warnings.catch_warnings(action="ignore"):
            yield
    except RtaadError:
        raise
    except FileNotFoundError as error:
        if path.exists():
            raise RtaadError(f"{path} needs another file ({error}); keep them together") from error
        raise RtaadError(f"there is no file {path}; check the path") from error
    except PermissionError as error:
        raise RtaadError(
            f"cannot read {path}: {error.strerror}; close it in other programs, or get access"
        ) from error
    except NotImplementedError as error:
        raise RtaadError(
            f"{path} is in a form that MNE does not read ({_cause(error)}); export it as EDF, or as binary BrainVision"
        ) from error
    except Exception as error:
        if package := _missing_package(error):
            raise RtaadError(f"reading {path} needs another package; run `pip install {package}`") from error
        raise RtaadError(
            f"cannot read {path} ({_cause(error)}); if it is cut short or damaged, use another copy"
        ) from error


def _missing_package(error: Exception) -> str | None:
    if isinstance(error, ImportError) and error.name:
        return error.name.partition(".")[0].replace("_", "-")
    wanted = re.search(
        r"the module (\w+)\S* (is needed|must be)|pip install (\w+)", str(error)
    )  # as MNE says it
    return wanted and (wanted[1] or wanted[3])


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:160].rstrip(".") or "its contents do not add up"
