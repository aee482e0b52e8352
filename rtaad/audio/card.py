"""A running stream to or from a sound card, with its clocks and its health."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pylsl import local_clock

from rtaad.audio.card_stream import CardStream, Port, Ports, SilentStream, open_stream, open_streams
from rtaad.audio.clock import CardClock
from rtaad.audio.devices import SILENT, Direction, find_again
from rtaad.audio.portaudio import rescan
from rtaad.errors import RtaadError
from rtaad.settings.audio import AudioSettings

log = logging.getLogger(__name__)
LOST_AFTER_S = 1.5
_REOPEN_EVERY_S = 2.0
_REPORT_EVERY_S = 30.0
_CONVERTER_TIMES = {"input": "inputBufferAdcTime", "output": "outputBufferDacTime"}


class Card:
    """Calls `transfer` with a block for each port, frames x channels. It returns how many frames it dealt with.

    `clock` is the first port's. A lost device is opened again when it is back.
    """

    def __init__(self, ports: Ports, settings: AudioSettings, transfer: Callable[..., int]) -> None:
        _check_channels(ports)
        self._ports, self._block_frames, self._transfer = ports, settings.block_frames, transfer
        self.rate_hz = settings.rate or next(iter(ports.values())).device.rate_hz
        self.clocks = {direction: CardClock(self.rate_hz, settings.latency_ms / 1000) for direction in ports}
        self.clock = next(iter(self.clocks.values()))
        self.underruns = 0  # for an input, overruns
        self.lost, self.losses = False, 0
        self.on_watch: Callable[[Card], None] = lambda card: None
        self.stream: CardStream | SilentStream | None = None
        self._frames = self._callbacks_seen = self._reported = 0
        self._alive_at = self._reported_at = -math.inf
        self._closing = threading.Event()
        self._reopener: threading.Thread | None = None

    @property
    def problem(self) -> str:
        devices = " or ".join(dict.fromkeys(str(port.device) for port in self._ports.values()))
        return f"lost the sound device {devices}; plug it in, and rtaad opens it again" if self.lost else ""

    def start(self) -> None:
        self._alive_at = time.monotonic()
        self._open()

    def watch(self) -> None:
        """Call regularly. It reports underruns, and a device that has stopped or come back."""
        now = time.monotonic()
        if self.clock.callbacks != self._callbacks_seen:
            self._callbacks_seen, self._alive_at = self.clock.callbacks, now
        if self.lost != (now - self._alive_at > LOST_AFTER_S):
            self.lost = not self.lost
            self.losses += self.lost
            if self.lost:
                log.warning("%s", self.problem)
            else:
                log.info("the sound device is back")
        real = all(port.device is not SILENT for port in self._ports.values())
        if self.lost and real and not (self._reopener and self._reopener.is_alive()):
            self._reopener = threading.Thread(target=self._reopen, name="rtaad-reopen", daemon=True)
            self._reopener.start()
        if self.underruns > self._reported and now - self._reported_at > _REPORT_EVERY_S:
            self._reported, self._reported_at = self.underruns, now
            kind = "underruns" if "output" in self._ports else "overruns"
            log.warning(
                "audio %s so far: %d; close other programs, or raise block_frames", kind, self._reported
            )
        self.on_watch(self)

    def close(self) -> None:
        self._closing.set()
        if self._reopener is not None:
            self._reopener.join()
        self._close_stream()

    def _open(self) -> None:
        stream = open_stream(self._ports, self.rate_hz, self._block_frames, self._callback)
        for (direction, clock), latency_s in zip(self.clocks.items(), stream.latencies_s, strict=True):
            clock.usual_lead_s = -latency_s if direction == "input" else latency_s
        stream.start()
        self.stream = stream

    def _close_stream(self) -> None:
        stream, self.stream = self.stream, None
        if stream is not None:
            stream.close()

    def _reopen(self) -> None:
        """One attempt, unless the machine has only stalled."""
        if self._closing.wait(_REOPEN_EVERY_S) or not self.lost:
            return
        self._close_stream()
        with suppress(RtaadError):
            if not open_streams:
                rescan()
            ports: dict[Direction, Port] = {
                direction: Port(find_again(device, direction), channels)
                for direction, (device, channels) in self._ports.items()
            }
            _check_channels(ports)
            self._ports = ports
            self._open()

    def _callback(self, *arguments: Any) -> None:
        *blocks, frames, times, trouble = arguments
        now = local_clock()
        for direction, clock in self.clocks.items():
            clock.observe(self._frames, now, getattr(times, _CONVERTER_TIMES[direction]), times.currentTime)
        done = self._transfer(*blocks)
        self._frames += done
        if trouble or done < frames:
            self.underruns += 1


def _check_channels(ports: Ports) -> None:
    for direction, (device, channels) in ports.items():
        if channels > device.channels(direction):
            raise RtaadError(
                f"device {device} has {device.channels(direction)} {direction}s, and {channels} are needed; "
                "choose another with --device, or enable its channels in the system's sound settings"
            )
