"""`rtaad replay`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtaad.cli import options
from rtaad.cli.control import BOOTH
from rtaad.cli.terminal import log, progress, stop_on_signal

if TYPE_CHECKING:
    from rtaad.settings.config import Config


@options.with_config(BOOTH, options.CONFIG)
def command(
    config: "Config",
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, a list or a folder.")],
    loop: Annotated[
        bool, typer.Option("--loop", help="Start again at the end, with time running on.")
    ] = False,
    wait: Annotated[
        float, typer.Option(metavar="S", min=0, help="Longest wait for a first consumer before playing.")
    ] = 5.0,
) -> None:
    """Send a recording's streams over LSL, as if live."""
    with stop_on_signal() as stop:
        from rtaad.lsl.loopback import quieten
        from rtaad.lsl.replay import replay
        from rtaad.recordings.files import read_recordings

        quieten()
        with progress(f"reading {file}"):
            recordings = read_recordings(file, config)
        for recording in recordings:
            for warning in recording.warnings:
                log.warning("%s: %s", recording.name, warning)
        replay(recordings, stop, loop, wait, config.booth)
