"""`[microphones]`: the array from which the speech source `microphones` separates the talkers."""

from typing import ClassVar

from rtaad import limits
from rtaad.errors import RtaadError
from rtaad.settings.section import Section


class MicrophoneSettings(Section, frozen=True, kw_only=True):
    paths: ClassVar[tuple[str, ...]] = ("array", "file")

    array: str = "hearing-aids-4"  # a preset, a TOML file of positions, or a SOFA file
    device: str | int | None = None  # for the inputs, where it is not that of [audio]
    file: str | None = None  # in place of a device
    channels: tuple[int, ...] = ()  # one a microphone, counting from 1
    max_talkers: int | None = None  # to look for, where [speech] neither names nor places them
    record: bool = False

    def __post_init__(self) -> None:
        for channel in self.channels:
            limits.check_range("a microphone's channel", channel, 1, 1024)
        if len(set(self.channels)) < len(self.channels):
            raise RtaadError(f"channels {list(self.channels)} name an input twice; give each one once")
        if self.file is not None and self.device is not None:
            raise RtaadError("the microphones have both a file and a device; give one of them")
