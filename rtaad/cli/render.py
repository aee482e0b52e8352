"""`rtaad render`."""

from pathlib import Path
from typing import Annotated

import typer

from rtaad.cli import audio_options, options
from rtaad.cli.terminal import log, progress


def command(
    files: Annotated[list[str], typer.Argument(metavar="AUDIO...", help="One sound file for each talker.")],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.wav", help="WAV or FLAC to write.")],
    layout: audio_options.Layout = None,
    azimuth: audio_options.Azimuth = None,
    elevation: audio_options.Elevation = None,
    config_file: options.ConfigFile = None,
) -> None:
    """Write the spatial sound that would be played to a file."""
    places = {
        "azimuths_deg": audio_options.degrees(azimuth),
        "elevations_deg": audio_options.degrees(elevation),
    }
    config = options.configure(
        config_file, speech={"source": "play", "files": files, **places}, audio={"layout": layout}
    )
    from rtaad.audio.render import render

    with progress("rendering") as show:
        render(config.speech, config.audio, output, show)
    log.info("saved %s", output)
