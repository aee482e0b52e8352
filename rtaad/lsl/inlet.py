"""Receiving one stream, with stamps on this machine's clock."""

import logging
import time
from collections.abc import Callable

import numpy as np
import pylsl
from pylsl.util import LostError
from pylsl.util import TimeoutError as LslTimeoutError

from rtaad.arrays import Floats, Samples
from rtaad.streams.arrival_clock import ArrivalClock
from rtaad.streams.choice import is_markers
from rtaad.streams.header_xml import parse_header
from rtaad.streams.stream import Chunk, StreamHeader

log = logging.getLogger(__name__)
_CONNECT_TIMEOUT_S = 3.0
_BUFFERED_S = 30
_JUMP_S = 1.0
_CORRECTION_EVERY_S = 1.0
_PULLED_VALUES = 1 << 15
_FORMATS = ("undefined", "float32", "double64", "string", "int32", "int16", "int8", "int64")


class StreamLost(Exception):
    """The stream has gone, or never answered. If it is of no use, the argument says why."""


def brief_header(info: pylsl.StreamInfo) -> StreamHeader:
    """What discovery tells of a stream, which is everything but its description."""
    number_format = info.channel_format()
    return StreamHeader(
        name=_text(info.name),
        type=_text(info.type),
        channel_count=info.channel_count(),
        rate_hz=info.nominal_srate(),
        format=_FORMATS[number_format if 0 <= number_format < len(_FORMATS) else 0],
        source_id=_text(info.source_id),
        hostname=_text(info.hostname),
        uid=_text(info.uid),
    )


def full_header(info: pylsl.StreamInfo) -> StreamHeader:
    """With its description, if the stream gives a readable one within a second."""
    try:
        return parse_header(_text(pylsl.StreamInlet(info, max_buflen=1, recover=False).info(1.0).as_xml))
    except (RuntimeError, ValueError):
        return brief_header(info)


def _text(read: Callable[[], str]) -> str:
    try:
        return read()
    except UnicodeDecodeError as error:  # older Windows apps write their code page
        return error.object.decode("cp1252", "replace")


def answers(info: pylsl.StreamInfo) -> bool:
    """Whether a discovered stream is still there."""
    try:
        pylsl.StreamInlet(info, max_buflen=1, recover=False).info(1.0)
    except RuntimeError:
        return False
    return True


class Inlet:
    """A connection that never recovers by itself, since liblsl's recovery hangs and ignores a changed rate.

    Opening it blocks for up to a few seconds.
    """

    def __init__(self, info: pylsl.StreamInfo) -> None:
        brief = brief_header(info)
        if brief.format == "undefined" or brief.channel_count < 1:
            raise StreamLost("it has no channels, or no format; check its sender")
        try:
            self._inlet = pylsl.StreamInlet(info, max_buflen=_BUFFERED_S, recover=False, as_numpy=True)
            full = self._inlet.info(_CONNECT_TIMEOUT_S)  # else the first pull asks, with no time-out
            self._inlet.open_stream(_CONNECT_TIMEOUT_S)
        except RuntimeError as error:
            raise StreamLost from error
        try:
            self.header = parse_header(_text(full.as_xml))
        except ValueError as error:
            if not is_markers(brief):  # without its labels, channels would be matched by position
                raise StreamLost(f"its description cannot be read ({error}); check its sender") from None
            self.header = brief
        self._correction_s = 0.0
        self._corrected = self._update_correction(_CONNECT_TIMEOUT_S)
        if not self._corrected:
            log.warning("%s does not answer clock probes; let UDP through the firewall", self.header)
        self._max_rows = (
            64 if is_markers(self.header) else max(64, _PULLED_VALUES // self.header.channel_count)
        )
        number_type = self._inlet.np_dtype  # None for strings; liblsl would not notice a wrong one
        self._buffer = (
            None
            if number_type is None
            else np.empty((self._max_rows, self.header.channel_count), number_type)
        )
        self._clock = ArrivalClock(self.header, pylsl.local_clock() - time.time())

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        """What has arrived, after waiting at most `timeout_s` for `wanted` samples."""
        try:
            if timeout_s <= 0 and not self._inlet.samples_available() and not self._correction_due():
                return None
            values, stamps = self._pull_chunk(timeout_s, wanted)
        except LostError as error:
            raise StreamLost from error
        if self._correction_due() and self._update_correction(0.0) and not self._corrected:
            if abs(self._correction_s) > _JUMP_S:
                raise StreamLost  # its stamps so far were on the wrong clock, so start again
            self._corrected = True
        if not len(stamps):
            return None
        if self.header.format == "string":
            values = np.array(
                [[cell.decode(errors="replace") for cell in row] for row in values], dtype=object
            )
        return Chunk(self._clock.process(stamps, self._correction_s, pylsl.local_clock()), values)

    def _pull_chunk(self, timeout_s: float, wanted: int) -> tuple[Samples, Floats]:
        if timeout_s > 0 and wanted > 1:  # a decision waits for just these, so take the shortest way
            values, stamps = self._inlet.pull_chunk(timeout_s, min(wanted, self._max_rows))
            return values, stamps
        # pylsl would allocate the largest chunk each time, which fragments the heap.
        values, stamps = self._inlet.pull_chunk(
            timeout_s, self._max_rows, self._buffer, 1 if timeout_s > 0 else None
        )
        return values.copy(), stamps

    def _correction_due(self) -> bool:
        return time.monotonic() - self._corrected_at > _CORRECTION_EVERY_S

    def _update_correction(self, timeout_s: float) -> bool:
        self._corrected_at = time.monotonic()
        try:
            self._correction_s = self._inlet.time_correction(timeout_s)
        except (LslTimeoutError, LostError):
            return False
        return True
