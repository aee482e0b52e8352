"""The live service's latency, CPU, memory and start-up, on a simulated stream of 64 channels at 2048 Hz.

python tools/bench_live.py [latency] [acquire] [startup]
"""

import argparse
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil
import zmq

from rtaad.lsl.loopback import LOOPBACK_CONFIG

FS, CHANNELS, CHUNK, WINDOW_S, HOP_S = 2048, 64, 32, 10.0, 0.125
HOP = int(HOP_S * FS)
SETTLING_S = 14


def bare(address):
    """The least that could be written: pull, and publish each hop's last stamp."""
    import pylsl

    publisher = zmq.Context().socket(zmq.PUB)
    publisher.bind(address)
    inlet = pylsl.StreamInlet(pylsl.resolve_byprop("type", "EEG")[0], recover=False, as_numpy=True)
    count = 0
    while True:
        _, stamps = inlet.pull_chunk(1.0, CHUNK)
        count += len(stamps)
        if len(stamps) and count % HOP == 0:
            publisher.send_string(json.dumps({"state": "ok", "time": stamps[-1]}))


def mne_lsl(_):
    """Acquire and band-pass, polling as often as chunks come."""
    from mne_lsl.stream import StreamLSL

    stream = StreamLSL(WINDOW_S, stype="EEG").connect(acquisition_delay=CHUNK / FS, timeout=10)
    stream.filter(1, 9, picks="all")
    while True:
        time.sleep(HOP_S)
        stream.get_data(HOP_S)


@contextmanager
def started(name, model):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    command = [__file__, "--child", name, address]
    if name == "rtaad":
        command = [
            "-m",
            "rtaad",
            "run",
            "--model",
            model,
            "--window",
            WINDOW_S,
            "--hop",
            HOP_S,
            "--publish",
            address,
        ]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with zmq.Context.instance().socket(zmq.SUB) as subscriber:
        subscriber.setsockopt(zmq.RECONNECT_IVL, 10)
        subscriber.subscribe(b"")
        subscriber.connect(address)
        process = psutil.Popen([sys.executable, *map(str, command)], **quiet)
        try:
            yield process, subscriber
        finally:
            process.kill()
            process.wait()


def stream_to(name, model, seconds):
    """Send in real time. Returns each decision's latency in ms, and the receiver's share of a core and MB."""
    import pylsl

    from rtaad.lsl.outlet import Outlet
    from rtaad.streams import StreamHeader

    trial = listener(FS).trial(10, 0)
    eeg, envelopes = trial.eeg.astype(np.float32), trial.envelopes.astype(np.float32)
    labels = tuple(trial.channels)
    amplifier = Outlet(
        StreamHeader("bench", "EEG", CHANNELS, FS, labels=labels, channel_types=CHANNELS * ("eeg",))
    )
    speech = Outlet(StreamHeader("speech", "Envelope", 2, FS))
    pushed, latencies, cpu_before = {}, [], None
    with started(name, model) as (process, subscriber):
        begin = pylsl.local_clock()
        for chunk in range(int((SETTLING_S + seconds) * FS / CHUNK)):
            samples = chunk * CHUNK + np.arange(CHUNK)
            stamps, rows = begin + samples / FS, samples % len(eeg)
            values = eeg[rows]
            while (left_s := stamps[-1] - pylsl.local_clock()) > 0:
                if subscriber.poll(1 + int(1000 * left_s)):
                    now, message = pylsl.local_clock(), json.loads(subscriber.recv())
                    if message["state"] == "ok" and cpu_before is not None:
                        latencies.append(1e3 * (now - pushed[round((message["time"] - begin) * FS) // CHUNK]))
            speech.push(stamps, envelopes[rows])
            pushed[chunk] = pylsl.local_clock()
            amplifier.push(stamps, values)
            if cpu_before is None and samples[0] >= SETTLING_S * FS:
                cpu_before = sum(process.cpu_times()[:2])
        return (
            latencies,
            (sum(process.cpu_times()[:2]) - cpu_before) / seconds,
            process.memory_info().rss / 1e6,
        )


def listener(fs):
    from rtaad.channels import numbered_labels
    from rtaad.service.simulated import EASY, SimulatedListener

    return SimulatedListener(float(fs), numbered_labels(CHANNELS), EASY)


def latency(model, seconds):
    results = {}
    for name in ("rtaad", "bare"):
        latencies, _, _ = stream_to(name, model, seconds)
        results[name] = median, worst = np.percentile(latencies, [50, 99])
        print(
            f"{name}: median {median:.2f} ms, 99th percentile {worst:.2f} ms, of {len(latencies)} decisions"
        )
    print("latency: {:.1f} and {:.1f} times the bare loop's".format(*results["rtaad"] / results["bare"]))


def acquire(model, seconds):
    (_, ours, memory_mb), (_, theirs, _) = (stream_to(name, model, seconds) for name in ("rtaad", "mne_lsl"))
    print(
        f"rtaad run: {100 * ours:.2f}% of a core and {memory_mb:.0f} MB; mne-lsl, with no decoding: {100 * theirs:.2f}%"
    )
    print(f"acquire: {theirs / ours:.1f} times cheaper")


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
    parts = {part.__name__: part for part in (latency, acquire, startup)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help="all of them by default")
    parser.add_argument("--seconds", type=float, default=120, help="measured, for each receiver")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        {"bare": bare, "mne_lsl": mne_lsl}[arguments.child[0]](arguments.child[1])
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
