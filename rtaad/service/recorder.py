"""Recording a live run to XDF."""

import itertools
import logging
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from rtaad.decision import Decision
from rtaad.errors import RtaadError
from rtaad.files.atomic import check_writable
from rtaad.recordings.provenance import DECISIONS, Entry
from rtaad.recordings.provenance_steps import Step
from rtaad.recordings.xdf_file import XdfFile
from rtaad.service.journal import Journal, text_chunk
from rtaad.service.observer import LoadedModel, Observer, StreamRole
from rtaad.streams.stream import Chunk, StreamHeader

log = logging.getLogger(__name__)
MAX_FILE_BYTES = 2 * 10**9  # within what rtaad reads back
_FLUSH_EVERY_S = 0.25
_SYNC_EVERY = 20  # flushes
_MAX_WAITING_BYTES = 256 * 2**20


class Recorder(Observer):
    """Writes every sample that the loop receives, every decision and the provenance, from a thread of its own.

    If the disk fails, the recording ends there and the decoding goes on.
    """

    needs_every_sample = True

    def __init__(self, path: Path) -> None:
        check_writable(path)
        try:
            self._journal = Journal(XdfFile(path))
        except FileExistsError:
            raise RtaadError(
                f"{path} exists, and a recording is never overwritten; choose a new name"
            ) from None
        except OSError as error:
            raise RtaadError(f"cannot record to {path}: {error.strerror}; choose another place") from error
        self.paths = [path]
        self.failed = self._has_eeg = False
        self.before_flush: Callable[[], object] = tuple  # lets the service hand over what is on its way
        self._waiting: deque[tuple[Callable[[], None], int]] = deque()  # work for the thread, and its bytes
        self._flushes: deque[threading.Event] = deque()
        self._received_bytes = self._taken_bytes = 0  # each has one writing thread
        self._has_warned = self._wants_next_file = False
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._record, name="rtaad-record", daemon=True)
        self._thread.start()

    def on_samples(self, role: StreamRole, header: StreamHeader, chunk: Chunk) -> None:
        self._has_eeg |= role == "eeg"
        self._queue(partial(self._journal.add_samples, header, chunk), chunk.values.nbytes)

    def on_decision(self, decision: Decision) -> None:
        self.on_samples("markers", DECISIONS, text_chunk(decision.time, decision.to_json()))

    def on_step(self, time: float, step: Step, subject: StreamHeader | LoadedModel | None) -> None:
        self._queue(partial(self._journal.add_step, time, step, subject))

    def on_entry(self, time: float, entry: Entry) -> None:
        self._queue(partial(self._journal.add_entry, time, entry))

    def describe(self) -> dict[str, object]:
        return {"path": str(self.paths[-1].absolute()), "failed": self.failed}

    def flush(self) -> None:
        """Wait until all so far is on the disk, or has failed to get there. Not for the decoding thread."""
        self.before_flush()
        self._flushes.append(done := threading.Event())
        while self._thread.is_alive() and not done.wait(_FLUSH_EVERY_S):
            pass

    def make_room(self) -> None:
        """Go on in a new file if this one is half full, so that what follows stays in one. It waits for that."""
        if self._journal.file.size > MAX_FILE_BYTES / 2:
            self.flush()  # what came before stays in this one
            self._wants_next_file = True
            self.flush()

    def close(self) -> None:
        """Finish the file. One that holds no EEG is removed, so that its name can be used again."""
        self._closing.set()
        self._thread.join()
        if not self.failed and not self._has_eeg:
            self.paths[0].unlink(missing_ok=True)
            log.info("no EEG arrived, so %s was not kept", self.paths[0])

    def _queue(self, work: Callable[[], None], size: int = 0) -> None:
        if self._received_bytes - self._taken_bytes > _MAX_WAITING_BYTES:
            self._fail("the disk is too slow")
        if not self.failed:
            self._waiting.append((work, size))
            self._received_bytes += size

    def _record(self) -> None:
        journal = self._journal
        try:
            for flush in itertools.count(1):
                last = self._closing.wait(_FLUSH_EVERY_S)
                awaited = [self._flushes.popleft() for _ in range(len(self._flushes))]
                if journal.file.size > MAX_FILE_BYTES or self._wants_next_file:
                    self._start_next_file()
                for _ in range(len(self._waiting)):
                    self._do_next()
                journal.flush(sync=last or bool(awaited) or flush % _SYNC_EVERY == 0)
                for done in awaited:
                    done.set()
                if last:
                    journal.file.close()
                    return
        except Exception as error:
            self._fail(getattr(error, "strerror", None) or repr(error))
            with suppress(OSError):
                journal.file.close()

    def _do_next(self) -> None:
        work, size = self._waiting.popleft()
        self._taken_bytes += size
        try:
            work()
        except Exception as error:  # one odd stream must not cost the others
            if not self._has_warned:
                self._has_warned = True
                log.warning("something could not be recorded (%r); the rest is", error)

    def _start_next_file(self) -> None:
        self._wants_next_file = False
        self._journal.file.close()
        first = self.paths[0]
        names = (first.with_stem(f"{first.stem}-{number}") for number in itertools.count(2))
        self._journal.go_on_in(XdfFile(path := next(name for name in names if not name.exists())))
        self.paths.append(path)
        log.info("the recording goes on in %s", path)

    def _fail(self, cause: str) -> None:
        if not self.failed:
            self.failed = True
            log.warning(
                "recording to %s has stopped: %s; it keeps what came before, and decoding goes on",
                self.paths[-1],
                cause,
            )
