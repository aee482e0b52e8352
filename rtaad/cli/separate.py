"""`rtaad separate`."""

from pathlib import Path
from typing import Annotated

import typer

from rtaad.cli import options
from rtaad.cli.terminal import log, progress


def command(
    file: Annotated[Path, typer.Argument(metavar="MICROPHONES.wav", help="One channel for each microphone.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="TALKERS.wav", help="To write: one channel a talker.")
    ],
    array: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="hearing-aids-4, hearing-aids-6, two-ears, table-ring-6, a TOML file of positions or a SOFA file.",
        ),
    ],
    azimuth: Annotated[
        list[str] | None,
        typer.Option(
            metavar="DEG,...",
            help="The talkers' directions, positive to the left. Without them they are found.",
        ),
    ] = None,
    talkers: Annotated[
        int | None, typer.Option(metavar="N", help="How many talkers there are, if not their directions.")
    ] = None,
) -> None:
    """Separate the talkers in a recording of microphones, as it would sound live."""
    azimuths_deg = options.degrees(azimuth)
    from rtaad.cli.separate_file import separate_file
    from rtaad.separation.array import load_array

    with progress("separating") as show:
        summary = separate_file(file, output, load_array(array), azimuths_deg, talkers, show)
    log.info("saved %s: %s", output, summary)
