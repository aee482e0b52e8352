"""Playing talkers, and telling when each value of their envelopes is heard."""

import logging
import math
import threading
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np

from rtaad.arrays import Floats
from rtaad.audio.card import Card
from rtaad.audio.devices import find_device
from rtaad.audio.envelope import LIVE_RATE_HZ, SpeechEnvelope
from rtaad.audio.envelope_queue import EnvelopeQueue, envelope_chunk, envelope_header
from rtaad.audio.layout import Layout
from rtaad.audio.mixer import Mixer
from rtaad.audio.scene import Scene
from rtaad.errors import RtaadError
from rtaad.settings.audio import AudioSettings

log = logging.getLogger(__name__)
_AHEAD_S = 1.0
_PIECE_S = 0.1
_TICK_S = 0.025


class Player:
    """Plays scenes one after another, and silence between them. Call `start`, and in the end `close`.

    A thread reads, places and analyses the speech a second ahead, so the callback has only to mix,
    and the envelopes' filters add nothing to the latency.
    """

    def __init__(self, settings: AudioSettings, talkers: int, names: Sequence[str] = ()) -> None:
        self.device = find_device(settings.device, "output")
        rate_hz = settings.rate or self.device.rate_hz
        self.layout = Layout(settings, rate_hz)
        self.mixer = Mixer(talkers, self.layout.outputs, rate_hz, round(_AHEAD_S * rate_hz), settings)
        self.card = Card(self.device, "output", self.layout.outputs, settings, self.mixer.mix)
        self._header = envelope_header(talkers, names)
        self._envelope = SpeechEnvelope(rate_hz, talkers)
        self._unheard: Floats = np.empty((0, talkers))
        self._sent = 0  # envelope samples
        self._queues: list[EnvelopeQueue] = []
        self._scenes: deque[Scene] = deque()
        self._booked: float = 0  # the frame at which the last scene ends
        self._booking = threading.Lock()
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None

    def envelopes(self) -> EnvelopeQueue:
        """A new source of the dry envelopes from now on, stamped with the time at which they are heard."""
        self._queues.append(EnvelopeQueue(self._header))
        return self._queues[-1]

    def play(self, *scenes: Scene) -> float:
        """Queue scenes with no gap between them. Returns where they start, in seconds of sound."""
        with self._booking:
            start = self._booked if self._scenes else self.mixer.written
            self._booked = start + sum(scene.frames for scene in scenes)
            self._scenes.extend(scenes)
        return start / self.layout.rate_hz

    def time_of(self, sound_s: float) -> float:
        """The LSL time at which that second of sound is heard. It holds near the present."""
        return self.card.clock.origin() + self.layout.delay_frames / self.layout.rate_hz + sound_s

    def start(self, on_underruns: Callable[[int], None] = lambda count: None) -> None:
        """`on_underruns` is told their count, many times a second."""
        self._read_ahead()
        self.card.start()
        self._thread = threading.Thread(None, self._keep_up, "rtaad-player", (on_underruns,), daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread is not None:
            self._thread.join()
        self.card.close()

    def _keep_up(self, on_underruns: Callable[[int], None]) -> None:
        while not self._closing.wait(_TICK_S):
            self._send_envelopes()
            self._read_ahead()
            self.card.watch()
            on_underruns(self.card.underruns)

    def _read_ahead(self) -> None:
        frames = round(_PIECE_S * self.layout.rate_hz)
        while self.mixer.room >= frames:
            with self._booking:
                dry = self._write(frames)
            self._unheard = np.concatenate([self._unheard, self._envelope.process(dry)])

    def _write(self, frames: int) -> Floats:
        """Give the mixer up to so many frames, and return them dry."""
        while self._scenes:
            try:
                dry, placed = self._scenes[0].read(frames)
            except RtaadError as error:  # a file damaged halfway
                log.warning("%s", error)
            else:
                if len(dry):
                    self.mixer.write(placed)
                    return dry
            if self._scenes.popleft().frames == math.inf:
                log.info("the speech has ended; `loop = true` under [speech] repeats it")
        self.mixer.write(np.zeros((frames, 1, 1), np.float32))
        return np.zeros((frames, self._header.channel_count))

    def _send_envelopes(self) -> None:
        """Those of the sound that the card has taken."""
        due = int(self.mixer.played / self.layout.rate_hz * LIVE_RATE_HZ) - self._sent
        heard, self._unheard = self._unheard[:due], self._unheard[due:]
        stamps = self.time_of(0.0) + (self._sent + np.arange(len(heard))) / LIVE_RATE_HZ
        self._sent += len(heard)
        if chunk := envelope_chunk(stamps, heard):
            for queue in self._queues:
                queue.put(chunk)
