"""An XDF file that grows by whole chunks, and is valid at every moment."""

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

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
        self._headers: list[bytes] = []
        self._unwritten: dict[int, list[tuple[int, bytes]]] = {}  # by stream: counts and rows
        self._file = path.open("xb", buffering=0)
        self._write(xdf_writer.file_header())

    def add(self, header: StreamHeader, chunk: Chunk) -> None:
        """Encode samples for the next `flush`. If that fails, the file is as it was."""
        stamps = chunk.stamps
        stream = self._streams.get(header) or _Written(len(self._streams) + 1, stamps[0], stamps[0])
        rows = xdf_writer.sample_rows(header, *chunk)
        if not stream.count:
            start = xdf_writer.clock_offset(stream.stream_id, stream.first_stamp)
            self._headers.append(xdf_writer.stream_header(stream.stream_id, header) + start)
            self._streams[header] = stream
        stream.last_stamp, stream.count = stamps[-1], stream.count + len(stamps)
        self._unwritten.setdefault(stream.stream_id, []).append((len(stamps), rows))

    def place(self, header: StreamHeader) -> tuple[int, int]:
        """A stream's id, and its samples so far. Zeros for one that has none."""
        stream = self._streams.get(header)
        return (0, 0) if stream is None else (stream.stream_id, stream.count)

    def flush(self, sync: bool) -> None:
        parts, self._headers = self._headers, []
        for stream_id, pieces in self._unwritten.items():
            counts, rows = zip(*pieces, strict=True)
            parts.append(xdf_writer.samples_of(stream_id, sum(counts), b"".join(rows)))
        self._unwritten.clear()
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
