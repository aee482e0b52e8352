"""A sound card's inputs."""

import queue
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtaad.audio.audio_stream import AudioStream, DryChannels
from rtaad.audio.card import Card
from rtaad.audio.card_stream import Port
from rtaad.audio.devices import find_device
from rtaad.audio.envelope_queue import SPEECH_STREAM
from rtaad.settings.audio import AudioSettings
from rtaad.streams.stream import Chunk, StreamHeader


class CardInput:
    """A `Source` of the sound at some inputs, which count from 1. It runs from `card.start()`."""

    def __init__(self, settings: AudioSettings, channels: Sequence[int]) -> None:
        self.device = find_device(settings.device, "input")
        self.card = Card({"input": Port(self.device, max(channels))}, settings, self._take)
        self.header = StreamHeader(
            SPEECH_STREAM, "Audio", len(channels), self.card.rate_hz, "float32", SPEECH_STREAM
        )
        self._columns = np.array(channels) - 1
        self._blocks: queue.SimpleQueue[NDArray[np.float32]] = queue.SimpleQueue()
        self._sent = 0

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        self.card.watch()
        try:
            blocks = [self._blocks.get(timeout=timeout_s)]
        except queue.Empty:
            return None
        sound = np.concatenate(blocks + [self._blocks.get() for _ in range(self._blocks.qsize())])
        stamps = self.card.clock.origin() + (self._sent + np.arange(len(sound))) / self.card.rate_hz
        self._sent += len(sound)
        return Chunk(stamps, sound)

    def close(self) -> None:
        self.card.close()

    def _take(self, block: NDArray[np.float32]) -> int:
        self._blocks.put(block.take(self._columns, axis=1))
        return len(block)


class LiveInput(AudioStream):
    """The envelopes of a talker on each input. It runs from the start."""

    def __init__(self, settings: AudioSettings, channels: Sequence[int], names: Sequence[str] = ()) -> None:
        self.inputs = CardInput(settings, channels)
        # The card's clock has added the latency.
        super().__init__(self.inputs, lambda sound: DryChannels(sound, (), names, 0.0))
        self.inputs.card.start()
