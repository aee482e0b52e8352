"""Messages, progress and signals."""

import io
import logging
import queue
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rtaad.files.text import printable

log = logging.getLogger("rtaad")
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as `nohup` leaves it
    _STOP_SIGNALS.append(signal.SIGHUP)
_MAX_WAITING_MESSAGES = 1000


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = "warning: " if record.levelno == logging.WARNING else ""
        with suppress(OSError, ValueError):  # a closed terminal must not end the decoding
            print(f"rtaad: {level}{printable(record.getMessage())}", file=sys.stderr, flush=True)


class _Enqueue(logging.Handler):
    def __init__(self, waiting: "queue.Queue[logging.LogRecord | None]") -> None:
        super().__init__()
        self._waiting = waiting

    def emit(self, record: logging.LogRecord) -> None:
        if self._waiting.qsize() < _MAX_WAITING_MESSAGES:
            self._waiting.put(record)


@contextmanager
def messages_in_background() -> Iterator[None]:
    """So that a terminal that blocks, as Windows' does after a click, holds up neither decoding nor sound."""
    waiting: queue.Queue[logging.LogRecord | None] = queue.Queue()

    def show() -> None:
        for record in iter(waiting.get, None):
            _Messages().emit(record)

    thread = threading.Thread(target=show, name="rtaad-messages", daemon=True)
    thread.start()
    direct, log.handlers = log.handlers, [_Enqueue(waiting)]
    try:
        yield
    finally:
        log.handlers = direct
        waiting.put(None)
        thread.join(1.0)


def show_messages() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows pipe has a legacy code page
            stream.reconfigure(errors="backslashreplace", encoding=None if stream.isatty() else "utf-8")
    log.handlers = [_Messages()]
    log.setLevel(logging.INFO)
    log.propagate = False


def interrupt_on_sigterm() -> None:
    """Make SIGTERM act as Ctrl-C does, so that drafts are removed and outputs closed."""
    for number in _STOP_SIGNALS:
        signal.signal(number, signal.default_int_handler)


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """An event that Ctrl-C or SIGTERM sets, for commands whose normal end that is. A second one interrupts."""
    stop = threading.Event()

    def request_stop(*_: object) -> None:
        interrupt_on_sigterm()
        # The interrupted code may hold the event's lock, so another thread has to take it.
        threading.Thread(target=stop.set).start()

    for number in _STOP_SIGNALS:
        signal.signal(number, request_stop)
    try:
        yield stop
    finally:
        interrupt_on_sigterm()


@contextmanager
def progress(title: str) -> Iterator[Callable[[str], None]]:
    """A function that shows the current step of long work: a spinner on a terminal, else nothing."""
    if not sys.stderr.isatty():
        yield lambda step: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = (SpinnerColumn(), TextColumn("{task.description}", markup=False), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        task = display.add_task(title)
        yield lambda step: display.update(task, description=printable(f"{title}: {step}"))
