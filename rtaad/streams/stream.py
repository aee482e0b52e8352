"""What a stream is, whether it comes from LSL, a file or a sound card."""

from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from rtaad.arrays import Floats, Samples


@dataclass(frozen=True)
class StreamHeader:
    """A stream's metadata. The per-channel tuples may be empty or too short, as real streams' are."""

    name: str
    type: str
    channel_count: int
    rate_hz: float  # nominal; 0 for an irregular stream
    format: str = "float32"  # LSL's names: float32, double64, string, int8, int16, int32, int64
    source_id: str = ""
    labels: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    channel_types: tuple[str, ...] = ()
    desc_xml: str = ""  # the whole <desc> element where there was one; it outranks the three tuples
    hostname: str = field(default="", compare=False)
    uid: str = field(default="", compare=False)  # of one outlet; a restart draws a new one

    @property
    def complete_labels(self) -> tuple[str, ...]:
        """The labels, if there is one for each channel."""
        return self.labels if len(self.labels) == self.channel_count else ()

    def summary(self) -> dict[str, object]:
        """What `--json` says of any stream."""
        return {
            "name": self.name,
            "type": self.type,
            "channels": self.channel_count,
            "fs": self.rate_hz,
            "format": self.format,
            "source_id": self.source_id,
            "host": self.hostname,
        }

    def __str__(self) -> str:
        rate = f"{self.rate_hz:g} Hz" if self.rate_hz else "irregular"
        source = f", source id {self.source_id!r}" if self.source_id else ""
        return f"{self.name!r} (type {self.type!r}, {self.channel_count} channels, {rate}{source})"


class Chunk(NamedTuple):
    """Samples with their stamps on this machine's LSL clock."""

    stamps: Floats
    values: Samples  # samples x channels; dtype object for strings


class Source(Protocol):
    """A live stream that may come and go."""

    @property
    def header(self) -> StreamHeader | None:
        """None while disconnected, and a new object after each connection."""

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        """Whatever has arrived, after waiting at most `timeout_s` for `wanted` samples (or for fewer)."""

    def close(self) -> None: ...
