"""The entry point. Each command imports what is heavy only when it runs."""

import logging
import os
import sys
from importlib import import_module
from typing import Annotated, NoReturn

import typer

import rtaad
from rtaad.errors import RtaadError

# Each is a module of this package with a function `command`.
COMMANDS = (
    "demo", "calibrate", "run", "listen", "train", "decode", "evaluate", "replay", "inspect", "streams", "devices",
    "render", "keys",
)  # fmt: skip

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for name in COMMANDS:
    app.command(name)(import_module(f"rtaad.cli.{name}").command)


@app.callback(invoke_without_command=True)
def _options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Decode auditory attention from live EEG."""
    if version:
        print(f"rtaad {rtaad.__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main() -> None:
    from rtaad.cli.terminal import interrupt_on_sigterm, show_messages

    show_messages()
    interrupt_on_sigterm()
    try:
        status = app(prog_name="rtaad", standalone_mode=False)
        sys.stdout.flush()
    except RtaadError as error:
        _fail(str(error), 1)
    except (KeyboardInterrupt, typer.Abort):
        _fail("stopped", 130)
    except typer.TyperException as error:
        _fail(f"{error.format_message().rstrip('.')}; see --help", 2)
    except MemoryError:
        _fail("out of memory; use fewer or shorter recordings", 1)
    except BrokenPipeError:  # as in `rtaad decode ... | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    except OSError as error:
        _fail(f"{error}; check the path and its permissions", 1)
    sys.exit(status or 0)


def _fail(message: str, status: int) -> NoReturn:
    logging.getLogger("rtaad").error("%s", message)
    sys.exit(status)
