"""Sending a stream."""

from xml.etree import ElementTree

import pylsl
from pylsl.info import XMLElement

from rtaad.arrays import Floats, Samples
from rtaad.errors import RtaadError
from rtaad.streams.header_xml import description
from rtaad.streams.stream import StreamHeader

_BUFFERED_S = 60  # for a consumer that has stopped reading


class Outlet:
    """An LSL outlet with a header's metadata."""

    def __init__(self, header: StreamHeader) -> None:
        self.header = header
        try:
            info = pylsl.StreamInfo(
                header.name or "unnamed",
                header.type,
                header.channel_count,
                header.rate_hz,
                header.format,
                header.source_id,
            )
            _copy_children(description(header), info.desc())
            self._outlet = pylsl.StreamOutlet(info, max_buffered=_BUFFERED_S)
        except RuntimeError as error:
            raise RtaadError(
                f"LSL could not open {header}; close other streams, or check lsl_api.cfg"
            ) from error

    def push(self, stamps: Floats, values: Samples) -> None:
        """Send samples x channels, each with its own stamp."""
        if len(stamps):
            self._outlet.push_chunk(
                values.tolist() if self.header.format == "string" else values, stamps.tolist()
            )

    def push_one(self, stamp: float, values: list[str] | list[float] | list[int]) -> None:
        self._outlet.push_sample(values, stamp)

    def has_consumers(self) -> bool:
        return bool(self._outlet.have_consumers())

    def close(self) -> None:
        self._outlet = None  # pylsl closes an outlet only by dropping it


def _copy_children(source: ElementTree.Element, target: XMLElement) -> None:
    for child in source:
        if len(child):
            _copy_children(child, target.append_child(child.tag))
        else:
            target.append_child_value(child.tag, child.text or "")
