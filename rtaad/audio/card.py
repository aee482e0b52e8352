"""A running stream to or from a sound card, with its clock and its health."""

import atexit
import gc
import logging
import math
import sys
import threading
import time
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylsl import local_clock

from rtaad.audio.clock import CardClock
from rtaad.audio.devices import SILENT, Device, Direction, portaudio
from rtaad.errors import RtaadError
from rtaad.settings.audio import AudioSettings

log = logging.getLogger(__name__)
LOST_AFTER_S = 1.5
_REPORT_EVERY_S = 30.0
_GIL_TURN_S = 0.0005  # Python's 5 ms would let another thread keep the callback waiting for a whole block
_CLOSING_S = 2.0

Transfer = Callable[[NDArray[np.float32]], int]


class Card:
    """Calls `transfer` with each block, frames x channels. It returns how many frames it filled or took."""

    def __init__(
        self, device: Device, direction: Direction, channels: int, settings: AudioSettings, transfer: Transfer
    ) -> None:
        if channels > device.channels(direction):
            raise RtaadError(
                f"device {device} has {device.channels(direction)} {direction}s, and {channels} are needed; "
                "choose another with --device, or enable its channels in the system's sound settings"
            )
        self.rate_hz = settings.rate or device.rate_hz
        self.clock = CardClock(self.rate_hz, settings.latency_ms / 1000)
        self.underruns = 0  # for an input, overruns
        self.lost = False
        self._device, self._direction, self._channels = device, direction, channels
        self._block_frames, self._transfer = settings.block_frames, transfer
        self._frames = self._callbacks_seen = self._reported = 0
        self._alive_at = self._reported_at = -math.inf
        self._stream: Any = None

    def start(self) -> None:
        self._alive_at = time.monotonic()
        if self._device is SILENT:
            self._stream = _SilentStream(self.rate_hz, self._channels, self._callback)
            return
        sys.setswitchinterval(min(sys.getswitchinterval(), _GIL_TURN_S))
        gc.freeze()  # a full collection would hold the GIL while it walks all of SciPy and numba
        sounddevice, is_input = portaudio(), self._direction == "input"
        try:
            self._stream = (sounddevice.InputStream if is_input else sounddevice.OutputStream)(
                self.rate_hz, self._block_frames, self._device.number, self._channels, "float32",
                latency="high", callback=self._callback,
            )  # fmt: skip
            self.clock.usual_lead_s = -self._stream.latency if is_input else self._stream.latency
            self._stream.start()
        except sounddevice.PortAudioError as error:
            self.close()
            raise RtaadError(
                f"cannot open device {self._device} at {self.rate_hz} Hz: {error}; "
                "close the programs that use it, or set rate under [audio]"
            ) from None

    def watch(self) -> None:
        """Call regularly. It reports underruns, and a device that has stopped or come back."""
        now = time.monotonic()
        if self.clock.callbacks != self._callbacks_seen:
            self._callbacks_seen, self._alive_at = self.clock.callbacks, now
        if self.lost != (now - self._alive_at > LOST_AFTER_S):
            self.lost = not self.lost
            if self.lost:
                log.warning("lost the sound device %s; plug it in and start rtaad again", self._device)
            else:
                log.info("the sound device is back")
        if self.underruns > self._reported and now - self._reported_at > _REPORT_EVERY_S:
            self._reported, self._reported_at = self.underruns, now
            kind = "overruns" if self._direction == "input" else "underruns"
            log.warning(
                "audio %s so far: %d; close other programs, or raise block_frames", kind, self._reported
            )

    def close(self) -> None:
        if self._stream is None:
            return
        closer = threading.Thread(target=self._stream.close, daemon=True)
        closer.start()
        closer.join(_CLOSING_S)
        if closer.is_alive() and self._device is not SILENT:
            # PortAudio waits minutes for a device that has gone, and would again as Python exits.
            atexit.unregister(portaudio()._exit_handler)

    def _callback(self, block: NDArray[np.float32], frames: int, times: Any, trouble: object) -> None:
        converter_time = times.inputBufferAdcTime if self._direction == "input" else times.outputBufferDacTime
        self.clock.observe(self._frames, local_clock(), converter_time, times.currentTime)
        done = self._transfer(block)
        self._frames += done
        if trouble or done < frames:
            self.underruns += 1


class _SilentStream:
    """Stands in for a sound card: it asks for blocks on time, and throws them away."""

    def __init__(self, rate_hz: int, channels: int, callback: Callable[..., None]) -> None:
        self._closing = threading.Event()
        block = np.empty((rate_hz // 50, channels), np.float32)
        self._thread = threading.Thread(
            target=self._run, args=(block, len(block) / rate_hz, callback), name="rtaad-silent", daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _run(self, block: NDArray[np.float32], block_s: float, callback: Callable[..., None]) -> None:
        times = SimpleNamespace(outputBufferDacTime=0.0, currentTime=0.0)
        due = local_clock()
        while not self._closing.wait(max(0.0, due - local_clock())):
            callback(block, len(block), times, False)
            due = max(due + block_s, local_clock() - 0.4)  # what is later than that is lost, as on a card
