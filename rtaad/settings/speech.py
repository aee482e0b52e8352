"""`[speech]`: who the talkers are, and where their envelopes come from."""

from pathlib import PurePath
from typing import ClassVar

from rtaad import limits
from rtaad.errors import RtaadError, unknown_name
from rtaad.settings.section import Section

SOURCES = ("auto", "envelope", "audio", "play", "input", "marker", "microphones")
_NEEDS = {"play": ("files",), "input": ("input_channels",), "marker": ("files", "start_marker")}


class SpeechSettings(Section, frozen=True, kw_only=True):
    paths: ClassVar[tuple[str, ...]] = ("files",)

    source: str = "auto"
    stream: str | None = None  # name or source id of an LSL stream
    talkers: tuple[str, ...] = ()  # names
    azimuths_deg: tuple[float, ...] = ()  # positive to the left
    elevations_deg: tuple[float, ...] = ()
    files: tuple[str, ...] = ()  # one a talker
    loop: bool = False
    input_channels: tuple[int, ...] = ()  # one a talker, counting from 1
    start_marker: str | int | None = None
    stop_marker: str | int | None = None

    def __post_init__(self) -> None:
        if self.source not in SOURCES:
            raise unknown_name("speech source", self.source, SOURCES)
        if self.source == "microphones" and (self.files or self.input_channels):
            raise RtaadError(
                "microphones take no files or input_channels under [speech]; set file or channels under [microphones]"
            )
        for azimuth in self.azimuths_deg:
            limits.check_range("an azimuth", azimuth, -720, 720, " degrees")
        for elevation in self.elevations_deg:
            limits.check_range("an elevation", elevation, -90, 90, " degrees")
        for channel in self.input_channels:
            limits.check_range("an input channel", channel, 1, 1024)
        lists = ("files", "input_channels", "talkers", "azimuths_deg", "elevations_deg")
        counts = {key: len(getattr(self, key)) for key in lists if getattr(self, key)}
        if len(set(counts.values())) > 1:
            found = " and ".join(f"{count} {key.removesuffix('_deg')}" for key, count in counts.items())
            raise RtaadError(f"the speech has {found}; give one of each for every talker")
        limits.check_range("the number of talkers", max(counts.values(), default=1), 1, limits.MAX_TALKERS)

    def chosen_source(self) -> str:
        """`source`, with `auto` resolved, once the keys that it needs are checked."""
        source = self.source
        if source == "auto":
            implied = {
                "marker": self.start_marker is not None,
                "play": self.files,
                "input": self.input_channels,
            }
            source = next((name for name, given in implied.items() if given), "envelope")
        for key in _NEEDS.get(source, ()):
            if getattr(self, key) in (None, ()):
                raise RtaadError(f"the speech source {source!r} needs {key}; set it under [speech]")
        return source

    @property
    def count(self) -> int:
        """How many talkers the config names or places; 0 leaves it to the stream."""
        return len(self.names) or len(self.directions_deg)

    @property
    def names(self) -> tuple[str, ...]:
        """The talkers' names, or else their files' where those differ."""
        stems = tuple(PurePath(file).stem for file in self.files)
        return self.talkers or (stems if len(set(stems)) == len(stems) else ())

    @property
    def directions_deg(self) -> tuple[float, ...]:
        """The azimuths where they are known. Talkers that rtaad plays are by default spread from left to right."""
        count = len(self.files)
        if self.azimuths_deg or self.source not in ("auto", "play") or self.start_marker is not None:
            return self.azimuths_deg
        step = min(60.0, 360 / max(1, count))
        return tuple(step * ((count - 1) / 2 - index) for index in range(count))
