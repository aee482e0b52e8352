"""The live service's latency, CPU, memory and start-up, on a simulated stream of 64 channels at 2048 Hz.

python tools/bench_live.py [latency] [acquire] [flood] [startup]
"""

import argparse
import json
import math
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import psutil
import zmq

from rtaad.lsl.loopback import LOOPBACK_CONFIG

FS, CHANNELS, CHUNK, WINDOW_S, HOP_S = 2048, 64, 32, 10.0, 0.125
HOP = int(HOP_S * FS)
SETTLING_S = 14
OURS = ("rtaad", "flooded")


def bare(address):
    """The least that could be written: pull, and publish each hop's last stamp."""
    import pylsl

    publisher = zmq.Context().socket(zmq.PUB)
    publisher.bind(address)
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "to-bare")[0], recover=False, as_numpy=True)
    count = 0
    while True:
        _, stamps = inlet.pull_chunk(1.0, CHUNK)
        count += len(stamps)
        if len(stamps) and count % HOP == 0:
            publisher.send_string(json.dumps({"state": "ok", "time": stamps[-1]}))


def mne_lsl(_):
    """Acquire and band-pass, polling as often as chunks come.

    It rolls its whole buffer for each chunk, so it gets the least that holds a hop between two reads.
    """
    from mne_lsl.stream import StreamLSL

    stream = StreamLSL((HOP + CHUNK) / FS, name="to-mne_lsl")
    stream.connect(acquisition_delay=CHUNK / FS, timeout=10)
    stream.filter(1, 9, picks="all")
    while True:
        time.sleep(HOP_S)
        stream.get_data(HOP_S)


def flooder(address):
    """Send commands as fast as they are taken, with no regard for the answers."""
    client = zmq.Context().socket(zmq.DEALER)
    client.connect(address)
    while True:
        client.send(b'{"command": "set", "min_gain_db": -6}')
        while client.poll(0):
            client.recv()


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@contextmanager
def running(*arguments):
    process = psutil.Popen(
        [sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def started(name, model):
    address, control = free_address(), free_address()
    command = [__file__, "--child", name, address]
    if name in OURS:
        flags = ["--eeg", f"to-{name}", "--speech", f"speech-{name}", "--window", WINDOW_S, "--hop", HOP_S]
        command = ["-m", "rtaad", "run", "--model", model, "--publish", address, *flags]
    with zmq.Context.instance().socket(zmq.SUB) as subscriber, ExitStack() as stack:
        subscriber.setsockopt(zmq.RECONNECT_IVL, 10)
        subscriber.subscribe(b"")
        subscriber.connect(address)
        if name == "flooded":
            command += ["--control", control]
            stack.enter_context(running(__file__, "--child", "flooder", control))
        yield stack.enter_context(running(*command)), subscriber


class Receiver:
    """A process with a stream of its own, and what was measured of it."""

    def __init__(self, name, model, trial, stack):
        from rtaad.lsl.outlet import Outlet
        from rtaad.streams.stream import StreamHeader

        self._eeg, self._envelopes = trial.eeg.astype(np.float32), trial.envelopes.astype(np.float32)
        described = {"labels": tuple(trial.channels), "channel_types": CHANNELS * ("eeg",)}
        self._amplifier = Outlet(StreamHeader(f"to-{name}", "EEG", CHANNELS, FS, **described))
        self._speech = Outlet(StreamHeader(f"speech-{name}", "Envelope", 2, FS)) if name in OURS else None
        self._process, self._subscriber = stack.enter_context(started(name, model))
        self._pushed_at, self._cpu_before_s = [], None
        self.latencies_ms = []

    def send(self, begin, listen_until):
        """Push the next chunk now, and time any decision that comes before `listen_until`."""
        from pylsl import local_clock

        samples = len(self._pushed_at) * CHUNK + np.arange(CHUNK)
        stamps, rows = begin + samples / FS, samples % len(self._eeg)
        values = self._eeg[rows]
        if self._speech is not None:
            self._speech.push(stamps, self._envelopes[rows])
        self._pushed_at.append(local_clock())
        self._amplifier.push(stamps, values)
        # A decision slower than this turn is read in the next, so it counts as slower still.
        while self._subscriber.poll(max(0, math.ceil(1000 * (listen_until - local_clock())))):
            now, message = local_clock(), json.loads(self._subscriber.recv())
            if message["state"] == "ok" and self._cpu_before_s is not None:
                chunk = round((message["time"] - begin) * FS) // CHUNK
                self.latencies_ms.append(1e3 * (now - self._pushed_at[chunk]))
        if self._cpu_before_s is None and samples[0] >= SETTLING_S * FS:
            self._cpu_before_s = sum(self._process.cpu_times()[:2])

    def finish(self, seconds):
        self.percent_of_core = 100 * (sum(self._process.cpu_times()[:2]) - self._cpu_before_s) / seconds
        self.memory_mb = self._process.memory_info().rss / 1e6


def side_by_side(names, model, seconds):
    """Stream to each receiver in real time. They take turns chunk by chunk, so all meet the same machine."""
    from pylsl import local_clock

    trial, turn_s = listener(FS).trial(10, 0), CHUNK / FS / len(names)
    with ExitStack() as stack:
        receivers = [Receiver(name, model, trial, stack) for name in names]
        start = local_clock()
        for turn in range(int((SETTLING_S + seconds) / turn_s)):
            index = turn % len(names)
            receivers[index].send(start + index * turn_s - CHUNK / FS, start + (turn + 1) * turn_s)
        for receiver in receivers:
            receiver.finish(seconds)
    return receivers


def listener(fs):
    from rtaad.channels import numbered_labels
    from rtaad.simulation.listener import EASY, SimulatedListener

    return SimulatedListener(float(fs), numbered_labels(CHANNELS), EASY)


def latency(model, seconds, names=("rtaad", "bare")):
    results = []
    for name, receiver in zip(names, side_by_side(names, model, seconds), strict=True):
        results.append(np.percentile(receiver.latencies_ms, [50, 99]))
        print(
            "{}: median {:.2f} ms, 99th percentile {:.2f} ms,".format(name, *results[-1]),
            f"of {len(receiver.latencies_ms)} decisions",
        )
    print("latency: {:.1f} and {:.1f} times that of".format(*results[0] / results[1]), names[1])


def flood(model, seconds):
    latency(model, seconds, ("flooded", "rtaad"))


def acquire(model, seconds):
    ours, theirs = side_by_side(("rtaad", "mne_lsl"), model, seconds)
    print(f"rtaad run: {ours.percent_of_core:.2f}% of a core and {ours.memory_mb:.0f} MB")
    print(f"mne-lsl, with no decoding: {theirs.percent_of_core:.2f}%")
    print(f"acquire: {theirs.percent_of_core / ours.percent_of_core:.1f} times cheaper")


def startup(model, seconds):
    times = []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "rtaad", "--help"], check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - start)
    print(f"rtaad --help: {np.median(times):.2f} s")
    start = time.perf_counter()
    with started("rtaad", model) as (process, subscriber):
        subscriber.recv()
        print(f"rtaad run: first message after {time.perf_counter() - start:.1f} s")
        print(f"with no input: {process.cpu_percent(min(seconds, 20)):.2f}% of a core")


def main():
    parts = {part.__name__: part for part in (latency, acquire, flood, startup)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="all of them by default")
    parser.add_argument("--seconds", type=float, default=300, help="measured, for each comparison")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        {"bare": bare, "mne_lsl": mne_lsl, "flooder": flooder}[arguments.child[0]](arguments.child[1])
    with tempfile.TemporaryDirectory() as folder:
        import rtaad

        config, model = Path(folder, "lsl_api.cfg"), Path(folder, "bench.rtaad")
        config.write_text(LOOPBACK_CONFIG.replace("[lab]", f"[lab]\nSessionID = bench-{os.getpid()}"))
        os.environ["LSLAPICFG"] = str(config)
        rtaad.train(listener(128).trials(4, 20), "trf").save(model)
        for name in arguments.parts or parts:
            parts[name](model, arguments.seconds)


if __name__ == "__main__":
    main()
