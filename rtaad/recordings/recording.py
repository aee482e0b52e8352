"""A recording in any format, as the streams that it holds."""

from dataclasses import dataclass, field

from rtaad.arrays import Floats, Samples
from rtaad.streams import StreamHeader


@dataclass(frozen=True)
class Stream:
    header: StreamHeader
    stamps: Floats  # on the recording's common clock, not dejittered
    values: Samples  # samples x channels; dtype object for strings


@dataclass(frozen=True)
class Recording:
    name: str
    streams: list[Stream]
    warnings: list[str] = field(default_factory=list)
