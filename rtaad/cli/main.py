"""The entry point: every way of ending gives one line at most."""

import os
import sys
from typing import NoReturn

from rtaad.cli.terminal import interrupt_on_sigterm, log, show_messages
from rtaad.errors import RtaadError

_STOPPED = 130


def main() -> None:
    show_messages()
    interrupt_on_sigterm()
    try:
        status = _run_command()
        sys.stdout.flush()
    except RtaadError as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("out of memory; use fewer or shorter recordings", 1)
    except BrokenPipeError:  # as in `rtaad decode ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    except OSError as error:
        _fail(f"{error}; check the path and its permissions", 1)
    except (KeyboardInterrupt, Exception) as error:
        if not _was_interrupted(error):
            raise
        status = _STOPPED
    if status == _STOPPED:
        _fail("stopped", _STOPPED)
    sys.exit(status)


def _run_command() -> int:
    import typer

    from rtaad.cli.app import app

    try:
        return int(app(prog_name="rtaad", standalone_mode=False) or 0)
    except typer.Abort:
        return _STOPPED
    except typer.TyperException as error:
        _fail(f"{error.format_message().rstrip('.')}; see --help", 2)


def _was_interrupted(error: BaseException | None) -> bool:
    """Compiled code and imports wrap a Ctrl-C in errors of their own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _fail(message: str, status: int) -> NoReturn:
    log.error("%s", message)
    sys.exit(status)
