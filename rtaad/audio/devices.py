"""Finding sound cards, through PortAudio."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from rtaad.audio.quiet import silenced_stderr
from rtaad.errors import RtaadError, abridge
from rtaad.settings.audio import NO_DEVICE

Direction = Literal["input", "output"]


@dataclass(frozen=True)
class Device:
    number: int
    name: str
    host: str
    inputs: int
    outputs: int
    rate_hz: int  # its default

    def __str__(self) -> str:
        return f"{self.number} ({self.name}, {self.host})"

    def channels(self, direction: Direction) -> int:
        return self.inputs if direction == "input" else self.outputs


SILENT = Device(-1, NO_DEVICE, "silent", 0, 1024, 48_000)


@cache
def portaudio() -> Any:
    """The sounddevice module. Importing it probes ALSA and JACK, whose complaints are not for users."""
    try:
        with silenced_stderr():
            import sounddevice
    except Exception as error:  # OSError, or sounddevice's own error, which only a working import gives
        raise RtaadError(
            f"{error}; install or mend PortAudio (on Debian and Ubuntu: libportaudio2)"
        ) from None
    return sounddevice


def list_devices() -> list[Device]:
    hosts = portaudio().query_hostapis()
    return [
        Device(
            entry["index"], entry["name"], hosts[entry["hostapi"]]["name"], entry["max_input_channels"],
            entry["max_output_channels"], round(entry["default_samplerate"]),
        )
        for entry in portaudio().query_devices()
    ]  # fmt: skip


def default_number(direction: Direction) -> int:
    return int(portaudio().default.device[direction])


def find_device(wanted: str | int | None, direction: Direction) -> Device:
    """The device of that number, or the one whose name and host hold every word; by default the system's."""
    if direction == "output" and isinstance(wanted, str) and wanted.lower() == NO_DEVICE:
        return SILENT
    devices = [device for device in list_devices() if device.channels(direction)]
    if not devices:
        raise RtaadError(f"there is no sound {direction} device; plug one in, and see `rtaad devices`")
    key = str(default_number(direction) if wanted is None else wanted).strip().casefold()
    if key.removeprefix("-").isdecimal():
        found = [device for device in devices if device.number == int(key)]
    else:
        found = [device for device in devices if device.name.casefold() == key] or [
            device
            for device in devices
            if all(word in f"{device.name} {device.host}".casefold() for word in key.split())
        ]
    if len(found) != 1:
        asked = "the default" if wanted is None else repr(wanted)
        raise RtaadError(
            f"{len(found) or 'no'} {direction} devices match {asked}; "
            f"give --device the number of one of {abridge(map(str, found or devices))}"
        )
    return found[0]
