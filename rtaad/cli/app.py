"""The commands. Each imports what is heavy only when it runs."""

from importlib import import_module
from typing import Annotated

import typer

import rtaad

# Each is a module of this package with a function `command`.
COMMANDS = (
    "demo calibrate study run control listen train decode evaluate "
    "replay inspect streams devices render separate keys"
)

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for name in COMMANDS.split():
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
