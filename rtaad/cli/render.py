"""`rtaad render`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtaad.cli import options
from rtaad.cli.terminal import log, progress

if TYPE_CHECKING:
    from rtaad.settings.config import Config


@options.with_config(
    options.LAYOUT,
    options.AZIMUTH,
    options.Flag(
        "--elevation",
        "speech.elevations_deg",
        list[str],
        options.degrees,
        metavar="DEG",
        help="A talker's elevation. Repeat it.",
    ),
    options.CONFIG,
)
def command(
    configure: Callable[..., "Config"],
    files: Annotated[list[str], typer.Argument(metavar="AUDIO...", help="One sound file for each talker.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.wav", help="WAV or FLAC to write.")],
) -> None:
    """Write the spatial sound that would be played to a file."""
    config = configure(speech={"source": "play", "files": files})
    from rtaad.audio.render import render

    with progress("rendering") as show:
        render(config.speech, config.audio, output, show)
    log.info("saved %s", output)
