"""Playing talkers, and telling when each value of their envelopes is heard."""

import logging
import math
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from rtaad.arrays import Floats
from rtaad.audio.card import Card
from rtaad.audio.card_stream import Port
from rtaad.audio.devices import find_device
from rtaad.audio.envelope import LIVE_RATE_HZ, SpeechEnvelope
from rtaad.audio.envelope_queue import EnvelopeQueue, envelope_chunk, envelope_header
from rtaad.audio.layout import matched_layouts
from rtaad.audio.mixer import Mixer
from rtaad.audio.scene import Scene, Voice
from rtaad.audio.talker_files import open_talkers
from rtaad.errors import RtaadError
from rtaad.settings.audio import AudioSettings

log = logging.getLogger(__name__)
_AHEAD_S = 1.0
_PIECE_S = 0.1
_TICK_S = 0.025


class Player:
    """Plays scenes one after another, and silence between them. Call `start`, and in the end `close`.

    A thread reads, places and analyses the speech a second ahead, so the callback has only to mix,
    and the envelopes' filters add nothing to the latency. A talker who is not being played is NaN.
    Scenes may use the layout of `settings`, or any of `layouts`.
    """

    def __init__(
        self, settings: AudioSettings, talkers: int, names: Sequence[str] = (), layouts: Sequence[str] = ()
    ) -> None:
        self.device = find_device(settings.device, "output")
        rate_hz = settings.rate or self.device.rate_hz
        self.layouts = matched_layouts(settings, layouts, rate_hz, self.device.backs_first)
        self.layout = self.layouts[settings.layout]
        self.mixer = Mixer(talkers, self.layout.outputs, rate_hz, round(_AHEAD_S * rate_hz), settings)
        self.card = Card({"output": Port(self.device, self.layout.outputs)}, settings, self.mixer.mix)
        self._header = envelope_header(talkers, names)
        self._envelope = SpeechEnvelope(rate_hz, talkers)
        self._unheard: Floats = np.empty((0, talkers))
        self._sent = self._waited = 0  # envelope samples: of the sound, and of pauses
        self._was_waiting = False
        self._cut = range(0)  # frames that `stop` has silenced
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

    def scene(
        self,
        voices: Sequence[Voice],
        seconds: float | None = None,
        layout: str | None = None,
        beeps: Sequence[tuple[float, int]] = (),
        loop: bool = False,
    ) -> Scene:
        """A scene for `play`, which closes its files as it ends. Talkers beyond the voices are absent."""
        voices = [*voices, *[Voice(None)] * (self.mixer.talkers - len(voices))]
        paths, azimuths, elevations, starts_s = zip(*voices, strict=True)
        with ExitStack() as stack:
            files = open_talkers(paths, stack, self.layout.rate_hz, loop, starts_s)
            chosen = self.layouts[layout] if layout else self.layout
            scene = Scene(files, chosen, azimuths, elevations, seconds, beeps)
            scene.resources.push(stack.pop_all())
        return scene

    def play(self, *scenes: Scene) -> float:
        """Queue scenes with no gap between them. Returns where they start, in seconds of sound."""
        with self._booking:
            start = self._booked if self._scenes else self.mixer.written
            self._booked = start + sum(scene.frames for scene in scenes)
            self._scenes.extend(scenes)
        return start / self.layout.rate_hz

    def stop(self) -> None:
        """Fade out within a tenth of a second, and drop the scenes that are queued."""
        with self._booking:
            while self._scenes:
                self._scenes.popleft().close()
            cut = self.mixer.cut()
            self._cut = range(min(cut.start, self._cut.start), cut.stop) if cut.start in self._cut else cut

    def time_of(self, sound_s: float) -> float:
        """The LSL time at which that second of sound is heard. It holds near the present; pauses put it off."""
        return self._time_of_frame(self.mixer.waited) + sound_s

    def start(self) -> None:
        self._read_ahead()
        self.card.start()
        self._thread = threading.Thread(target=self._keep_up, name="rtaad-player", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        if self._thread is not None:
            self._thread.join()
        self.card.close()
        self.stop()

    def _time_of_frame(self, frame: int) -> float:
        return self.card.clock.origin() + (frame + self.layout.delay_frames) / self.layout.rate_hz

    def _keep_up(self) -> None:
        while not self._closing.wait(_TICK_S):
            self._send_envelopes()
            self._read_ahead()
            self.card.watch()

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
            ended = self._scenes.popleft()
            ended.close()
            if ended.frames == math.inf:
                log.info("the speech has ended; `loop = true` under [speech] repeats it")
        self.mixer.write(np.zeros((frames, 1, 1), np.float32))
        return np.full((frames, self.mixer.talkers), np.nan)

    def _send_envelopes(self) -> None:
        """Those of the sound that the card has taken, and of the pause before or after it."""
        step = self.layout.rate_hz / LIVE_RATE_HZ
        waited, played = int(self.mixer.waited / step), int(self.mixer.played / step)
        heard, self._unheard = np.split(self._unheard, [played - self._sent])
        frames = (self._sent + np.arange(len(heard))) * step
        heard[(frames + step > self._cut.start) & (frames < self._cut.stop)] = np.nan
        pause = np.full((waited - self._waited, self.mixer.talkers), np.nan)
        values = np.concatenate([pause, heard] if self._was_waiting else [heard, pause])
        stamps = self._time_of_frame(0) + (self._sent + self._waited + np.arange(len(values))) / LIVE_RATE_HZ
        if len(values):
            self._was_waiting = bool(len(pause)) and not (self._was_waiting and len(heard))
        self._sent, self._waited = self._sent + len(heard), waited
        if chunk := envelope_chunk(stamps, values):
            for queue in self._queues:
                queue.put(chunk)
