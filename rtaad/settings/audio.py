"""`[audio]`: the sound card, and how talkers are placed on its outputs."""

from typing import ClassVar

from rtaad import limits
from rtaad.errors import RtaadError
from rtaad.settings.section import Section

MAX_OUTPUTS = 64
NO_DEVICE = "none"


class AudioSettings(Section, frozen=True, kw_only=True):
    paths: ClassVar[tuple[str, ...]] = ("layout",)

    layout: str = "stereo"  # a name, a TOML file of loudspeakers, or a SOFA file
    channels: tuple[int, ...] = ()  # the device's output, counting from 1, for each of the layout's
    elevation_cue: bool = True
    device: str | int | None = None  # a number or part of a name
    rate: int | None = None  # Hz
    block_frames: int = 0  # 0 leaves it to the host
    latency_ms: float = 0.0  # how much later the sound reaches the ears than its stamps say
    volume_db: float = 0.0
    limit_db: float = -1.0  # of full scale
    closed_loop: bool = True

    def __post_init__(self) -> None:
        for channel in self.channels:
            limits.check_range("an output channel", channel, 1, MAX_OUTPUTS)
        if len(set(self.channels)) < len(self.channels):
            raise RtaadError(f"channels {list(self.channels)} name an output twice; give each one once")
        if self.rate is not None:
            limits.check_range("the audio rate", self.rate, 8000, 192_000, " Hz")
        limits.check_range("block_frames", self.block_frames, 0, 4096)
        limits.check_range("latency_ms", self.latency_ms, -2000, 2000)
        limits.check_range("volume_db", self.volume_db, -80, 40)
        limits.check_range("limit_db", self.limit_db, -60, 0)
