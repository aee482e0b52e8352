"""One clear line for a file that cannot be read."""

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
    except ImportError as error:
        raise RtaadError(f"reading {path} needs another package ({_cause(error)}); install it") from error
    except Exception as error:
        raise RtaadError(
            f"cannot read {path} ({_cause(error)}); if it is cut short or damaged, use another copy"
        ) from error


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:160].rstrip(".") or "its contents do not add up"
