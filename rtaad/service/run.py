"""Putting the live service together."""

import os
import secrets
import threading
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from typing import Any, Self

import msgspec
import pylsl
from threadpoolctl import threadpool_limits

import rtaad
from rtaad.lsl.discovery import Discovery
from rtaad.lsl.heap import free_large_buffers_at_once
from rtaad.model.model import Model
from rtaad.outputs.table import Output, open_outputs
from rtaad.recordings.provenance import CommandEntry, Entry, RunEntry
from rtaad.recordings.provenance_steps import Configure, Name
from rtaad.service.amplifier import Amplifier, ModelFor
from rtaad.service.commands import Commands
from rtaad.service.control_server import ControlServer
from rtaad.service.cues import Cues
from rtaad.service.decoding import Decoding
from rtaad.service.driver import Driver
from rtaad.service.feeds import Clock, Feed
from rtaad.service.file_hashes import configured_files, hashed
from rtaad.service.inputs import Inputs, LslInputs
from rtaad.service.loop import LiveLoop
from rtaad.service.marker_feed import MarkerFeed
from rtaad.service.observer import LoadedModel, Observer, Status
from rtaad.service.operations import Operations
from rtaad.service.recorder import Recorder
from rtaad.service.refits import Refits
from rtaad.service.talker_feed import TalkerFeed
from rtaad.service.warm_up import example_model, warm_up
from rtaad.settings.config import Config
from rtaad.streams.stream import Chunk, Source, StreamHeader

_TICK_S, _COMMANDED_TICK_S = 0.15, 0.03  # the longest that a command waits
Paths = Iterable[str | os.PathLike[str]]


class Service:
    """The outputs, the inputs, the commands and the loop between them. Use it in a `with` block, then `run` it.

    `model` may be a function of the channel labels and the rate, or None until a command gives one. Entering
    opens the control socket and, if it `publishes`, the outputs. The loop keeps `status` up to date.
    """

    def __init__(
        self,
        model: Model | ModelFor | None,
        config: Config,
        status: Status,
        model_files: Paths = (),
        *,
        publishes: bool = True,
        clock: Clock = pylsl.local_clock,
    ) -> None:
        self.status, self.discovery = status, Discovery(config.booth)
        self.recorder: Recorder | None = None  # it observes without being listed
        self.control_address: str | None = None
        status.talkers, status.azimuths_deg = config.speech.names, config.speech.directions_deg
        self._config, self._clock, self._run_id = config, clock, secrets.token_hex(8)
        self._publishes = publishes
        self._trained = model if isinstance(model, Model) else None
        self._model_files = tuple(hashed(file, "model") for file in model_files)
        model_for = None if isinstance(model, Model) else model
        self._example = example_model(model_for) if model_for else self._trained
        self._outputs: list[Output] = []
        self._observers: list[Observer] = []
        self._refitter = ThreadPoolExecutor(1, "rtaad-refit")
        self._hasher = ThreadPoolExecutor(1, "rtaad-hash")
        self._files: set[str] = set()
        self._stack = ExitStack()

        self._driver = Driver(
            Decoding(Refits(self._refitter)), self._outputs, self._observers, self._run_id, clock
        )
        self._amplifier = Amplifier(self._driver, config.eeg, status, model_for)
        self._talkers = TalkerFeed(
            tuple, self._driver, status, Name(config.speech.names, config.speech.directions_deg)
        )
        self._cues = Cues(config.booth)
        self._operations = Operations(
            config, status, self._driver, self._amplifier, self._talkers, self._cues
        )
        self._mailbox = self._operations.mailbox
        self.commands = Commands(lambda *command: self._note(CommandEntry(clock(), *command)))
        self._operations.offer(self.commands)
        self.commands.report("rtaad_version", lambda: rtaad.__version__)
        self.commands.report("recording", lambda: self.recorder and self.recorder.describe())

    def __enter__(self) -> Self:
        config = self._config
        free_large_buffers_at_once()
        with ExitStack() as stack:
            stack.callback(self._refitter.shutdown, cancel_futures=True)
            stack.callback(self._cues.close)
            if config.control.enabled:
                server = stack.enter_context(closing(ControlServer(config.control, self.commands)))
                self.control_address = server.address
            stack.callback(self._mailbox.close)
            if self._publishes:
                self._outputs += open_outputs(config.outputs, config.booth, stack)
            if config.control.enabled or self._example is None:
                self._cues.open()  # so that a recording program can find it before the first marker
            if self._example is not None:
                warm_up(self._example, config)
            # BLAS's workers spin between calls, and would fight the audio for a core.
            stack.enter_context(threadpool_limits(1))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def model(self) -> Model | None:
        """The model in use, with whatever it has learnt."""
        return self._driver.decoding.model

    @property
    def config(self) -> Config:
        """As commands have left it."""
        return self._operations.config

    def command(self, name: str, /, **arguments: Any) -> dict[str, Any]:
        """As from the control socket. It waits for the decoding thread, so only other threads may call it."""
        return self.commands.call(name, arguments)

    def mark(self, text: str, stamp: float | None = None) -> None:
        """Send a marker, from any thread."""
        self._cues.send(text, self._clock() if stamp is None else stamp)

    def note_files(self, paths: Paths, kind: str = "audio") -> None:
        """Name files in the recording, with their hashes. Any thread may call this."""
        for path in [str(path) for path in dict.fromkeys(paths) if str(path) not in self._files]:
            self._files.add(path)
            with suppress(RuntimeError):  # the service has stopped
                self._hasher.submit(hashed, path, kind).add_done_callback(
                    lambda done: self._note(done.result())
                )

    def run(
        self,
        stop: threading.Event,
        observers: Sequence[Observer] = (),
        speech: Source | None = None,
        inputs: Inputs | None = None,
    ) -> None:
        """Decode until `stop` is set. Envelopes come from `speech`, and all else from `inputs`, or else LSL."""
        config, driver = self._config, self._driver
        self._observers += observers
        if self.recorder is not None and self.recorder not in observers:
            self._observers.append(self.recorder)
        self.recorder = next((each for each in self._observers if isinstance(each, Recorder)), None)
        streams = inputs or LslInputs(self.discovery, config, self._trained, self._stack)

        def talkers() -> Sequence[Source]:
            model = driver.decoding.setup.model or self._example
            if speech is not None:
                return [speech]
            return streams.talkers() if model is None or model.follows("envelopes") else []

        def markers() -> Iterator[tuple[StreamHeader, Chunk]]:
            own = self._cues.header.name if self._cues.is_open else None
            yield from self._cues.pull()
            yield from (pair for pair in streams.markers() if pair[0].name != own)

        self._talkers.sources = talkers
        marker_feed = MarkerFeed(markers, config, self._observers, lambda: self.status.talkers)
        eeg = Feed(streams.eeg, "eeg", self._observers, self._clock)
        loop = LiveLoop(driver, eeg, self._amplifier, self._talkers, marker_feed, self.status)

        try:
            self._begin(marker_feed)
            while not stop.is_set():
                loop.tick(_COMMANDED_TICK_S if self._cues.is_open else _TICK_S)
                self._mailbox.work()
        finally:
            self._hasher.shutdown()
            self._mailbox.work()
            marker_feed.take()
            self._mailbox.close()
        marker_feed.close()

    def _begin(self, markers: MarkerFeed) -> None:
        config = self._config
        started = datetime.now(UTC).isoformat(timespec="seconds")
        self._show(RunEntry(rtaad.__version__, self._run_id, started, msgspec.to_builtins(config)))
        if self.recorder is not None:
            self.recorder.before_flush = lambda: self._mailbox.post(markers.take).exception()
            for path, kind in configured_files(config):
                self.note_files([path], kind)
        self._driver.take(Configure(msgspec.structs.asdict(config.decoding)))
        self._driver.take(Name(config.speech.names, config.speech.directions_deg))
        if self._trained is not None:
            self._amplifier.use(LoadedModel(self._trained, self._model_files))

    def _note(self, entry: Entry) -> None:
        self._mailbox.post(lambda: self._show(entry))

    def _show(self, entry: Entry) -> None:
        for observer in self._observers:
            observer.on_entry(self._clock(), entry)
