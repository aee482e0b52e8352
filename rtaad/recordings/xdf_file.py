"""An XDF file that grows by whole chunks, and is valid at every moment."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtaad.recordings import xdf_writer
from rtaad.streams.stream import Chunk, StreamHeader


@dataclass
class _Written:
    stream_id: int
    first_stamp: float
    last_stamp: float
    count: int = 0


class XdfFile:
    """Never overwrites. A stream is known by its header, so one that comes back unchanged carries on."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.size = 0
        self._streams: dict[StreamHeader, _Written] = {}
        self._file = path.open("xb", buffering=0)
        self._write(xdf_writer.file_header())

    def append(self, batches: dict[StreamHeader, list[Chunk]], sync: bool) -> None:
        parts = []
        for header, chunks in batches.items():
            stamps, values = (np.concatenate(arrays) for arrays in zip(*chunks, strict=True))
            if header not in self._streams:
                stream = self._streams[header] = _Written(len(self._streams) + 1, stamps[0], stamps[0])
                parts.append(xdf_writer.stream_header(stream.stream_id, header))
                parts.append(xdf_writer.clock_offset(stream.stream_id, stream.first_stamp))
            stream = self._streams[header]
            stream.last_stamp, stream.count = stamps[-1], stream.count + len(stamps)
            parts.append(xdf_writer.samples(stream.stream_id, header, stamps, values))
        self._write(b"".join([*parts, xdf_writer.boundary()] if sync else parts))
        if sync:
            os.fsync(self._file.fileno())

    def close(self) -> None:
        if not self._file.closed:
            for stream in self._streams.values():
                self._write(xdf_writer.stream_footer(**vars(stream)))
            self._file.close()

    def _write(self, content: bytes) -> None:
        """After an OSError the file is closed, with no cut chunk."""
        try:
            rest = memoryview(content)
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            with suppress(OSError), self._file:
                self._file.truncate(self.size)
            raise
        self.size += len(content)
