"""Envelopes of a sound card's inputs."""

import queue
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rtaad.audio.card import Card
from rtaad.audio.devices import find_device
from rtaad.audio.envelope import LIVE_RATE_HZ, SpeechEnvelope
from rtaad.audio.envelope_queue import envelope_chunk, envelope_header
from rtaad.settings.audio import AudioSettings
from rtaad.streams.stream import Chunk


class LiveInput:
    """A `Source` with one input channel, counting from 1, for each talker. It runs from the start."""

    def __init__(self, settings: AudioSettings, channels: Sequence[int], names: Sequence[str] = ()) -> None:
        self.header = envelope_header(len(channels), names)
        self.device = find_device(settings.device, "input")
        self.card = Card(self.device, "input", max(channels), settings, self._take)
        self._columns = np.array(channels) - 1
        self._blocks: queue.SimpleQueue[NDArray[np.float32]] = queue.SimpleQueue()
        self._envelope = SpeechEnvelope(self.card.rate_hz, len(channels))
        self._sent = 0
        self.card.start()

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        self.card.watch()
        try:
            blocks = [self._blocks.get(timeout=timeout_s)]
        except queue.Empty:
            return None
        blocks += [self._blocks.get() for _ in range(self._blocks.qsize())]
        envelopes = self._envelope.process(np.concatenate(blocks))
        stamps = self.card.clock.origin() + (self._sent + np.arange(len(envelopes))) / LIVE_RATE_HZ
        self._sent += len(envelopes)
        return envelope_chunk(stamps, envelopes)

    def close(self) -> None:
        self.card.close()

    def _take(self, block: NDArray[np.float32]) -> int:
        self._blocks.put(block.take(self._columns, axis=1))
        return len(block)
