"""A study's hold on the live service: waiting on it, marking in it, and hearing the operator meanwhile."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pylsl import local_clock

from rtaad.errors import RtaadError
from rtaad.experiment.desk import Desk, Order
from rtaad.experiment.logbook import Logbook
from rtaad.experiment.watch import Watch
from rtaad.service.run import Service
from rtaad.streams.trial_markers import trial_marker

if TYPE_CHECKING:
    from rtaad.audio.player import Player

_TICK_S = 0.01
_FLOWING_S = 1.0


class Stopped(Exception):
    """The user has ended the study. That `was_due` in a trial that has no other end."""

    def __init__(self, was_due: bool) -> None:
        self.was_due = was_due


class Ordered(Exception):
    """The operator has given an order that ends what is under way."""

    def __init__(self, order: Order) -> None:
        self.order = order


def in_background(work: Callable[[], object], name: str) -> "Future[object]":
    """On a thread that does not keep a stopped program alive, as an executor's would."""
    future: Future[object] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name=name, daemon=True).start()
    return future


class Session:
    """For the study's own thread. Every wait ends early at `stop`, at a skip or redo, or if the service fails."""

    def __init__(self, service: Service, logbook: Logbook, stop: threading.Event) -> None:
        self.service, self.logbook, self._stop = service, logbook, stop
        self.desk, self.watch = Desk(), Watch()
        self.player: Player | None = None
        self.decoding: Future[object] = Future()
        self.needs_speech = True

    @property
    def recording(self) -> Path:
        """The file that is being written; a long recording has several."""
        return self.service.recorder.paths[-1] if self.service.recorder else self.logbook.recording

    def wait(self, done: Callable[[], bool] = lambda: False) -> Order | None:
        """Until `done`, or until a start or an answer for the trial at hand, which is returned."""
        while True:
            if self.decoding.done():
                self.decoding.result()
            if self._stop.is_set():
                trial = self.desk.standing.trial
                running = self.desk.standing.phase != "training"
                raise Stopped(was_due=running and trial is not None and trial.seconds == math.inf)
            if self.service.recorder is not None and self.service.recorder.failed:
                raise RtaadError("the recording has stopped; make room for it, and resume")
            if order := self.desk.take_order():
                if order.verb in ("skip", "redo"):
                    raise Ordered(order)
                if order.number == self.desk.standing.number:
                    return order
            if done():
                return None
            self._stop.wait(_TICK_S)

    def wait_out(self, done: Callable[[], bool]) -> None:
        """Until `done`, past any start or answer that came late."""
        while self.wait(done):
            pass

    def obstacle(self, patience_s: float = _FLOWING_S) -> str:
        """What keeps a trial from running now, if anything."""
        if self.watch.paused:
            return "the service is paused"
        if self.player is not None and self.player.card.lost:
            return "the sound device is gone"
        if self.watch.quiet_s("eeg") > patience_s:
            return "no EEG arrives"
        if self.needs_speech and self.watch.quiet_s("envelopes") > patience_s:
            return "no speech arrives"
        return ""

    def mark(self, text: str, time: float | None = None) -> None:
        """Send a marker, stamped with an LSL time or now."""
        stamp = float(local_clock()) if time is None else time
        self.service.mark(text, stamp)
        self.logbook.note(self.recording, stamp, text)

    def note(self, number: int, time: float | None = None, **details: Any) -> None:
        """Add details to a trial's latest take. Empty ones are left out."""
        for key, value in details.items():
            if value not in ("", None):
                self.mark(trial_marker(number, key, str(value)), time)

    def make_room(self) -> None:
        """Each file of a recording is read alone, so a trial must lie within one."""
        if self.service.recorder is not None:
            self.service.recorder.make_room()

    def save(self) -> None:
        """Put all that has been marked beyond the reach of a crash."""
        if self.service.recorder is not None:
            self.service.recorder.flush()
        self.logbook.write()
