"""`[eeg]`: which stream is the EEG, and what its amplifier does not say about itself."""

import re
from typing import ClassVar

from rtaad import limits
from rtaad.channels import check_distinct
from rtaad.errors import RtaadError
from rtaad.settings.section import Section

_UV_PER_UNIT = {
    "v": 1e6,
    "mv": 1e3,
    "uv": 1.0,
    "nv": 1e-3,
    "-3": 1e3,
    "-6": 1.0,
}  # MNE-LSL gives the exponent
_SHORT_FORMS = {"micro": "u", "\u03bc": "u", "milli": "m", "nano": "n", "volts": "v", "volt": "v", " ": ""}
_STEP = re.compile(r"\s*(\d{1,6}(?:[.,]\d{1,12})?(?:e-?\d)?)\s*([^\d\s].*)")


def microvolts_per(unit: str) -> float | None:
    """The µV in one unit, such as `mV` or `0.1 µV`. None for what is no unit of voltage."""
    if (stepped := _STEP.fullmatch(unit)) and (step := float(stepped[1].replace(",", "."))):
        return step * (microvolts_per(stepped[2]) or 0.0) or None
    key = unit.casefold().strip("[]()").replace("\u00e2", "")  # µ in UTF-8, read as Latin-1
    for long, short in _SHORT_FORMS.items():
        key = key.replace(long, short)
    return _UV_PER_UNIT.get(key)


def check_unit(unit: str | None) -> None:
    if unit is not None and microvolts_per(unit) is None:
        raise RtaadError(f"unit is {unit!r}; give V, mV, uV or nV")


class EegSettings(Section, frozen=True, kw_only=True):
    paths: ClassVar[tuple[str, ...]] = ("amplifier",)

    stream: str | None = None  # name or source id
    amplifier: str = "auto"  # a preset in config/amplifiers, a TOML file, or none
    channels: tuple[str, ...] = ()  # labels for the stream's first columns, in place of its own
    cap: int | None = None  # how many electrodes the cap has, where the stream names only sockets
    unit: str | None = None  # in place of the one that the stream states
    delay_ms: float = 0.0  # the amplifier's fixed delay, which no timestamp shows
    bad_channels: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        limits.check_range("delay_ms", self.delay_ms, -2000, 2000)
        check_unit(self.unit)
        check_distinct(self.channels)
