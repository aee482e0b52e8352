"""Opening and closing PortAudio's streams, and a silent stand-in for them."""

import gc
import sys
import threading
from collections.abc import Callable, Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from pylsl import local_clock

from rtaad.audio.devices import SILENT, WASAPI, Device, Direction
from rtaad.audio.portaudio import abandon, portaudio
from rtaad.errors import RtaadError

_GIL_TURN_S = 0.0005  # Python's 5 ms would let another thread keep the callback waiting for a whole block
_CLOSING_S = 2.0


class Port(NamedTuple):
    """The first so many inputs or outputs of a device."""

    device: Device
    channels: int


Ports = Mapping[Direction, Port]  # the input comes first
open_streams: set["CardStream"] = set()


class CardStream:
    """One connection to a device, or to one in each direction. `callback` is sounddevice's."""

    def __init__(self, ports: Ports, rate_hz: int, block_frames: int, callback: Callable[..., None]) -> None:
        sounddevice, duplex = portaudio(), len(ports) == 2
        sys.setswitchinterval(min(sys.getswitchinterval(), _GIL_TURN_S))
        gc.freeze()  # a full collection would hold the GIL while it walks all of SciPy and numba
        self._devices, self._rate_hz = (
            " and ".join(dict.fromkeys(str(p.device) for p in ports.values())),
            rate_hz,
        )
        sides: dict[str, list[Any]] = {
            "device": [port.device.number for port in ports.values()],
            "channels": [port.channels for port in ports.values()],
            # WASAPI otherwise takes only the rate that Windows' own mixer has.
            "extra_settings": [
                sounddevice.WasapiSettings(auto_convert=True) if port.device.host == WASAPI else None
                for port in ports.values()
            ],
        }
        kind = "Stream" if duplex else "InputStream" if "input" in ports else "OutputStream"
        try:
            self.stream = getattr(sounddevice, kind)(
                samplerate=rate_hz,
                blocksize=block_frames,
                dtype="float32",
                latency="low" if duplex else "high",  # only sound that comes from microphones is in a hurry
                callback=callback,
                **{key: values if duplex else values[0] for key, values in sides.items()},
            )
        except sounddevice.PortAudioError as error:
            raise self._refusal(error) from None
        open_streams.add(self)
        self.latencies_s: tuple[float, ...] = self.stream.latency if duplex else (self.stream.latency,)

    def start(self) -> None:
        try:
            self.stream.start()
        except portaudio().PortAudioError as error:
            self.close()
            raise self._refusal(error) from None

    def close(self) -> None:
        closer = threading.Thread(target=self.stream.close, daemon=True)
        closer.start()
        closer.join(_CLOSING_S)
        open_streams.discard(self)
        if closer.is_alive():
            abandon()

    def _refusal(self, error: Exception) -> RtaadError:
        return RtaadError(
            f"cannot open device {self._devices} at {self._rate_hz} Hz: {error}; "
            "close the programs that use it, or set rate under [audio]"
        )


class SilentStream:
    """Stands in for a sound card: it asks for blocks on time, and throws them away."""

    latencies_s = (0.0,)

    def __init__(self, rate_hz: int, channels: int, callback: Callable[..., None]) -> None:
        self._closing = threading.Event()
        block = np.empty((rate_hz // 50, channels), np.float32)
        self._thread = threading.Thread(
            target=self._run, args=(block, len(block) / rate_hz, callback), name="rtaad-silent", daemon=True
        )

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _run(self, block: Any, block_s: float, callback: Callable[..., None]) -> None:
        times = SimpleNamespace(outputBufferDacTime=0.0, currentTime=0.0)
        due = local_clock()
        while not self._closing.wait(max(0.0, due - local_clock())):
            callback(block, len(block), times, False)
            due = max(due + block_s, local_clock() - 0.4)  # what is later than that is lost, as on a card


def open_stream(
    ports: Ports, rate_hz: int, block_frames: int, callback: Callable[..., None]
) -> CardStream | SilentStream:
    if "output" in ports and ports["output"].device is SILENT:
        return SilentStream(rate_hz, ports["output"].channels, callback)
    return CardStream(ports, rate_hz, block_frames, callback)
