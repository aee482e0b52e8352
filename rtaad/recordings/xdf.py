"""Reading XDF, with stamps on one clock but not dejittered, which would hide gaps."""

import gzip
import io
import logging
import zlib
from pathlib import Path

import numpy as np

from rtaad.errors import RtaadError
from rtaad.recordings.recording import MAX_FILE_BYTES, Recording, Stream
from rtaad.recordings.xdf_chunks import MAGIC, Survey, survey
from rtaad.recordings.xdf_clocks import on_one_clock
from rtaad.recordings.xdf_writer import READABLE_VERSIONS, RECORDING_VERSION

_GZIP_MAGIC = b"\x1f\x8b"
_MAX_COMPRESSION = 200  # EEG shrinks by a factor of 2 or so


def read_xdf(path: Path) -> list[Recording]:
    import pyxdf

    content = _content(path)
    if not content.startswith(MAGIC):
        raise RtaadError(f"{path} does not start as an XDF file does; check that it is one, and whole")
    found = survey(content)
    if found.rtaad_version not in (None, *READABLE_VERSIONS):
        raise RtaadError(
            f"{path} is a recording of version {found.rtaad_version}, and this rtaad reads version "
            f"{RECORDING_VERSION}; upgrade rtaad"
        )
    if not found.headers:
        raise RtaadError(f"{path} holds no readable stream; it is cut short or damaged, so use another copy")
    sound = io.BytesIO(b"".join(found.parts))
    del content, found.parts[:]
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)  # it warns of every file that has a clock reset
    streams = {}
    for loaded in pyxdf.load_xdf(sound, dejitter_timestamps=False)[0]:
        header = found.headers[key := loaded["info"]["stream_id"]]
        values = np.asarray(loaded["time_series"], object if header.format == "string" else None)
        streams[key] = Stream(header, loaded["time_stamps"], values.reshape(-1, header.channel_count))
    warnings = _damage(found)
    if found.rtaad_version is not None:  # its stamps are those that were decoded
        return [Recording(path.name, list(streams.values()), warnings, by_rtaad=True)]
    return [Recording(path.name, on_one_clock(streams, found, warnings), warnings)]


def _content(path: Path) -> bytes:
    content = path.read_bytes()
    if not content.startswith(_GZIP_MAGIC):
        return content
    most, unpacked = min(MAX_FILE_BYTES, _MAX_COMPRESSION * len(content)), bytearray()
    with gzip.open(io.BytesIO(content)) as file:
        try:
            while len(unpacked) <= most and (block := file.read1(2**20)):
                unpacked += block
        except (EOFError, gzip.BadGzipFile, zlib.error):
            unpacked += b"\x01\xff"  # the start of a chunk, so that the file counts as cut short
    if len(unpacked) > most:
        raise RtaadError(f"{path} unpacks to more than {most} bytes; unpack it yourself, or split it")
    return bytes(unpacked)


def _damage(found: Survey) -> list[str]:
    if found.cut_short:
        return [f"the file is cut short (truncated); {found.skipped_bytes} unreadable bytes were left out"]
    if found.skipped_bytes:
        return [f"the file is damaged; {found.skipped_bytes} unreadable bytes were left out"]
    if found.headers.keys() - found.closed:
        return ["a stream was not closed, so the recording is still running or was cut short (truncated)"]
    if found.unknown_chunks:
        return [
            f"{found.unknown_chunks} of its chunks are of a kind that rtaad does not know, and were left out"
        ]
    return []
