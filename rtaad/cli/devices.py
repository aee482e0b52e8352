"""`rtaad devices`."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from rtaad.cli import options
from rtaad.cli.terminal import log
from rtaad.errors import RtaadError
from rtaad.files.text import printable

if TYPE_CHECKING:
    from rtaad.audio.delay import Delay
    from rtaad.settings.config import Config


@options.with_config(options.DEVICE, options.LAYOUT, options.STREAMS[0], options.CONFIG)
def command(
    config: "Config",
    test: Annotated[bool, typer.Option("--test", help="Sound each loudspeaker in turn.")] = False,
    loop_back: Annotated[
        int | None,
        typer.Option(
            metavar="INPUT", min=1, help="Measure the sound's delay at this input, counting from 1."
        ),
    ] = None,
    input_device: Annotated[
        str | None, typer.Option(metavar="NAME", help="For --loop-back, where it is not --device.")
    ] = None,
    eeg_channel: Annotated[
        str | None,
        typer.Option(metavar="LABEL", help="Measure the sound's delay at this channel of the amplifier."),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the sound devices, test the loudspeakers, or measure the sound's delay."""
    if test + (loop_back is not None) + (eeg_channel is not None) > 1:
        raise RtaadError("--test, --loop-back and --eeg-channel each play their own sound; give one of them")
    if loop_back is not None:
        from rtaad.audio.delay import loop_back_delay

        _print_setting(loop_back_delay(config.audio, input_device, loop_back), as_json)
    elif eeg_channel is not None:
        from rtaad.lsl.loopback import quieten
        from rtaad.service.speech_delay import amplifier_delay

        quieten()
        _print_setting(amplifier_delay(config, eeg_channel), as_json)
    elif test:
        from rtaad.audio.speaker_test import sound_speakers

        sound_speakers(
            config.audio, lambda output, name: print(printable(f"output {output}: {name}"), flush=True)
        )
    else:
        _list(as_json)


def _print_setting(delay: "Delay", as_json: bool) -> None:
    found = {
        "latency_ms": round(delay.median_ms, 1),
        "spread_ms": round(delay.spread_ms, 1),
        "bursts": delay.bursts,
    }
    log.info(
        "%d bursts were heard, the middle half within %.1f ms; the setting is", delay.bursts, delay.spread_ms
    )
    print(json.dumps(found) if as_json else f"[audio]\nlatency_ms = {found['latency_ms']}")


def _list(as_json: bool) -> None:
    from dataclasses import asdict

    from rtaad.audio.devices import default_number, list_devices

    devices = list_devices()
    for found in devices:
        default = found.number == default_number("output")
        line = f"{found}: {found.inputs} in, {found.outputs} out, {found.rate_hz} Hz" + ", default" * default
        print(json.dumps(asdict(found) | {"default": default}) if as_json else printable(line))
    if not devices:
        log.info("no sound devices; plug one in, or use `--device none` to run silently")
