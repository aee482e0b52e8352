"""Rooms of loudspeakers, and constant-power panning between them."""

import math
from pathlib import Path

import numpy as np

from rtaad import limits
from rtaad.arrays import Floats
from rtaad.errors import RtaadError
from rtaad.settings.audio import MAX_OUTPUTS
from rtaad.settings.presets import read_toml
from rtaad.settings.section import Section
from rtaad.settings.validate import validate


class Speaker(Section, frozen=True, kw_only=True):
    name: str = ""
    azimuth_deg: float | None = None  # None for a channel that stays silent
    elevation_deg: float = 0.0

    def __post_init__(self) -> None:
        limits.check_range("azimuth_deg", self.azimuth_deg or 0, -360, 360)
        limits.check_range("elevation_deg", self.elevation_deg, -90, 90)


class Room(Section, frozen=True, kw_only=True):
    speakers: tuple[Speaker, ...]

    def __post_init__(self) -> None:
        limits.check_range("the number of speakers", len(self.speakers), 1, MAX_OUTPUTS)
        places = [(s.azimuth_deg % 360, s.elevation_deg) for s in self.speakers if s.azimuth_deg is not None]
        if not places:
            raise RtaadError("no speaker has an azimuth_deg; give one to each that may sound")
        if len(set(places)) < len(places):
            raise RtaadError("two speakers are in one place; mend their azimuth_deg or elevation_deg")

    def gains(self, azimuth_deg: float, elevation_deg: float) -> Floats:
        """One gain a channel, with squares that sum to 1. Speakers above one another share by elevation."""
        columns: dict[float, list[int]] = {}
        for index, speaker in sorted(enumerate(self.speakers), key=lambda item: item[1].elevation_deg):
            if speaker.azimuth_deg is not None:
                columns.setdefault(speaker.azimuth_deg % 360, []).append(index)
        right = min(columns, key=lambda angle: (azimuth_deg - angle) % 360)
        left = min(columns, key=lambda angle: (angle - right) % 360 or 360)
        gap = (left - right) % 360
        # Across more than 180 degrees a talker stays on the nearer speaker, but for the mirrored arc.
        arc = min(gap, 360 - gap)
        past_middle = (azimuth_deg - right) % 360 - gap / 2
        shares = {right: 1.0}
        if left != right:
            share = min(max(0.5 + past_middle / arc, 0.0), 1.0)
            shares = {right: 1 - share, left: share}
        gains = np.zeros(len(self.speakers))
        for angle, share in shares.items():
            heights = [self.speakers[index].elevation_deg for index in columns[angle]]
            for index, peak in zip(columns[angle], np.eye(len(heights)), strict=True):
                gains[index] = _sine_law(share) * _sine_law(np.interp(elevation_deg, heights, peak))
        return gains


def read_room(path: Path) -> Room:
    values = read_toml(path)
    try:
        return validate(Room, values)
    except RtaadError as error:
        raise RtaadError(f"{path}: {error}") from None


def _sine_law(share: float) -> float:
    return math.sin(share * math.pi / 2)
