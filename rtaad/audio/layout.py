"""How a direction becomes sound on each of the device's outputs."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace
from scipy import signal

from rtaad.arrays import Floats
from rtaad.audio import binaural
from rtaad.audio.loudspeakers import read_room
from rtaad.errors import RtaadError, unknown_name
from rtaad.settings.audio import AudioSettings
from rtaad.settings.presets import find_preset, preset_names

HEADPHONES = ("binaural", "dichotic")
_BACKS_FIRST = (1, 2, 3, 4, 7, 8, 5, 6)
_CUE_BAND_HZ = (3000.0, 8000.0)
_CUE_LENGTH_S = 0.003


class Layout:
    """`speakers` maps each output in use, counting from 0, to its name. `outputs` is how many to open.

    `backs_first` is the device's. With `spare_channels`, the settings may list more outputs than the layout has,
    and it takes the first.
    """

    def __init__(
        self, settings: AudioSettings, rate_hz: int, backs_first: bool = False, spare_channels: bool = False
    ) -> None:
        self.name, self.rate_hz = settings.layout, rate_hz
        self._added_delay = 0
        self.delay_frames = 0  # that all responses share
        self._cue = settings.elevation_cue
        self._response: Callable[[float, float], Floats]
        names, name, path = ["left ear", "right ear"], settings.layout.lower(), Path(settings.layout)
        if name == "dichotic":
            self._response, self._cue = _dichotic, False
        elif name == "binaural":
            self._response = lambda azimuth, elevation: binaural.head_response(azimuth, elevation, rate_hz)
            self.delay_frames = round(binaural.MODEL_DELAY_S * rate_hz)
        elif name.endswith(".sofa"):
            head = binaural.MeasuredHead(find_preset("layouts", path), rate_hz)
            self._response, self.delay_frames, self._cue = head.response, head.delay_frames, False
        elif name in preset_names("layouts") or path.suffix or path.is_file():
            room = read_room(find_preset("layouts", path))
            self._response = lambda azimuth, elevation: room.gains(azimuth, elevation)[None]
            names = [speaker.name or f"speaker {number}" for number, speaker in enumerate(room.speakers, 1)]
        else:
            raise unknown_name("layout", settings.layout, [*preset_names("layouts"), *HEADPHONES])
        usual = _BACKS_FIRST if backs_first and name == "surround8" else range(1, len(names) + 1)
        channels = settings.channels or usual
        channels = channels[: len(names)] if spare_channels else channels
        if len(channels) != len(names):
            raise RtaadError(
                f"[audio] channels lists {len(channels)} outputs for the {len(names)} channels of "
                f"{settings.layout}; give one for each"
            )
        self.speakers = {channel - 1: name for channel, name in zip(channels, names, strict=True)}
        self.outputs = max(channels)

    def match(self, outputs: int, delay_frames: int) -> None:
        """Grow to so many outputs, and to that delay."""
        self._added_delay += delay_frames - self.delay_frames
        self.outputs, self.delay_frames = outputs, delay_frames

    def response(self, azimuth_deg: float, elevation_deg: float) -> Floats:
        """Taps x outputs."""
        taps = self._response(azimuth_deg, elevation_deg)
        if self._cue and elevation_deg and self.rate_hz > 2 * _CUE_BAND_HZ[0]:
            taps = signal.convolve(
                taps, _elevation_cue(elevation_deg, self.rate_hz)[:, None], method="direct"
            )
        mapped = np.zeros((self._added_delay + len(taps), self.outputs))
        mapped[self._added_delay :, list(self.speakers)] = taps
        return mapped


def matched_layouts(
    settings: AudioSettings, others: Sequence[str], rate_hz: int, backs_first: bool
) -> dict[str, Layout]:
    """The settings' layout and others by name, alike in outputs and delay so that one stream plays them all."""
    layouts = {
        name: Layout(replace(settings, layout=name), rate_hz, backs_first, True) for name in set(others)
    }
    layouts[settings.layout] = Layout(settings, rate_hz, backs_first)
    outputs = max(layout.outputs for layout in layouts.values())
    delay_frames = max(layout.delay_frames for layout in layouts.values())
    for layout in layouts.values():
        layout.match(outputs, delay_frames)
    return layouts


def _dichotic(azimuth_deg: float, _elevation_deg: float) -> Floats:
    """All in the nearer ear; in both for a talker straight ahead or behind."""
    side = np.sign(np.sin(np.radians(azimuth_deg)).round(9))
    return np.sqrt([[(1 + side) / 2, (1 - side) / 2]])


def _elevation_cue(elevation_deg: float, rate_hz: int) -> Floats:
    """The sound, plus its 3-8 kHz band at a gain of 0.3 x elevation / 180."""
    low_hz, high_hz = _CUE_BAND_HZ
    band = (_CUE_BAND_HZ, "bandpass") if rate_hz > 2 * high_hz else (low_hz, "highpass")
    impulse = signal.unit_impulse(round(_CUE_LENGTH_S * rate_hz))
    sections = signal.butter(2, *band, fs=rate_hz, output="sos")
    return np.asarray(impulse + 0.3 * elevation_deg / 180 * signal.sosfilt(sections, impulse))
