"""`rtaad streams`."""

import json
from typing import Annotated

import typer

from rtaad.cli import options
from rtaad.cli.terminal import log, printable


def command(
    wait: Annotated[float, typer.Option(metavar="S", min=0.1, max=60, help="How long to look.")] = 1.5,
    as_json: options.Json = False,
) -> None:
    """List the LSL streams that this machine can see."""
    from rtaad.lsl.discovery import list_streams
    from rtaad.lsl.loopback import quieten

    quieten()
    seen = list_streams(wait)
    for header, info in seen:
        fields = {
            "name": header.name, "type": header.type, "channels": header.channel_count, "fs": header.rate_hz,
            "format": header.format, "source_id": header.source_id, "host": info.hostname(),
        }  # fmt: skip
        print(json.dumps(fields) if as_json else printable(f"{header} on {info.hostname()}"))
    if not seen:
        log.info("no LSL streams; start the amplifier's LSL app or `rtaad replay`, and check the firewall")
