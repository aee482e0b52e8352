"""An amplifier and a speech source on real LSL, with every fault that real ones have."""

import threading

import numpy as np
import pylsl

from rtaad.lsl.outlet import Outlet
from rtaad.simulation.listener import CAP, EASY, SimulatedListener, speech_envelopes
from rtaad.streams.stream import StreamHeader

SPEECH_FS = 64.0
_SPEECH = speech_envelopes(600, SPEECH_FS, seed=9)


def speech_at(seconds):
    times = np.arange(len(_SPEECH)) / SPEECH_FS
    return np.stack([np.interp(seconds, times, talker, period=600) for talker in _SPEECH.T], axis=1)


class FakeAmplifier:
    """A very easy version of the `easy_model`'s listener, attending talker 1 in real time.

    A last channel, `Counter`, counts the samples, so that loss shows. Tests set the attributes as it runs.
    """

    def __init__(self, name="amplifier", speech=True, **settings):
        self.stalled = self.speech_stalled = False
        self.speech_late_s, self.tick_s = 0.0, 0.04
        self.restamp = lambda stamps: stamps
        self.keep = lambda counts: np.ones(len(counts), dtype=bool)
        self.sent = []  # counter values
        self.last_stamp = None
        self._name, self._start = name, pylsl.local_clock()
        self._lock, self._stop = threading.Condition(), threading.Event()
        self._speech = Outlet(StreamHeader("speech", "Envelope", 2, SPEECH_FS)) if speech else None
        self._spoken = self._count = 0
        self.switch_on(**settings)
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def switch_on(self, fs=250.0, true_fs=None, reverse=False, labels=CAP, kind="EEG"):
        with self._lock:
            self._true_fs = true_fs or fs
            self._listener = SimulatedListener(self._true_fs, strength=5 * EASY, ignored_share=0.0)
            self._order = slice(None, None, -1 if reverse else 1)
            names = (*labels[self._order], "Counter")
            self._eeg = Outlet(StreamHeader(self._name, kind, len(names), fs, "double64", self._name, names))
            self._taken = int((pylsl.local_clock() - self._start) * self._true_fs)

    def switch_off(self):
        with self._lock:
            self._eeg = None

    def wait_until_sent(self, count):
        with self._lock:
            self._lock.wait_for(lambda: len(self.sent) >= count)

    def _run(self):
        while not self._stop.wait(self.tick_s):
            with self._lock:
                elapsed_s = pylsl.local_clock() - self._start
                self._send_eeg(elapsed_s)
                self._lock.notify_all()
                times = np.arange(self._spoken, int((elapsed_s - self.speech_late_s) * SPEECH_FS)) / SPEECH_FS
                self._spoken += len(times)
                if self._speech and not self.speech_stalled:
                    self._speech.push(self._start + times, speech_at(times))

    def _send_eeg(self, elapsed_s):
        times = np.arange(self._taken, int(elapsed_s * self._true_fs)) / self._true_fs
        self._taken += len(times)
        if self._eeg and len(times) and not self.stalled:
            counts = self._count + np.arange(len(times))
            self._count += len(times)
            values = np.c_[self._listener.listen(speech_at(times), 1)[:, self._order], counts]
            kept = self.keep(counts)
            self._eeg.push(self.restamp(self._start + times)[kept], values[kept])
            self.sent += counts[kept].tolist()
            self.last_stamp = self._start + times[-1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self._eeg = self._speech = None
