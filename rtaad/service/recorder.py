"""Recording a live run to XDF."""

import itertools
import logging
import threading
from collections import deque
from contextlib import suppress
from pathlib import Path

import numpy as np

from rtaad.decision import Decision
from rtaad.errors import RtaadError
from rtaad.files.atomic import check_writable
from rtaad.recordings.xdf_file import XdfFile
from rtaad.service.observer import Observer, StreamRole
from rtaad.streams.stream import Chunk, StreamHeader

log = logging.getLogger(__name__)
DECISIONS = StreamHeader("rtaad", "Decisions", 1, 0.0, "string", "rtaad-decisions")
MAX_FILE_BYTES = 2 * 10**9  # within what rtaad reads back
_FLUSH_EVERY_S = 0.25
_SYNC_EVERY = 20  # flushes
_MAX_WAITING_BYTES = 256 * 2**20


class Recorder(Observer):
    """Writes every sample that the loop receives, and every decision, from a thread of its own.

    If the disk fails, the recording ends there and the decoding goes on.
    """

    needs_every_sample = True

    def __init__(self, path: Path) -> None:
        check_writable(path)
        try:
            self._file = XdfFile(path)
        except FileExistsError:
            raise RtaadError(
                f"{path} exists, and a recording is never overwritten; choose a new name"
            ) from None
        except OSError as error:
            raise RtaadError(f"cannot record to {path}: {error.strerror}; choose another place") from error
        self._path = path
        self._waiting: deque[tuple[StreamHeader, Chunk]] = deque()
        self._received_bytes = self._taken_bytes = 0  # each has one writing thread
        self.failed = self._has_eeg = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._record, name="rtaad-record", daemon=True)
        self._thread.start()

    def on_samples(self, role: StreamRole, header: StreamHeader, chunk: Chunk) -> None:
        if self._received_bytes - self._taken_bytes > _MAX_WAITING_BYTES:
            self._fail("the disk is too slow")
        self._has_eeg |= role == "eeg"
        if not self.failed:
            self._waiting.append((header, chunk))
            self._received_bytes += chunk.values.nbytes

    def on_decision(self, decision: Decision) -> None:
        values = np.array([[decision.to_json()]], dtype=object)
        self.on_samples("markers", DECISIONS, Chunk(np.array([decision.time]), values))

    def close(self) -> None:
        """Finish the file. One that holds no EEG is removed, so that its name can be used again."""
        self._closing.set()
        self._thread.join()
        if not self.failed and not self._has_eeg:
            self._file.path.unlink(missing_ok=True)
            log.info("no EEG arrived, so %s was not kept", self._file.path)

    def _record(self) -> None:
        try:
            for flush in itertools.count(1):
                last = self._closing.wait(_FLUSH_EVERY_S)
                if self._file.size > MAX_FILE_BYTES:
                    self._start_next_file()
                self._file.append(self._take(), sync=last or flush % _SYNC_EVERY == 0)
                if last:
                    self._file.close()
                    return
        except OSError as error:
            self._fail(error.strerror or "the disk failed")
            with suppress(OSError):
                self._file.close()

    def _take(self) -> dict[StreamHeader, list[Chunk]]:
        batches: dict[StreamHeader, list[Chunk]] = {}
        for _ in range(len(self._waiting)):
            header, chunk = self._waiting.popleft()
            self._taken_bytes += chunk.values.nbytes
            batches.setdefault(header, []).append(chunk)
        return batches

    def _start_next_file(self) -> None:
        self._file.close()
        names = (self._path.with_stem(f"{self._path.stem}-{number}") for number in itertools.count(2))
        self._file = XdfFile(next(name for name in names if not name.exists()))
        log.info("the recording goes on in %s", self._file.path)

    def _fail(self, cause: str) -> None:
        if not self.failed:
            self.failed = True
            log.warning(
                "recording to %s has stopped: %s; it keeps what came before, and decoding goes on",
                self._file.path,
                cause,
            )
