"""Refits that take effect at a moment that a recording can name."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any


class Refits(Executor):
    """Holds each result back from the engine until `finish`. With no pool, that is also when the work is done."""

    def __init__(self, pool: Executor | None = None) -> None:
        self._pool = pool
        self._jobs: deque[tuple[Future[Any], Future[Any] | None, Callable[[], Any]]] = deque()

    @property
    def due(self) -> bool:
        """Whether `finish` would not have to wait."""
        return bool(self._jobs) and (running := self._jobs[0][1]) is not None and running.done()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        work = partial(fn, *args, **kwargs)
        self._jobs.append((Future(), None if self._pool is None else self._pool.submit(work), work))
        return self._jobs[-1][0]

    def finish(self) -> None:
        promised, running, work = self._jobs.popleft()
        if promised.set_running_or_notify_cancel():
            try:
                promised.set_result(work() if running is None else running.result())
            except Exception as error:  # the learner reports it
                promised.set_exception(error)
