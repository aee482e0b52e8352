"""A sound card's inputs."""

import queue
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtaad.audio.audio_stream import AudioStream, DryChannels
from rtaad.audio.card import Card
from rtaad.audio.card_stream import Port
from rtaad.audio.clock import CardClock
from rtaad.audio.devices import find_device
from rtaad.audio.envelope_queue import SPEECH_STREAM
from rtaad.settings.audio import AudioSettings
from rtaad.streams.stream import Chunk, StreamHeader

_MAX_BLOCKS = 8192  # ten seconds or more, for a reader that has stopped


class CardSound:
    """A `Source` of the sound that a card's callback gives it. It runs from `card.start()`."""

    def __init__(self, card: Card, header: StreamHeader, clock: CardClock, delay_frames: int = 0) -> None:
        self.card, self.header, self._clock = card, header, clock
        self._blocks: queue.SimpleQueue[tuple[int, NDArray[np.float32]]] = queue.SimpleQueue()
        self._frames = delay_frames

    def put(self, block: NDArray[np.float32]) -> None:
        """The card's next frames, in an array that nothing else writes to."""
        if len(block) and self._blocks.qsize() < _MAX_BLOCKS:
            self._blocks.put((self._frames, block))
        self.skip(len(block))

    def skip(self, frames: int) -> None:
        self._frames += frames

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        self.card.watch()
        try:
            blocks = [self._blocks.get(timeout=timeout_s)]
        except queue.Empty:
            return None
        blocks += [self._blocks.get() for _ in range(self._blocks.qsize())]
        frames = np.concatenate([np.arange(first, first + len(block)) for first, block in blocks])
        return Chunk(
            self._clock.origin() + frames / self.card.rate_hz, np.concatenate([b for _, b in blocks])
        )

    def close(self) -> None:
        self.card.close()


class LiveInput(AudioStream):
    """The envelopes of a talker on each of some inputs, which count from 1. It runs from the start."""

    def __init__(self, settings: AudioSettings, channels: Sequence[int], names: Sequence[str] = ()) -> None:
        self.device, self._columns = find_device(settings.device, "input"), np.array(channels) - 1
        self.card = card = Card({"input": Port(self.device, max(channels))}, settings, self._take)
        header = StreamHeader(SPEECH_STREAM, "Audio", len(channels), card.rate_hz, "float32", SPEECH_STREAM)
        self._inputs = CardSound(card, header, card.clock)
        # The card's clock has added the latency.
        super().__init__(self._inputs, lambda sound: DryChannels(sound, (), names, 0.0))
        card.start()

    def _take(self, block: NDArray[np.float32]) -> int:
        self._inputs.put(block.take(self._columns, axis=1))
        return len(block)
