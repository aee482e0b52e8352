"""All of the live service that decides anything. It has no clock and no socket, so a recording can repeat it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from msgspec.structs import asdict

from rtaad.arrays import Floats
from rtaad.decision import Decision
from rtaad.dsp.align import TimedStream
from rtaad.engine.core import Engine
from rtaad.errors import RtaadError
from rtaad.model.model import Model
from rtaad.recordings import provenance_steps as steps
from rtaad.service.announcer import Announcer, neutral
from rtaad.service.refits import Refits
from rtaad.service.session import Session
from rtaad.settings.decoding import DecodingSettings
from rtaad.settings.validate import validate
from rtaad.streams.stream import Chunk

KEPT_S = 120.0  # the most that one stream may run ahead of the other


@dataclass(frozen=True)
class Setup:
    """What an engine is made from, beside the connection."""

    model: Model | None = None
    settings: DecodingSettings = field(default_factory=DecodingSettings)
    names: tuple[str, ...] = ()
    azimuths_deg: tuple[float, ...] = ()


class Decoding:
    """Takes steps, and gives the messages to publish. A step that raises `RtaadError` has changed nothing."""

    def __init__(self, refits: Refits) -> None:
        self.setup = Setup()
        self.session: Session | None = None
        self.speech: dict[int, tuple[steps.Hear, TimedStream]] = {}  # by part
        self.announcer = Announcer()
        self.refits = refits
        self._engine: Engine | None = None  # the newest, which may belong to an earlier connection

    @property
    def model(self) -> Model | None:
        """The model in use, with whatever it has learnt."""
        return self.setup.model if self._engine is None else self._engine.model

    @property
    def engine(self) -> Engine | None:
        return None if self.session is None else self.session.engine

    def take(self, step: steps.Step, given: Chunk | Model | None = None) -> list[Decision]:
        """`given` holds the samples of `Receive`, or the model of `Use`."""
        session, setup = self.session, self.setup
        match step:
            case steps.Receive(part=None) if session is not None and isinstance(given, Chunk):
                session.push_eeg(given)
            case steps.Receive(part=int(part)) if isinstance(given, Chunk):
                heard, stream = self.speech[part]
                stream.push(*given)
                stream.keep_last(int(KEPT_S * heard.rate_hz))
            case steps.Decode() if session is not None and step.samples <= session.ready:
                return self._decode(session, step)
            case steps.Skip() if session is not None and step.samples <= session.ready:
                session.skip(step.samples)
            case steps.Flush() if session is not None:
                session.flush()
            case steps.Heartbeat():
                beat = neutral(step.time, step.state, step.present, step.notice)
                return [self.announcer.heartbeat(beat, setup.settings)]
            case steps.Connect():
                self.session = Session(step)
            case steps.Disconnect():
                self.session = None
            case steps.Hear():
                self.speech[step.part] = step, TimedStream(step.rate_hz, step.width)
            case steps.Pause():
                self.announcer.paused = step.paused
            case steps.Refit():
                self.refits.finish()
            case steps.Configure():
                settings = validate(DecodingSettings, step.settings)
                self._change(replace(setup, settings=settings), lambda engine: engine.set(**asdict(settings)))
            case steps.Name():
                named = replace(setup, names=step.names, azimuths_deg=step.azimuths_deg)
                self._change(named, lambda engine: engine.set_talkers(step.names, step.azimuths_deg))
            case steps.Use() if isinstance(given, Model):
                self._use(given)
            case steps.Use(model=None):
                self._start(setup, self._engine)
            case _:
                raise RtaadError(f"{step} does not fit the steps before it")
        return []

    def _use(self, model: Model) -> None:
        setup, session = replace(self.setup, model=model), self.session
        if session is not None and session.engine is not None and session.decoded:
            session.engine.use(model)
        else:
            self._start(setup, None)
        self.setup, self._engine = setup, self.engine

    def _change(self, setup: Setup, on_running: Callable[[Engine], None]) -> None:
        session = self.session
        if session is None or session.engine is None:
            _check(setup)
        elif session.decoded:
            on_running(session.engine)
        else:  # so that it starts just as it would offline
            self._start(setup, self._engine)
        self.setup = setup

    def _start(self, setup: Setup, previous: Engine | None) -> None:
        """Give the connection a new engine, which goes on with what the previous one has learnt."""
        model = setup.model if previous is None else previous.model
        if self.session is None or model is None:
            _check(setup)
            return
        connection = self.session.connection
        engine = Engine(
            model,
            fs=connection.rate_hz,
            channels=connection.labels,
            unreferenced=connection.unreferenced,
            bad_channels=connection.bad_channels,
            talkers=setup.names,
            azimuths_deg=setup.azimuths_deg,
            executor=self.refits,
            **asdict(setup.settings),
        )
        if previous is not None:
            engine._inherit(previous)
        self.session.engine = self._engine = engine

    def _decode(self, session: Session, step: steps.Decode) -> list[Decision]:
        envelopes = self._envelopes(session, step.samples)
        decisions = session.decode(step.samples, None if self.announcer.paused else envelopes, step.stimuli)
        return [
            message
            for decision in decisions
            if not step.quiet and (step.after is None or decision.time > step.after)
            for message in self.announcer.announce(decision, self.setup.settings)
        ]

    def _envelopes(self, session: Session, count: int) -> Floats | None:
        """Samples x talkers beside the next EEG, with NaN for a talker whose stream has nothing there."""
        if not self.speech:
            return None
        aligner, talkers = session.aligner, len(self.setup.names)
        envelopes = np.full((count, talkers), np.nan)
        for heard, stream in self.speech.values():
            if heard.first + heard.width <= talkers:
                envelopes[:, heard.first : heard.first + heard.width] = stream.read(
                    aligner.start_time, aligner.fs, aligner.position, aligner.position + count
                )
        return envelopes


def _check(setup: Setup) -> None:
    """Refuse now what no connection could make work."""
    if (model := setup.model) is not None:
        settings = asdict(setup.settings)
        settings["hop"] = 1.0  # its limit depends on the amplifier's rate
        Engine(model, talkers=setup.names, azimuths_deg=setup.azimuths_deg, **settings)
