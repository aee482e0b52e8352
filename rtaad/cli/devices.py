"""`rtaad devices`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from rtaad.cli import options
from rtaad.cli.terminal import log, printable

if TYPE_CHECKING:
    from rtaad.settings.config import Config


@options.with_config(options.DEVICE, options.LAYOUT, options.CONFIG)
def command(
    config: "Config",
    test: Annotated[bool, typer.Option("--test", help="Sound each loudspeaker in turn.")] = False,
    as_json: options.Json = False,
) -> None:
    """List the sound devices, or test the loudspeakers."""
    if test:
        from rtaad.audio.speaker_test import sound_speakers

        sound_speakers(
            config.audio, lambda output, name: print(printable(f"output {output}: {name}"), flush=True)
        )
        return
    from dataclasses import asdict

    from rtaad.audio.devices import default_number, list_devices

    devices = list_devices()
    for found in devices:
        default = found.number == default_number("output")
        line = f"{found}: {found.inputs} in, {found.outputs} out, {found.rate_hz} Hz" + ", default" * default
        print(json.dumps(asdict(found) | {"default": default}) if as_json else printable(line))
    if not devices:
        log.info("no sound devices; plug one in, or use `--device none` to run silently")
