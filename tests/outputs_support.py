"""Helpers for the tests of the outputs and the dashboard."""

import itertools
import json
import queue
import socket
import threading
import time
from contextlib import closing, contextmanager, suppress

import jsonschema
import numpy as np
import pylsl

from rtaad.decision import Decision
from rtaad.lsl.outlet import Outlet
from rtaad.outputs.zeromq import ZeroMqPublisher
from rtaad.settings.outputs import OutputSettings
from rtaad.simulation.listener import EASY, SimulatedListener, speech_envelopes
from rtaad.streams.stream import StreamHeader
from tests.support import PATIENCE_S, ROOT

SCHEMA = json.loads((ROOT / "docs" / "decision.schema.json").read_text())
_VALIDATOR = jsonschema.Draft202012Validator(SCHEMA)


def checked(text):
    """A message, parsed as strict JSON and held to the schema."""

    def not_json(constant):
        raise ValueError(f"{constant} is not JSON")

    message = json.loads(text, parse_constant=not_json)
    _VALIDATOR.validate(message)
    assert len(message["scores"]) == len(message["probabilities"]) == len(message["gains_db"])
    assert abs(sum(message["probabilities"]) - 1) < 1e-6
    return message


def decision(seq=0, **changes):
    fields = {
        "seq": seq,
        "time": 100.0,
        "state": "ok",
        "attended": 1,
        "label": "Ben",
        "scores": [0.01, 0.12],
        "probabilities": [0.25, 0.75],
        "gains_db": [-9.0, 0.0],
        "azimuth_deg": -60.0,
        "age_s": 0.002,
        "run_id": "a",
    }
    return Decision(**fields | changes)


def publisher(address="tcp://127.0.0.1:*", **settings):
    return closing(ZeroMqPublisher(OutputSettings(publish=address, **settings)))


def eventually(condition):
    """The condition's first true value, for what has no event to wait on."""
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return value


@contextmanager
def repeating(action, every_s=0.02):
    """Call `action(0)`, `action(1)` and so on in the background."""
    stop = threading.Event()

    def repeat():
        for count in itertools.count():
            action(count)
            if stop.wait(every_s):
                return

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


class FakeMha:
    """Speaks openMHA's protocol to one client at a time. A reply of None is never sent."""

    def __init__(self, port=0, reply=b"(MHA:success)\n"):
        self.reply, self.commands = reply, queue.Queue()
        self._server = socket.create_server(("127.0.0.1", port))
        self._server.settimeout(0.05)
        self.port = self._server.getsockname()[1]
        self._client, self._open = None, True
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _serve(self):
        while self._open:
            with (
                suppress(OSError),
                self._server.accept()[0] as self._client,
                self._client.makefile("rb") as lines,
            ):
                while self._open and (line := lines.readline()):
                    self.commands.put(line.decode())
                    if self.reply is not None:
                        self._client.sendall(self.reply[:7])  # TCP may cut a reply anywhere
                        self._client.sendall(self.reply[7:])

    def next_command(self):
        return self.commands.get(timeout=PATIENCE_S)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._open = False
        with suppress(OSError, AttributeError):
            self._client.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._server.close()


class LiveListener:
    """The listener of `easy_model`, over real LSL in real time."""

    FS = 128.0

    def __init__(self, name="amplifier", talkers=("Anna", "Ben")):
        self._listener = SimulatedListener(self.FS, strength=EASY)
        self._speech = speech_envelopes(600, self.FS, seed=5)
        self._listener.listen(self._speech[-2000:], 0)
        labels = tuple(self._listener.channels)
        self._eeg = Outlet(StreamHeader(name, "EEG", len(labels), self.FS, labels=labels))
        self._envelopes = Outlet(StreamHeader("speech", "Envelope", 2, self.FS, labels=talkers))
        self._cues = Outlet(StreamHeader("cues", "Markers", 1, 0.0, "string"))
        self._attended, self._sent, self._start = 0, 0, pylsl.local_clock()
        self._sending = repeating(self._send, 0.04)

    def attend(self, talker):
        eventually(self._cues.has_consumers)
        self._attended = talker
        self._cues.push_one(pylsl.local_clock(), [f"attend:{talker}"])

    def lose_amplifier(self):
        self._eeg = None

    def _send(self, _):
        samples = np.arange(self._sent, int((pylsl.local_clock() - self._start) * self.FS))
        self._sent += len(samples)
        stamps, speech = self._start + samples / self.FS, self._speech[samples]
        self._envelopes.push(stamps, speech.astype(np.float32))
        if eeg := self._eeg:
            eeg.push(stamps, self._listener.listen(speech, self._attended).astype(np.float32))

    def __enter__(self):
        self._sending.__enter__()
        return self

    def __exit__(self, *details):
        self._sending.__exit__(*details)
        self._eeg = self._envelopes = self._cues = None
