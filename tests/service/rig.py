"""A whole service beside scripted streams, on a clock that moves only when the test says so."""

import threading
import time
from contextlib import ExitStack, closing

import numpy as np

from rtaad.service.observer import Observer, Status
from rtaad.service.recorder import Recorder
from rtaad.service.run import Service
from rtaad.settings.config import Config
from rtaad.settings.validate import validate
from rtaad.simulation.listener import CAP, EASY, SimulatedListener, speech_envelopes
from rtaad.streams.stream import Chunk, StreamHeader
from tests.support import PATIENCE_S

START, SPEECH_FS, PACKET_S = 1000.0, 64.0, 0.04
_SPEECH = speech_envelopes(300, SPEECH_FS, talkers=3, seed=9)
TALKERS = ("Ada", "Ben", "Cy")


def speech_at(stamps):
    times = np.arange(len(_SPEECH)) / SPEECH_FS
    return np.stack([np.interp(stamps - START, times, talker, period=300) for talker in _SPEECH.T], axis=1)


class ScriptedSource:
    """Sends a packet every 40 ms of the rig's clock."""

    def __init__(self, rig):
        self._rig, self.header, self.stalled, self.late_s = rig, None, False, 0.0

    def switch_on(self, header, values_at):
        self._values_at, self._taken = values_at, int((self._rig.now - self.late_s) * header.rate_hz)
        self.header = header

    def switch_off(self):
        self.header = None

    def pull(self, timeout_s, wanted=1):
        self._rig.wait(timeout_s, lambda: self._due() >= wanted)
        if not (count := self._due()):
            if self.stalled and self.header:
                self._taken = int(self._rig.now * self.header.rate_hz)
            return None
        stamps = (self._taken + np.arange(count)) / self.header.rate_hz
        self._taken += count
        self.last_stamp = stamps[-1]
        return Chunk(stamps, self._values_at(stamps))

    def _due(self):
        if self.header is None or self.stalled:
            return 0
        sent_until = (self._rig.now - self.late_s) // PACKET_S * PACKET_S
        return max(0, int(sent_until * self.header.rate_hz) - self._taken)


class Rig(Observer):
    """The `easy_model`'s listener attends Ben. Change the streams or give commands, then `advance`."""

    def __init__(self, model, record=None, observers=(), **sections):
        sections["decoding"] = {"window": 2.0} | sections.get("decoding", {})
        self.now = self._until = START
        self.messages, self.sources = [], []
        self.eeg = ScriptedSource(self)
        self._stack, self._stop, self._idle = ExitStack(), threading.Event(), threading.Event()
        self._turn, self._error = threading.Lock(), None
        self.service = Service(
            model, validate(Config, sections), Status(), publishes=False, clock=lambda: self.now
        )
        if record:
            self.service.recorder = self._stack.enter_context(closing(Recorder(record)))
        self._stack.enter_context(self.service)
        self.command = self.service.command
        self._thread = threading.Thread(target=self._run, args=([self, *observers],))
        self._thread.start()

    def amplifier(self, fs=128.0, order=slice(None), labels=CAP):
        listener = SimulatedListener(fs, strength=5 * EASY, ignored_share=0.0)
        header = StreamHeader("amplifier", "EEG", len(labels), fs, "double64", labels=tuple(labels[order]))
        with self._turn:
            self.eeg.switch_on(header, lambda stamps: listener.listen(speech_at(stamps), 1)[:, order])

    def speech(self, *talkers, source=None, late_s=0.0):
        """A stream with a channel for each of these."""
        columns = [TALKERS.index(talker) for talker in talkers]
        header = StreamHeader(
            "+".join(talkers), "Envelope", len(talkers), SPEECH_FS, "double64", labels=talkers
        )
        with self._turn:
            if source is None:
                self.sources.append(source := ScriptedSource(self))
            source.late_s = late_s
            source.switch_on(header, lambda stamps: speech_at(stamps)[:, columns])
        return source

    def advance(self, seconds):
        """The messages of the next seconds."""
        before = len(self.messages)
        with self._turn:
            self._until += seconds
            self._idle.clear()
        assert self._error or self._idle.wait(PATIENCE_S)
        if self._error:
            raise self._error
        return self.messages[before:]

    def wait(self, timeout_s, done):
        """On the decoding thread, where a real source would block."""
        end = min(self.now + timeout_s, self._until)
        if timeout_s > 0 and self.now >= self._until:
            self._idle.set()
            self._turn.release()
            time.sleep(0.001)
            self._turn.acquire()
        while self.now < end and not done():
            self.now = min(end, self.now + 0.01)

    def talkers(self):
        return self.sources

    def markers(self):
        return ()

    def on_decision(self, decision):
        self.messages.append(decision)

    def _run(self, observers):
        try:
            with self._turn:
                self.service.run(self._stop, observers, inputs=self)
        except Exception as error:
            self._error = error
            self._idle.set()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._stack.close()


def states(messages):
    return {message.state for message in messages}


def assert_unbroken(messages, hop=0.25):
    """Every hop has its decision."""
    assert states(messages) == {"ok"}
    assert np.diff([message.seq for message in messages]).tolist() == [1] * (len(messages) - 1)
    np.testing.assert_allclose(np.diff([message.time for message in messages]), hop, atol=0.01)
