"""Handing work to the decoding thread, which does it between two samples."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from rtaad.errors import RtaadError

Result = TypeVar("Result")


class Mailbox:
    """Work that comes before the loop runs waits for it."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._lock = threading.Lock()
        self._closed = False

    def post(self, work: Callable[[], Result]) -> Future[Result]:
        outcome: Future[Result] = Future()
        with self._lock:
            if self._closed:
                outcome.set_exception(RtaadError("the service has stopped; start it again"))
            else:
                self._waiting.append((work, outcome))
        return outcome

    def call(self, work: Callable[[], Result]) -> Result:
        """Not for the decoding thread, which would wait for itself."""
        return self.post(work).result()

    def work(self) -> None:
        for _ in range(len(self._waiting)):
            work, outcome = self._waiting.popleft()
            try:
                outcome.set_result(work())
            except Exception as error:  # it is the caller's
                outcome.set_exception(error)

    def close(self) -> None:
        """Refuse what waits, and all that comes later."""
        with self._lock:
            self._closed = True
        while self._waiting:
            self._waiting.popleft()[1].set_exception(RtaadError("the service has stopped; start it again"))
