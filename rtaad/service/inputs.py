"""Where a service's samples come from."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from typing import Protocol

from rtaad.lsl.discovery import Discovery
from rtaad.lsl.marker_sources import MarkerSources
from rtaad.lsl.sources import StreamSource
from rtaad.lsl.talker_sources import TalkerSources
from rtaad.model.model import Model
from rtaad.settings.config import Config
from rtaad.streams import choice
from rtaad.streams.amplifiers import match_channels
from rtaad.streams.stream import Chunk, Source, StreamHeader

_MAX_EXTRA_CHANNELS = 32  # triggers, motion and the like


class Inputs(Protocol):
    eeg: Source

    def talkers(self) -> Sequence[Source]:
        """The envelopes' sources, in the order of their slots. The first call starts the search."""

    def markers(self) -> Iterator[tuple[StreamHeader, Chunk]]: ...


class LslInputs:
    """The booth's streams. The stack closes them. `model` tells EEG of an unusual type from other signals."""

    def __init__(self, discovery: Discovery, config: Config, model: Model | None, stack: ExitStack) -> None:
        self._discovery, self._speech, self._model, self._stack = discovery, config.speech, model, stack
        eeg = StreamSource(discovery, choice.EEG, config.eeg.stream, self._could_be_eeg)
        self.eeg: Source = stack.enter_context(closing(eeg))
        self._talkers: TalkerSources | None = None
        self._markers = stack.enter_context(closing(MarkerSources(discovery, config)))

    def talkers(self) -> Sequence[Source]:
        if self._talkers is None:
            self._talkers = self._stack.enter_context(closing(TalkerSources(self._discovery, self._speech)))
        return self._talkers.sources

    def markers(self) -> Iterator[tuple[StreamHeader, Chunk]]:
        return self._markers.pull()

    def _could_be_eeg(self, header: StreamHeader) -> bool:
        model = self._model
        if model is None or not choice.could_play(header, choice.EEG) or header.rate_hz < 20:
            return False
        if not 0 <= header.channel_count - len(model.channels) <= _MAX_EXTRA_CHANNELS:
            return False
        try:
            return not header.labels or max(match_channels(model.channels, header.labels)) >= 0
        except ValueError:
            return False
