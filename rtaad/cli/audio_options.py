"""The flags of the commands that make sound."""

from typing import Annotated

import typer

from rtaad.errors import RtaadError

Audio = Annotated[
    list[str] | None,
    typer.Option("--audio", metavar="FILE", help="A talker's speech to play: WAV, FLAC or Ogg. Repeat it."),
]
Azimuth = Annotated[
    list[str] | None,
    typer.Option(
        "--azimuth",
        metavar="DEG",
        help="A talker's direction, positive to the left. Repeat it, or write 30,-30.",
    ),
]
Elevation = Annotated[
    list[str] | None, typer.Option("--elevation", metavar="DEG", help="A talker's elevation. Repeat it.")
]
Layout = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="stereo (default), surround8, dichotic, binaural, a TOML room or a SOFA file."
    ),
]
Device = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="A sound device's number, or part of its name. `none` is silent."),
]


def degrees(flags: list[str] | None) -> list[float] | None:
    """The angles of a repeated flag, each of which may be a list with commas."""
    try:
        return [float(angle) for flag in flags or () for angle in flag.split(",")] or None
    except ValueError:
        raise RtaadError(f"{' '.join(flags or ())} are not all angles; give numbers of degrees") from None
