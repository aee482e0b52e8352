"""`rtaad devices`."""

import json
from typing import Annotated

import typer

from rtaad.cli import audio_options, options
from rtaad.cli.terminal import log, printable


def command(
    test: Annotated[bool, typer.Option("--test", help="Sound each loudspeaker in turn.")] = False,
    device: audio_options.Device = None,
    layout: audio_options.Layout = None,
    as_json: options.Json = False,
    config_file: options.ConfigFile = None,
) -> None:
    """List the sound devices, or test the loudspeakers."""
    if test:
        from rtaad.audio.speaker_test import sound_speakers

        config = options.configure(config_file, audio={"device": device, "layout": layout})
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
