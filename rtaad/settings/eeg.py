"""`[eeg]`: which stream is the EEG, and what its amplifier does not say about itself."""

from rtaad import limits
from rtaad.settings.section import Section


class EegSettings(Section, frozen=True, kw_only=True):
    stream: str | None = None  # name or source id
    amplifier: str = "auto"  # a preset in config/amplifiers, a TOML file, or none
    delay_ms: float = 0.0  # the amplifier's fixed delay, which no timestamp shows
    bad_channels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        limits.check_range("delay_ms", self.delay_ms, -2000, 2000)
