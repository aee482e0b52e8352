"""Sounding each loudspeaker in turn."""

import time
from collections.abc import Callable
from contextlib import closing

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from rtaad.audio.card import Card
from rtaad.audio.card_stream import Port
from rtaad.audio.devices import find_device
from rtaad.audio.layout import Layout
from rtaad.errors import RtaadError
from rtaad.settings.audio import AudioSettings

_NOISE_S, _TURN_S = 0.7, 1.0
_PEAK_DB = -20.0


def probe_level(settings: AudioSettings) -> float:
    """The peak of a test sound: soft, and never past the limit."""
    return float(10 ** (min(_PEAK_DB + settings.volume_db, settings.limit_db) / 20))


def sound_speakers(settings: AudioSettings, announce: Callable[[int, str], None]) -> None:
    """Play soft noise on each channel of the layout, and announce its output (from 1) and name."""
    device = find_device(settings.device, "output")
    layout = Layout(settings, settings.rate or device.rate_hz, device.backs_first)
    turn = np.zeros(round(_TURN_S * layout.rate_hz))
    length = round(_NOISE_S * layout.rate_hz)
    noise = signal.lfilter([1.0], [1.0, -0.9], np.random.default_rng(0).normal(size=length))
    turn[:length] = probe_level(settings) * noise / np.abs(noise).max() * signal.windows.tukey(length, 0.1)
    outputs = list(layout.speakers)
    played = 0

    def fill(block: NDArray[np.float32]) -> int:
        nonlocal played
        index, at = divmod(played, len(turn))
        block[:] = 0.0
        if index < len(outputs):
            block[: len(turn) - at, outputs[index]] = turn[at : at + len(block)]
        played += len(block)
        return len(block)

    with closing(Card({"output": Port(device, layout.outputs)}, settings, fill)) as card:
        card.start()
        for index, (output, name) in enumerate(layout.speakers.items(), 1):
            announce(output + 1, name)
            while played < index * len(turn):
                time.sleep(0.02)
                card.watch()
                if card.lost:
                    raise RtaadError("the test was cut short; mend the device and run it again")
