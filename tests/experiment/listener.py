"""A simulated listener on LSL, who needs no sound."""

from contextlib import closing, suppress

import numpy as np
import pylsl

from rtaad.lsl.outlet import Outlet
from rtaad.simulation.listener import EASY
from rtaad.simulation.side_listener import SimulatedSideListener
from rtaad.streams.stream import StreamHeader
from tests.outputs_support import repeating
from tests.support import PATIENCE_S

FS = 128.0


class Listener:
    """Obeys one booth's cues: more alpha on the cued side, and a P300 to that side's targets.

    `flags` lead a command to it, and `markers` gathers the cues. While it is `unplugged` no EEG is sent.
    """

    def __init__(self, booth, stack):
        self._head = SimulatedSideListener(FS, strength=4 * EASY)
        labels = tuple(self._head.channels)
        header = StreamHeader(f"amplifier {booth}", "EEG", len(labels), FS, labels=labels)
        self._eeg = stack.enter_context(closing(Outlet(header)))
        self._name, self._cues = f"rtaad-cues@{booth}", None
        self._side, self._noticed, self._sent = -1, [], 0
        self.flags = ["--booth", booth, "--eeg", header.name]
        self.markers, self.unplugged = [], False
        stack.enter_context(repeating(self._send, 0.04))

    def _send(self, _):
        """No EEG until the cues are connected, so that no trial starts before."""
        if self._cues is None:
            for info in pylsl.resolve_byprop("name", self._name, timeout=1):
                self._cues = pylsl.StreamInlet(info, recover=False)
                self._cues.open_stream(PATIENCE_S)
                self._start = pylsl.local_clock()
            return
        with suppress(pylsl.util.LostError):
            for (text,), stamp in zip(*self._cues.pull_chunk(), strict=True):
                self.markers.append(text)
                if text.startswith("cue:"):
                    self._side = int(text[4:])
                elif text == f"stimulus:{self._side}:1":
                    self._noticed.append(stamp)
        stamps = self._start + np.arange(self._sent, (pylsl.local_clock() - self._start) * FS) / FS
        self._sent += len(stamps)
        eeg, _ = self._head.next(len(stamps), self._side)
        for stamp in self._noticed[-3:]:
            eeg[:, self._head.channels.index("Pz")] += 40 * np.exp(-(((stamps - stamp - 0.4) / 0.1) ** 2))
        if len(stamps) and not self.unplugged:
            self._eeg.push(stamps, eeg.astype(np.float32))
