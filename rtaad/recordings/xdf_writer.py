"""Encoding XDF 1.0. Each function gives one whole chunk, so a file is valid after any of them."""

import socket
import struct
import uuid
from xml.etree import ElementTree

import numpy as np

from rtaad.arrays import Floats, Samples
from rtaad.streams.header_xml import description
from rtaad.streams.stream import StreamHeader

RECORDING_VERSION = 2  # of what rtaad puts in its recordings
READABLE_VERSIONS = ("1", "2")  # the first has no provenance
_DTYPES = {"float32": "<f4", "double64": "<f8", "int8": "<i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}
_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _CLOCK_OFFSET, _BOUNDARY, _STREAM_FOOTER = range(1, 7)
_BOUNDARY_MARK = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")


def file_header() -> bytes:
    return b"XDF:" + _chunk(_FILE_HEADER, _xml(_info(version="1.0", rtaad_recording=RECORDING_VERSION)))


def stream_header(stream_id: int, header: StreamHeader) -> bytes:
    info = _info(
        name=header.name,
        type=header.type,
        channel_count=header.channel_count,
        nominal_srate=header.rate_hz,
        channel_format=header.format,
        source_id=header.source_id,
        hostname=header.hostname or socket.gethostname(),
        uid=header.uid or uuid.uuid4(),
    )
    info.append(description(header))
    return _chunk(_STREAM_HEADER, struct.pack("<I", stream_id) + _xml(info))


def samples(stream_id: int, header: StreamHeader, stamps: Floats, values: Samples) -> bytes:
    return samples_of(stream_id, len(stamps), sample_rows(header, stamps, values))


def samples_of(stream_id: int, count: int, rows: bytes) -> bytes:
    return _chunk(_SAMPLES, struct.pack("<I", stream_id) + _count(count) + rows)


def sample_rows(header: StreamHeader, stamps: Floats, values: Samples) -> bytes:
    """Not a chunk yet: `samples_of` makes one from these, or from several joined."""
    if header.format == "string":
        return b"".join(
            struct.pack("<Bd", 8, stamp) + b"".join(_text(cell) for cell in row)
            for stamp, row in zip(stamps, values, strict=True)
        )
    layout = [("size", "u1"), ("stamp", "<f8"), ("values", _DTYPES[header.format], (header.channel_count,))]
    rows = np.empty(len(stamps), np.dtype(layout))
    rows["size"], rows["stamp"], rows["values"] = 8, stamps, values
    return rows.tobytes()


def clock_offset(stream_id: int, time: float, offset_s: float = 0.0) -> bytes:
    return _chunk(_CLOCK_OFFSET, struct.pack("<Idd", stream_id, time, offset_s))


def boundary() -> bytes:
    """A mark from which a reader can carry on after damage."""
    return _chunk(_BOUNDARY, _BOUNDARY_MARK)


def stream_footer(stream_id: int, first_stamp: float, last_stamp: float, count: int) -> bytes:
    info = _info(first_timestamp=first_stamp, last_timestamp=last_stamp, sample_count=count)
    return _chunk(_STREAM_FOOTER, struct.pack("<I", stream_id) + _xml(info))


def _info(**fields: object) -> ElementTree.Element:
    info = ElementTree.Element("info")
    for tag, value in fields.items():
        ElementTree.SubElement(info, tag).text = "".join(filter(str.isprintable, str(value)))
    return info


def _xml(element: ElementTree.Element) -> bytes:
    return b'<?xml version="1.0"?>' + ElementTree.tostring(element, encoding="unicode").encode()


def _text(cell: object) -> bytes:
    encoded = str(cell).encode(errors="replace")
    return _count(len(encoded)) + encoded


def _count(number: int) -> bytes:
    return struct.pack("<BB", 1, number) if number < 256 else struct.pack("<BI", 4, number)


def _chunk(tag: int, content: bytes) -> bytes:
    return _count(len(content) + 2) + struct.pack("<H", tag) + content
