"""The demo's voices in a simulated room, as microphones hear them."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack

import numpy as np

from rtaad.arrays import Samples
from rtaad.audio.audio_stream import StampedEnvelope
from rtaad.audio.envelope_queue import EnvelopeQueue, envelope_chunk, envelope_header
from rtaad.audio.live_microphones import PlayedMicrophones
from rtaad.audio.microphones import Microphones
from rtaad.audio.talker_files import open_talkers
from rtaad.simulation.room import Room
from rtaad.streams.stream import Chunk

AZIMUTHS_DEG = (50.0, -50.0)
_DECAY_S = 0.3
_JOINS_AFTER_S = 2.0  # the talkers take their slots in the order in which they are found


class RoomMicrophones(PlayedMicrophones):
    """Plays the room to the ears. `dry` has the talkers' own envelopes, for the simulated listener alone."""

    def __init__(self, microphones: Microphones, voices: Sequence[str], stack: ExitStack) -> None:
        self._array, self._voices, self._stack = microphones.array, voices, stack
        super().__init__(microphones, self._open_room)
        self.dry = EnvelopeQueue(envelope_header(len(voices), ()))

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        if (chunk := super().pull(timeout_s)) is None:
            return None
        microphones, dry = np.split(chunk.values, [-len(self._voices)], axis=1)
        if (envelopes := envelope_chunk(*self._envelope.process(chunk.stamps, dry))) is not None:
            self.dry.put(envelopes)
        return Chunk(chunk.stamps, microphones)

    def _open_room(self, rate_hz: int) -> Callable[[int], Samples]:
        files = list(filter(None, open_talkers(self._voices, self._stack, rate_hz, loop=True)))
        room = Room(self._array, AZIMUTHS_DEG, rate_hz, _DECAY_S)
        self._envelope = StampedEnvelope(rate_hz, len(files), room.delay_frames / rate_hz)
        joins, done = np.arange(len(files)) * _JOINS_AFTER_S * rate_hz, 0

        def read(frames: int) -> Samples:
            nonlocal done
            dry = np.column_stack([file.read(frames) for file in files])
            dry *= np.arange(done, done + frames)[:, None] >= joins
            done += frames
            return np.column_stack([room.process(dry), dry])

        return read
