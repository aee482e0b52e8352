"""`rtaad streams`."""

import json
from typing import Annotated

import typer

from rtaad.cli import options
from rtaad.cli.terminal import log
from rtaad.files.text import printable


def command(
    wait: Annotated[float, typer.Option(metavar="S", min=0.1, max=60, help="How long to look.")] = 1.5,
    as_json: options.Json = False,
) -> None:
    """List the LSL streams that this machine can see."""
    from rtaad.lsl.discovery import list_streams
    from rtaad.lsl.loopback import quieten

    quieten()
    seen = list_streams(wait)
    for header, _ in seen:
        print(json.dumps(header.summary()) if as_json else printable(f"{header} on {header.hostname}"))
    if not seen:
        log.info("no LSL streams; start the amplifier's LSL app or `rtaad replay`, and check the firewall")
