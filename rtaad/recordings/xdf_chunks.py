"""Finding the sound chunks of an XDF file.

pyxdf trusts every length and count, so one damaged byte can have it allocate gigabytes or make up samples.
It is given only chunks whose contents add up.
"""

import math
import re
import struct
from dataclasses import dataclass, field
from xml.etree import ElementTree

from rtaad.streams.header_xml import parse_header
from rtaad.streams.stream import StreamHeader

MAGIC = b"XDF:"
_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _STREAM_FOOTER = range(1, 7)
_VALUE_BYTES = {"float32": 4, "double64": 8, "int8": 1, "int16": 2, "int32": 4, "int64": 8, "string": 0}
_CHUNK_START = re.compile(rb"(?:\x01.|\x04.{4}|\x08.{4}\0{4})[\x02-\x06]\0", re.DOTALL)
_MAX_CHANNELS = 2**16
_MAX_RATE_HZ = 1e7
_MAX_FAULTS = 100_000
MAX_CLOCK_S = 1e10  # beyond any clock, Unix time included


@dataclass
class Survey:
    """What a walk through the file found."""

    headers: dict[int, StreamHeader] = field(default_factory=dict)
    closed: set[int] = field(default_factory=set)  # the streams that have a footer
    parts: list[bytes | memoryview] = field(default_factory=lambda: [MAGIC])  # joined, they are a sound file
    sample_chunks: dict[int, list[tuple[int, int]]] = field(default_factory=dict)  # (byte, count) by stream
    readings: list[tuple[int, float]] = field(
        default_factory=list
    )  # (byte, the recorder's time) of clock offsets
    unknown_chunks: int = 0
    rtaad_version: str | None = None
    skipped_bytes: int = 0
    cut_short: bool = False
    in_step: bool = True  # the last chunk was sound, so one really starts here


def survey(content: bytes) -> Survey:
    found = Survey()
    at, faults = len(MAGIC), 0
    while at < len(content):
        try:
            at = _take_chunk(content, at, found)
        except (ValueError, IndexError, KeyError, struct.error, ElementTree.ParseError, EOFError) as error:
            faults, found.in_step = faults + 1, False
            found.cut_short |= isinstance(error, EOFError)
            following = _CHUNK_START.search(content, at + 1) if faults < _MAX_FAULTS else None
            resume = following.start() if following else len(content)
            found.skipped_bytes += resume - at
            at = resume
        else:
            found.cut_short, found.in_step = False, True
    return found


def _take_chunk(content: bytes, start: int, found: Survey) -> int:
    """Keep the chunk at `start` if it is sound, and say where it ends."""
    length, at = _count(content, start)
    end = at + length
    if end > len(content):
        raise EOFError
    tag, stream_id = struct.unpack("<HI", content[at : min(at + 6, end)])
    body = at + 6
    if tag == _FILE_HEADER:
        info = ElementTree.fromstring(content[at + 2 : end].decode(errors="replace").strip("\0 \r\n"))
        found.rtaad_version = info.findtext("rtaad_recording")
    elif tag == _STREAM_HEADER and stream_id not in found.headers:
        header = found.headers[stream_id] = _checked_header(content[body:end].decode(errors="replace"))
        found.sample_chunks[stream_id] = []
        found.parts += [_plain_header(stream_id, header)] if header.channel_count else []
    elif tag in (_SAMPLES, _CLOCK_OFFSET, _STREAM_FOOTER) and _has_no_channels(found, stream_id):
        found.closed.add(stream_id)
    elif tag == _SAMPLES:
        _check_samples(content, body, end, found.headers[stream_id])
        found.sample_chunks[stream_id].append((start, _count(content, body)[0]))
        found.parts.append(memoryview(content)[start:end])
    elif tag == _CLOCK_OFFSET and stream_id in found.headers and length == 22:
        time, offset = struct.unpack_from("<dd", content, body)
        if abs(time) < MAX_CLOCK_S and abs(offset) < MAX_CLOCK_S:
            found.readings.append((start, time + offset))
            found.parts.append(memoryview(content)[start:end])
    elif tag == _STREAM_FOOTER and stream_id in found.headers:
        # pyxdf needs the count to spot the junk sample that a closing outlet can leave.
        if count := re.search(rb"<sample_count>(\d{1,18})</sample_count>", content[body:end]):
            found.parts.append(_chunk(_STREAM_FOOTER, stream_id, f"<info>{count[0].decode()}</info>"))
        found.closed.add(stream_id)
    elif tag > _STREAM_FOOTER and (end == len(content) or _CHUNK_START.match(content, end)) and found.in_step:
        found.unknown_chunks += 1  # the format lets a writer add kinds of its own
    elif not (tag == _BOUNDARY and length == 18):
        raise ValueError("unknown chunk")
    return end


def _has_no_channels(found: Survey, stream_id: int) -> bool:
    """LSL allows such a stream, and pyxdf does not."""
    return stream_id in found.headers and not found.headers[stream_id].channel_count


def _checked_header(xml: str) -> StreamHeader:
    header = parse_header(xml)
    sound = 0 <= header.channel_count <= _MAX_CHANNELS and header.format in _VALUE_BYTES
    if not sound or not (header.rate_hz == 0 or 1 / _MAX_RATE_HZ < header.rate_hz < _MAX_RATE_HZ):
        raise ValueError("impossible stream")
    return header


def _plain_header(stream_id: int, header: StreamHeader) -> bytes:
    """Only what pyxdf needs, spelled as it needs it: it fails on a rate with a decimal comma."""
    xml = (
        f"<info><name>{stream_id}</name><channel_count>{header.channel_count}</channel_count>"
        f"<nominal_srate>{header.rate_hz!r}</nominal_srate><channel_format>{header.format}</channel_format></info>"
    )
    return _chunk(_STREAM_HEADER, stream_id, xml)


def _chunk(tag: int, stream_id: int, xml: str) -> bytes:
    return struct.pack("<BIHI", 4, len(xml) + 6, tag, stream_id) + xml.encode()


def _check_samples(content: bytes, at: int, end: int, header: StreamHeader) -> None:
    count, at = _count(content, at)
    row = header.channel_count * _VALUE_BYTES[header.format]
    most = count * (9 + row) if row else math.inf
    if not count * (1 + row) <= end - at <= most:
        raise ValueError("the count does not fit the length")
    if end - at == most and content[at : end : 9 + row] == b"\x08" * count:
        return  # the usual case, with a stamp on every sample
    for _ in range(count):
        if at >= end or content[at] not in (0, 8):
            raise ValueError("no sample here")
        at += 1 + content[at] + row
        for _ in range(0 if row else header.channel_count):
            length, at = _count(content, at)
            at += length
    if at != end:
        raise ValueError("the samples do not fill the chunk")


def _count(content: bytes, at: int) -> tuple[int, int]:
    """A number of variable length, and where it ends."""
    size = content[at]
    if size not in (1, 4, 8):
        raise ValueError("no number here")
    return int.from_bytes(content[at + 1 : at + 1 + size], "little"), at + 1 + size
