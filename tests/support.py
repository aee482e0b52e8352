"""Helpers for all tests."""

import itertools
import json
import os
import queue
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import zmq
from hypothesis import strategies as st

import rtaad

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"
PATIENCE_S = 90  # generous: a wait ends at its event, and only a failure takes this long


def need(available, what):
    """Skip on a user's machine, and fail in CI."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def free_address():
    return f"tcp://127.0.0.1:{free_port()}"


def accuracy(decisions, attended):
    """The share of the decided hops that name this talker."""
    return np.mean([decision.attended == attended for decision in decisions if decision.state == "ok"])


def window_accuracy(model, trials):
    """Over 5 s windows, without the tracker."""
    runs = [rtaad.decode(model, trial.replace(attended=None), 5.0, 1.0, "none") for trial in trials]
    return np.mean([accuracy(run, trial.attended) for run, trial in zip(runs, trials, strict=True)])


chunk_sizes = st.lists(st.integers(0, 300), min_size=1, max_size=6).filter(any)


def in_chunks(count, sizes):
    """Slices that cover `count` rows, with these sizes in turn."""
    start = 0
    for size in itertools.cycle(sizes):
        if start >= count:
            return
        yield slice(start, min(count, start + size))
        start += size


def save_npz(path, trial):
    np.savez(path, **{key: getattr(trial, key) for key in ("eeg", "fs", "envelopes", "attended", "channels")})
    return path


def command_line(*arguments):
    return [sys.executable, "-m", "rtaad", *map(str, arguments)]


def run_rtaad(*arguments, **options):
    return subprocess.run(
        command_line(*arguments), capture_output=True, encoding="utf-8", timeout=2 * PATIENCE_S, **options
    )


def refusal(*arguments):
    """The one line with which a command refuses."""
    result = run_rtaad(*arguments)
    assert result.returncode not in (0, -6, -11), result.stderr
    assert len(result.stderr.splitlines()) == 1, result.stderr
    return result.stderr


class Command:
    """A command in the background. `messages` gathers its standard error, and `lines` its output."""

    def __init__(self, arguments, **options):
        if os.name == "nt":
            options["creationflags"] = (
                subprocess.CREATE_NEW_PROCESS_GROUP
            )  # so that it can be sent Ctrl-Break
        self.process = subprocess.Popen(
            command_line(*arguments),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            **options,
        )
        self.messages, self.lines = [], []
        self._news = queue.Queue()
        self._readers = [
            threading.Thread(target=self._read, args=pair, daemon=True)
            for pair in ((self.process.stderr, self.messages), (self.process.stdout, self.lines))
        ]
        for reader in self._readers:
            reader.start()

    def _read(self, pipe, lines):
        with pipe:
            for line in pipe:
                lines.append(line)
                self._news.put(line)
        self._news.put(None)

    def wait_for(self, text):
        """The next line, on either pipe, that holds the text."""
        deadline, open_pipes = time.monotonic() + PATIENCE_S, 2
        while open_pipes:
            try:
                line = self._news.get(timeout=max(0, deadline - time.monotonic()))
            except queue.Empty:
                break
            if line is None:
                open_pipes -= 1
            elif text in line:
                return line
        pytest.fail(f"never said {text!r}: {''.join(self.messages)}")

    def finish(self):
        """The exit status, once it has ended by itself."""
        status = self.process.wait(PATIENCE_S)
        for reader in self._readers:
            reader.join(PATIENCE_S)
        assert "Traceback" not in "".join(self.messages), "".join(self.messages)
        return status

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(signal.CTRL_BREAK_EVENT if os.name == "nt" else number)
        return self.finish()


class Commands:
    def __init__(self, folder):
        self._folder, self._started = folder, []

    def start(self, *arguments, **options):
        self._started.append(Command(arguments, cwd=self._folder, **options))
        return self._started[-1]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for command in self._started:
            command.process.kill()
            command.process.wait()


class PlainSubscriber:
    """A client written with nothing but pyzmq. `seen` gathers every message."""

    def __init__(self, address):
        self._socket = zmq.Context.instance().socket(zmq.SUB)
        self._socket.subscribe(b"")
        self._socket.connect(address)
        self.seen = []

    def until(self, condition):
        """The next message that meets the condition."""
        deadline = time.monotonic() + PATIENCE_S
        while (left_s := deadline - time.monotonic()) > 0 and self._socket.poll(1000 * left_s):
            self.seen.append(json.loads(self._socket.recv()))
            if condition(self.seen[-1]):
                return self.seen[-1]
        pytest.fail(f"no such message; the last were {self.seen[-3:]}")

    def until_state(self, state):
        return self.until(lambda message: message["state"] == state)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._socket.close(linger=0)
