"""Recording a live run to XDF."""

import logging
import os
import threading
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtaad.decision import Decision
from rtaad.errors import RtaadError
from rtaad.files import check_writable
from rtaad.recordings import xdf_writer
from rtaad.service.observer import Observer, StreamRole
from rtaad.streams import Chunk, StreamHeader

log = logging.getLogger(__name__)
DECISIONS = StreamHeader("rtaad", "Decisions", 1, 0.0, "string", "rtaad-decisions")
_FLUSH_EVERY_S = 0.25
_SYNC_EVERY = 20  # flushes
_MOST_WAITING_BYTES = 256 * 2**20


@dataclass
class _Written:
    stream_id: int
    first_stamp: float
    last_stamp: float
    count: int = 0


class Recorder(Observer):
    """Writes every sample that the loop receives, and every decision, from a thread of its own.

    Stamps are on this machine's clock and not dejittered. A stream that comes back unchanged carries on
    as the same stream. If the disk fails, the recording ends there and the decoding goes on.
    """

    def __init__(self, path: Path) -> None:
        check_writable(path)
        try:
            self._file = path.open("xb", buffering=0)
        except FileExistsError:
            raise RtaadError(
                f"{path} exists, and a recording is never overwritten; choose a new name"
            ) from None
        except OSError as error:
            raise RtaadError(f"cannot record to {path}: {error.strerror}; choose another place") from error
        self._path = path
        self._waiting: deque[tuple[StreamHeader, Chunk]] = deque()
        self._received_bytes = self._taken_bytes = 0  # each has one writing thread
        self._streams: dict[StreamHeader, _Written] = {}
        self.failed = False
        self._write(xdf_writer.file_header())
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._flush_regularly, name="rtaad-record", daemon=True)
        self._thread.start()

    def on_samples(self, role: StreamRole, header: StreamHeader, chunk: Chunk) -> None:
        if self._received_bytes - self._taken_bytes > _MOST_WAITING_BYTES:
            self._fail("the disk is too slow")
        if not self.failed:
            # A chunk may be a view of a far larger buffer, which it would keep alive.
            self._waiting.append((header, Chunk(chunk.stamps.copy(), chunk.values.copy())))
            self._received_bytes += chunk.values.nbytes

    def on_decision(self, decision: Decision) -> None:
        values = np.array([[decision.to_json()]], dtype=object)
        self.on_samples("markers", DECISIONS, Chunk(np.array([decision.time]), values))

    def close(self) -> None:
        """Finish the file. One that holds no input is removed, so that its name can be used again."""
        self._closing.set()
        self._thread.join()
        self._flush(mark=True)
        for stream in self._streams.values():
            self._write(
                xdf_writer.stream_footer(
                    stream.stream_id, stream.first_stamp, stream.last_stamp, stream.count
                )
            )
        self._file.close()
        if not self.failed and not self._streams.keys() - {DECISIONS}:
            self._path.unlink(missing_ok=True)
            log.info("no stream arrived, so %s was not kept", self._path)

    def _flush_regularly(self) -> None:
        flushes = 0
        while not self._closing.wait(_FLUSH_EVERY_S):
            flushes += 1
            self._flush(mark=flushes % _SYNC_EVERY == 0)

    def _flush(self, mark: bool) -> None:
        batches: dict[StreamHeader, list[Chunk]] = {}
        for _ in range(len(self._waiting)):
            header, chunk = self._waiting.popleft()
            self._taken_bytes += chunk.values.nbytes
            batches.setdefault(header, []).append(chunk)
        parts = []
        for header, chunks in batches.items():
            stamps = np.concatenate([chunk.stamps for chunk in chunks])
            if header not in self._streams:
                stream = self._streams[header] = _Written(len(self._streams) + 1, stamps[0], stamps[0])
                parts.append(xdf_writer.stream_header(stream.stream_id, header))
                parts.append(xdf_writer.clock_offset(stream.stream_id, stream.first_stamp))
            stream = self._streams[header]
            stream.last_stamp, stream.count = stamps[-1], stream.count + len(stamps)
            values = np.concatenate([chunk.values for chunk in chunks])
            parts.append(xdf_writer.samples(stream.stream_id, header, stamps, values))
        self._write(b"".join([*parts, xdf_writer.boundary()] if mark else parts), sync=mark)

    def _write(self, content: bytes, sync: bool = False) -> None:
        if self.failed:
            return
        whole = self._file.tell()
        try:
            rest = memoryview(content)
            while rest:
                rest = rest[self._file.write(rest) :]
            if sync:
                os.fsync(self._file.fileno())
        except OSError as error:
            self._fail(error.strerror or "the disk failed")
            try:
                self._file.truncate(whole)  # leave no cut chunk
            except OSError:
                log.warning("the last chunk of %s may be cut short", self._path)

    def _fail(self, cause: str) -> None:
        if not self.failed:
            self.failed = True
            log.warning(
                "recording to %s has stopped: %s; it keeps what came before, and decoding goes on",
                self._path,
                cause,
            )
