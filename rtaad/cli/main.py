"""The entry point: every way of ending gives one line at most."""

import errno
import os
import stat
import sys
import traceback
from typing import NoReturn

from rtaad.cli import precompile
from rtaad.cli.terminal import interrupt_on_sigterm, log, show_messages
from rtaad.errors import RtaadError

_STOPPED = 130
_NO_LIBLSL = (
    "LSL's library, liblsl, is missing or does not load on this machine; install version 1.16 or later with "
    "`conda install -c conda-forge liblsl` or from https://github.com/sccn/liblsl/releases, and set PYLSL_LIB to "
    "its file if it is still not found"
)


def main() -> None:
    show_messages()
    interrupt_on_sigterm()
    try:
        with precompile.on_a_second_core():
            status = _run_command()
        sys.stdout.flush()
    except RtaadError as error:
        _fail(str(error), 1)
    except MemoryError:
        _fail("out of memory; use fewer or shorter recordings", 1)
    except OSError as error:
        if not _reader_has_left(error):
            _fail(f"{error}; check the path and its permissions", 1)
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    except (KeyboardInterrupt, Exception) as error:
        if not _was_interrupted(error):
            if _lacks_liblsl(error):
                _fail(_NO_LIBLSL, 1)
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


def _reader_has_left(error: OSError) -> bool:
    """As in `rtaad decode ... | head`. Windows may call that an invalid argument."""
    if error.errno == errno.EINVAL and error.filename is None:
        return stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return isinstance(error, BrokenPipeError)


def _lacks_liblsl(error: BaseException) -> bool:
    """pylsl loads the library as it is imported."""
    modules = [frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)]
    return "pylsl.lib" in modules and "pylsl.lib" not in sys.modules


def _was_interrupted(error: BaseException | None) -> bool:
    """Compiled code and imports wrap a Ctrl-C in errors of their own."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None


def _fail(message: str, status: int) -> NoReturn:
    log.error("%s", message)
    sys.exit(status)
