"""Taking a listener through a protocol."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pylsl import local_clock

from rtaad.engine.wiring import input_columns
from rtaad.errors import RtaadError
from rtaad.experiment.desk import Order
from rtaad.experiment.protocol import Protocol
from rtaad.experiment.session import Ordered, Session, in_background
from rtaad.experiment.signal_check import check_signal
from rtaad.experiment.take import Spoiled, TakeRun
from rtaad.experiment.trials import PlannedTrial
from rtaad.streams.trial_markers import trial_marker

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Conduct:
    """How a protocol is run, beside what is in it."""

    train: Callable[[], Path]  # on the calibration so far; returns the model's file
    model: Path | None = None  # for test trials that name none; None leaves the service's
    trained: bool = False  # whether that model is from this protocol's calibration
    seed: str | None = None
    start_hint: str = ""  # how the operator starts each trial; without one, they start by themselves
    waits_to_close: bool = False  # so that the last trial too can be redone


class Runner:
    """Runs whichever trial is the first that is neither done nor skipped, until there is none."""

    def __init__(self, session: Session, protocol: Protocol, conduct: Conduct) -> None:
        self._session, self._desk, self._protocol, self._conduct = session, session.desk, protocol, conduct
        self._model = self._model_in_use = conduct.model
        self.untrained = protocol.trains and not conduct.trained
        self._trials: list[PlannedTrial] = []
        self._finished: set[int] = set()
        self._recent: dict[int, Path] = {}  # those finished in this run, each with its file
        self._rested: set[int] = set()

    def run(self) -> None:
        """Until the protocol is done. Raises `Stopped`, or RtaadError."""
        self._prepare()
        while True:
            trial = next((trial for trial in self._trials if trial.number not in self._finished), None)
            try:
                if trial is None:
                    return self._close()
                self._run(trial)
            except Ordered as ordered:
                self._obey(ordered.order)
            except Spoiled as cause:
                self._warn(f"trial {self._desk.standing.number} is spoiled, and will be redone: {cause}")
                self._session.save()

    def _prepare(self) -> None:
        session, config, status = self._session, self._protocol.config, self._session.service.status
        session.wait_out(lambda: status.layout is not None and not session.obstacle())
        if config.calibration.check_s:
            self._desk.show(phase="checking", ends_at=local_clock() + config.calibration.check_s)
            session.watch.gather(config.calibration.check_s)
            session.wait_out(lambda: session.watch.gathered is not None)
            assert session.watch.gathered is not None
            check_signal(*session.watch.gathered, config)
        for path, model in self._protocol.models.items() if status.layout else ():
            try:
                input_columns(model, status.layout.labels if status.layout else (), ())
            except RtaadError as error:
                raise RtaadError(f"{path}: {error}") from None
        session.wait_out(lambda: bool(self._protocol.names or status.talkers))
        self._trials = self._protocol.plan(self._protocol.names or status.talkers)
        self._finished = session.logbook.finished(self._trials)
        self._desk.show(count=len(self._trials))

    def _run(self, trial: PlannedTrial) -> None:
        session = self._session
        self._desk.show(
            phase="waiting", trial=trial, cued=trial.cued, ends_at=math.inf, redoable=self._redoable()
        )
        self._place_talkers(trial)
        if trial.kind == "test":
            if self.untrained:
                self._train()
            self._use(Path(trial.model) if trial.model else self._model)
        self._await_start(trial)
        self._desk.show(phase="waiting", ends_at=math.inf)
        session.make_room()
        if obstacle := session.obstacle():
            self._warn(f"trial {trial.number} waits, as {obstacle}")
            session.wait_out(lambda: not session.obstacle())
        with suppress(RtaadError):  # where another program makes the sound, the trial's marker tells it
            session.service.command("set", closed_loop=trial.closed_loop)
        self._desk.show(redoable=(*self._redoable(), trial.number))
        take = TakeRun(session, trial, self._protocol.config.speech.loop, self._conduct.seed)
        take.run()
        self._finish(trial.number)
        take.finish()

    def _await_start(self, trial: PlannedTrial) -> None:
        if trial.rest and trial.number not in self._rested:
            self._rested.add(trial.number)
            ends_at = local_clock() + trial.rest.seconds
            self._desk.show(phase="break", ends_at=ends_at)
            log.info("a break of %g s", trial.rest.seconds)
            self._session.wait(lambda: local_clock() >= ends_at)
        if self._conduct.start_hint:
            self._desk.show(phase="ready", ends_at=math.inf)
            log.info("%s to start trial %d of %d", self._conduct.start_hint, trial.number, len(self._trials))
            self._session.wait()

    def _place_talkers(self, trial: PlannedTrial) -> None:
        service = self._session.service
        names = tuple(talker.name for talker in trial.talkers)
        if trial.azimuths_deg or names != service.status.talkers:  # else microphones may be finding them
            service.command("talkers", names=names, azimuths_deg=trial.azimuths_deg)

    def _train(self) -> None:
        self._desk.show(phase="training", ends_at=math.inf)
        self._session.wait_out(lambda: True)  # an order from just before
        training = in_background(self._conduct.train, "rtaad-train")
        self._session.wait_out(training.done)
        self._model, self._model_in_use, self.untrained = Path(str(training.result())), None, False

    def _use(self, model: Path | None) -> None:
        """Only where the protocol's choice changes, so that a model that the operator gave stays."""
        if model is not None and model != self._model_in_use:
            self._session.service.command("model", path=str(model))
            self._model_in_use = model

    def _close(self) -> None:
        self._desk.show(phase="done", trial=None, cued=None, ends_at=math.inf, redoable=self._redoable())
        if self._conduct.waits_to_close and self._recent:
            log.info("all trials are done; redo one, or %s to finish", self._conduct.start_hint)
            self._session.wait()

    def _obey(self, order: Order) -> None:
        session, number = self._session, order.number
        if number in self._recent:
            if self._recent.pop(number) != session.recording:  # it was offered before the file changed
                return self._warn(f"trial {number} stays as it is, since its file is closed")
            self._finished.remove(number)
            session.mark(trial_marker(number, "spoiled"))
            self.untrained |= self._trials[number - 1].kind == "calibration"
        if order.verb == "skip":
            session.mark(trial_marker(number, "skipped"))
            self._finish(number)
        log.info("trial %d %s", number, "is skipped" if order.verb == "skip" else "will be redone")
        session.save()

    def _finish(self, number: int) -> None:
        self._finished.add(number)
        self._recent[number] = self._session.recording

    def _redoable(self) -> tuple[int, ...]:
        """A model trained again once test trials are recorded would learn from those too."""
        tested = bool(self._session.logbook.done("test"))
        return tuple(
            number
            for number, file in self._recent.items()
            if file == self._session.recording
            and not (tested and self._trials[number - 1].kind == "calibration")
        )

    def _warn(self, note: str) -> None:
        log.warning("%s", note)
        self._desk.show(note=note)
