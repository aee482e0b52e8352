"""Finding sound cards, through PortAudio."""

from dataclasses import dataclass
from typing import Literal

from rtaad.audio.portaudio import portaudio
from rtaad.errors import RtaadError, abridge
from rtaad.settings.audio import NO_DEVICE

Direction = Literal["input", "output"]
WASAPI = "Windows WASAPI"
# Windows lists each device under several hosts. Its default, MME, is 180 ms late and gives no clock.
_BEST_HOSTS = (WASAPI, "ASIO")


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

    @property
    def backs_first(self) -> bool:
        """Whether 7.1 ends in BL BR SL SR, as Windows has it. ASIO's outputs are just sockets."""
        return self.host == "MME" or self.host.startswith("Windows")


SILENT = Device(-1, NO_DEVICE, "silent", 0, 1024, 48_000)


def list_devices() -> list[Device]:
    hosts = portaudio().query_hostapis()
    return [
        Device(
            number=entry["index"],
            name=entry["name"],
            host=hosts[entry["hostapi"]]["name"],
            inputs=entry["max_input_channels"],
            outputs=entry["max_output_channels"],
            rate_hz=round(entry["default_samplerate"]),
        )
        for entry in portaudio().query_devices()
    ]


def default_number(direction: Direction) -> int:
    """The system's default device; on Windows, as WASAPI offers it."""
    for host in portaudio().query_hostapis():
        if host["name"] == WASAPI and (number := host[f"default_{direction}_device"]) >= 0:
            return int(number)
    return int(portaudio().default.device[direction])


def find_device(wanted: str | int | None, direction: Direction, option: str = "--device") -> Device:
    """The device of that number, or the one whose name and host hold every word; by default the system's.

    `option` is how the user chooses it.
    """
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
    on_best_hosts = ([device for device in found if device.host == host] for host in _BEST_HOSTS)
    found = next(filter(None, on_best_hosts), found)
    if len(found) != 1:
        asked = "the default" if wanted is None else repr(wanted)
        raise RtaadError(
            f"{len(found) or 'no'} {direction} devices match {asked}; "
            f"give {option} the number of one of {abridge(map(str, found or devices))}"
        )
    return found[0]


def find_again(lost: Device, direction: Direction) -> Device:
    """The same device under its new number. Never another: sound meant for headphones must not fill a room."""
    found = [
        device
        for device in list_devices()
        if (device.name, device.host) == (lost.name, lost.host) and device.channels(direction)
    ]
    if len(found) != 1:
        raise RtaadError(f"device {lost} is not back")
    return found[0]
