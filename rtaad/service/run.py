"""Putting the live service together."""

import secrets
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial

from threadpoolctl import threadpool_limits

from rtaad.channels import numbered_labels
from rtaad.errors import RtaadError
from rtaad.lsl.discovery import Discovery
from rtaad.lsl.heap import free_large_buffers_at_once
from rtaad.lsl.sources import MarkerSources, StreamSource
from rtaad.model.model import Model
from rtaad.outputs.table import open_outputs
from rtaad.service.announcer import Announcer
from rtaad.service.feeds import Feed, SpeechFeed
from rtaad.service.loop import LiveLoop, ModelFor
from rtaad.service.marker_feed import MarkerFeed
from rtaad.service.observer import Observer, Status
from rtaad.service.session import warm_up
from rtaad.settings.config import Config
from rtaad.streams import choice
from rtaad.streams.stream import Source, StreamHeader

_MAX_EXTRA_CHANNELS = 32  # triggers, motion and the like


class Service:
    """The outputs, the LSL inputs and the loop between them. Use it in a `with` block, then `run` it.

    Entering opens the outputs. The loop keeps `status` up to date.
    """

    def __init__(self, model: Model | ModelFor, config: Config, status: Status) -> None:
        if config.speech.count == 1:
            raise RtaadError(
                "there is only one talker to attend; give two or more, with --audio or under [speech]"
            )
        self.status = status
        status.talkers, status.azimuths_deg = config.speech.names, config.speech.directions_deg
        self._model, self._config = model, config
        self._sample_model = model if isinstance(model, Model) else model(numbered_labels(2), 64.0)
        self._run_id = secrets.token_hex(8)
        self._stack = ExitStack()
        self._loop: LiveLoop | None = None

    def __enter__(self) -> "Service":
        free_large_buffers_at_once()
        with ExitStack() as stack:
            self._outputs = open_outputs(self._config.outputs, self._run_id, stack)
            self.discovery = Discovery()
            warm_up(self._sample_model, self._config)
            # BLAS's workers spin between calls, and would fight the audio for a core.
            stack.enter_context(threadpool_limits(1))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def model(self) -> Model | None:
        """The model in use, with whatever it has learnt."""
        return None if self._loop is None else self._loop.model

    def run(
        self, stop: threading.Event, observers: Sequence[Observer] = (), speech: Source | None = None
    ) -> None:
        """Decode until `stop` is set. Envelopes come from `speech`, or else from an LSL stream."""
        config, model, enter = self._config, self._sample_model, self._stack.enter_context
        also_fits = partial(_could_be_eeg, self._model)
        eeg = enter(closing(StreamSource(self.discovery, choice.EEG, config.eeg.stream, also_fits)))
        if speech is None and model.follows("envelopes"):
            speech = enter(closing(StreamSource(self.discovery, choice.SPEECH, config.speech.stream)))
        markers = enter(closing(MarkerSources(self.discovery)))
        talkers = config.speech.count or model.talkers
        extras = {"executor": enter(ThreadPoolExecutor(1, "rtaad-refit"))} if config.decoding.adapt else {}
        self._loop = LiveLoop(
            self._model,
            config,
            Feed(eeg, "eeg", observers),
            None if speech is None else SpeechFeed(speech, observers),
            MarkerFeed(markers.pull, config.markers, observers, lambda: self.status.talkers),
            Announcer(config.decoding, talkers, self._run_id, self._outputs, observers),
            self.status,
            **extras,
        )
        self._loop.run(stop)


def _could_be_eeg(model: Model | ModelFor, header: StreamHeader) -> bool:
    """For makers who give their EEG a type of their own. Only a trained model can tell."""
    return (
        isinstance(model, Model)
        and choice.could_play(header, choice.EEG)
        and header.rate_hz >= 20
        and 0 <= header.channel_count - len(model.channels) <= _MAX_EXTRA_CHANNELS
    )
