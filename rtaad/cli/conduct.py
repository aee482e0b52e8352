"""What `calibrate` and `study` share: running a protocol with its recording, pages and terminal."""

import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from rtaad.cli.models import choose_model, save_adapted
from rtaad.cli.terminal import log, messages_in_background, stop_on_signal
from rtaad.cli.train import train_and_save
from rtaad.dashboard.server import Dashboard
from rtaad.errors import RtaadError
from rtaad.experiment.logbook import Logbook, adapted_model_path
from rtaad.experiment.opening import decoding, restore, service_config
from rtaad.experiment.protocol import Protocol
from rtaad.experiment.runner import Conduct, Runner
from rtaad.experiment.session import Session
from rtaad.lsl.loopback import quieten
from rtaad.service.launch import open_service
from rtaad.service.observer import Status

_KEYS = {"": "start", "s": "skip", "r": "redo"}


@dataclass(frozen=True)
class Sitting:
    """One run of a protocol, which may go on from earlier ones."""

    protocol: Protocol
    logbook: Logbook
    trained_model: Path  # where a calibration's goes
    retrain_hint: Callable[[Sequence[Path]], str]  # the command that trains on these recordings
    models: Sequence[Path] = ()  # for the test trials, where there is no calibration
    dashboard: int | None = None
    seed: str | None = None
    file: Path | None = None  # the protocol's

    def run(self) -> None:
        """Raises `Stopped` at Ctrl-C."""
        trials = self.protocol.preview()
        if self.protocol.names and len(self.logbook.finished(trials)) == len(trials):
            log.info("all %d trials are already done", len(trials))
            untrained = self.protocol.trains and not self._is_tested()
        else:
            with stop_on_signal() as stop, messages_in_background(), ExitStack() as stack:
                session = self._open(stop, stack)
                runner = Runner(session, self.protocol, self._conduct())
                runner.run()
            untrained = runner.untrained
        if untrained:
            self._train()

    def _is_tested(self) -> bool:
        return bool(self.logbook.done("test"))

    def _first_models(self) -> Sequence[Path]:
        """On resuming, the one that was in use, which may be the operator's."""
        if self.protocol.trains and not self._is_tested():
            return ()
        if (last := self.logbook.last_model) and not self.protocol.models and last.is_file():
            return [last]
        return [self.trained_model] if self.protocol.trains else self.models

    def _open(self, stop: threading.Event, stack: ExitStack) -> Session:
        config, status, models = service_config(self.protocol), Status(), self._first_models()
        if self.protocol.asks and not (
            _has_terminal() or config.control.enabled or self.dashboard is not None
        ):
            raise RtaadError("nobody could answer the protocol's questions; add --dashboard PORT")
        if models and self.logbook.last_model:
            log.info("resuming with the model %s", ", ".join(map(str, models)))
        quieten()
        needs_one = models or not (self.protocol.trains or self.protocol.models)
        model = choose_model(list(models), None, config) if needs_one else None
        pages = [] if self.dashboard is None else [stack.enter_context(Dashboard(self.dashboard, status))]
        tests = any(trial.kind == "test" for trial in self.protocol.preview())
        service = open_service(model, config, stack, models, self.logbook.recording, status, publishes=tests)
        session = Session(service, self.logbook, stop)
        stack.callback(_save_adapted, session)  # once the decoding has stopped
        stack.enter_context(decoding(session, self.protocol, pages))
        service.note_files([self.file] if self.file else [], "protocol")
        restore(session, self.logbook.settings)
        for page in pages:
            page.attach(service, session.desk)
            log.info("dashboard: %s  listener: %slistener", page.url, page.url)
        if _has_terminal():
            log.info("keys: Enter starts a trial; s and Enter skips it; r and Enter redoes it")
            threading.Thread(target=_read_keys, args=(session, stop), daemon=True).start()
        return session

    def _conduct(self) -> Conduct:
        config, models = self.protocol.config, self._first_models()
        remote = "send `start`" if self.dashboard is None else "press Start"
        hint = "press Enter" if _has_terminal() else remote * config.control.enabled
        hint *= config.calibration.wait_for_enter

        def train() -> Path:
            with _still_recording():
                return self._train()

        return Conduct(
            train,
            model=models[0] if len(models) == 1 else None,
            trained=self._is_tested(),
            seed=self.seed,
            start_hint=hint,
            waits_to_close=bool(hint and (self.file or config.control.enabled)),
        )

    def _train(self) -> Path:
        files = self.logbook.recordings("calibration")
        if not files:
            raise RtaadError("every calibration trial was skipped, so there is no model; start anew")
        config = service_config(self.protocol)
        if config.speech.chosen_source() == "envelope":  # only one was recorded, whatever it was chosen by
            config = replace(config, speech=replace(config.speech, stream=None))
        log.info("recorded %s; training", ", ".join(map(str, files)))
        try:
            train_and_save(files, self.trained_model, config)
        except RtaadError as error:
            raise RtaadError(
                f"{error}. The recording is kept; then run: {self.retrain_hint(files)}"
            ) from None
        return self.trained_model


def _save_adapted(session: Session) -> None:
    if session.service.config.decoding.adapt and (model := session.service.model):
        save_adapted(model, adapted_model_path(session.recording))


@contextmanager
def _still_recording() -> Iterator[None]:
    """An open recording has no footers yet, which is no cause for a warning."""

    def is_news(record: logging.LogRecord) -> bool:
        return "cut short (truncated)" not in record.getMessage()

    (handler,) = log.handlers
    handler.addFilter(is_news)
    try:
        yield
    finally:
        handler.removeFilter(is_news)


def _has_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def _read_keys(session: Session, stop: threading.Event) -> None:
    # sys.stdin itself would hold a lock that Python needs to exit.
    while typed := os.read(sys.stdin.fileno(), 4096):
        line = typed.decode(sys.stdin.encoding, errors="replace").strip()
        question = session.desk.report()["question"]
        try:
            if line.lower() in _KEYS:
                session.service.command(_KEYS[line.lower()])
            else:
                numbered = dict(zip(question["keys"], question["choices"], strict=True)) if question else {}
                session.service.command("answer", text=numbered.get(line, line))
        except RtaadError as error:
            log.warning("%s", error)
    stop.set()
