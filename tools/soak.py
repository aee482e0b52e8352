"""The closed loop for a long time, with recording and dashboard, while things around it come and go.

    python tools/soak.py --minutes 20

`rtaad run` plays two voices on an 8-channel JACK dummy device, and decodes a simulated amplifier of 64
channels at 2048 Hz that is killed and restarted every two minutes. Linux only; needs jackd2.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import zmq

sys.path.insert(0, str(Path(__file__).parents[1]))

import rtaad
from rtaad.channels import numbered_labels
from rtaad.lsl.loopback import LOOPBACK_CONFIG
from rtaad.simulation.listener import EASY, SimulatedListener
from tests.jack import JackServer
from tests.support import command_line, free_address, free_port

FS, CHUNK, LABELS = 2048, 32, numbered_labels(64)
LIFE_S, DEAD_S = 115, 5
LIFE_COUNTS = 10**6  # a life's counter starts at a multiple of this


def amplifier(life, log):
    """Streams until killed. The last channel counts samples, and the log has what a consumer was sent.

    A chunk is logged only when the next is due, since the kill can catch the newest still in the sender.
    """
    import pylsl

    from rtaad.lsl.outlet import Outlet
    from rtaad.streams.stream import StreamHeader

    eeg = SimulatedListener(float(FS), LABELS, EASY).trial(20, 0).eeg
    outlet = Outlet(StreamHeader("soak", "EEG", 65, FS, "double64", "soak", (*LABELS, "Counter")))
    begin, heard = pylsl.local_clock(), False
    with Path(log).open("a", buffering=1) as sent:
        for start in range(0, LIFE_COUNTS, CHUNK):
            samples = start + np.arange(CHUNK)
            time.sleep(max(0, begin + samples[-1] / FS - pylsl.local_clock()))
            if heard:
                print(life * LIFE_COUNTS + start - CHUNK, file=sent)
            heard = outlet.has_consumers()
            outlet.push(begin + samples / FS, np.c_[eeg[samples % len(eeg)], life * LIFE_COUNTS + samples])


def watch(seconds, address, page, steady, states):
    """A browser's polling, one steady subscriber, and another that leaves every second."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with zmq.Context.instance().socket(zmq.SUB) as visitor:
            visitor.subscribe(b"")
            visitor.connect(address)
            for _ in range(5):
                with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                    page, timeout=30
                ) as reply:
                    reply.read()
                time.sleep(0.2)
        while steady.poll(0):
            message = json.loads(steady.recv())
            states.append((message["seq"], message["state"]))


def soak(folder, minutes, env):
    from rtaad.simulation.demo import VOICES

    model, recording, log, config = (
        folder / name for name in ("m.rtaad", "soak.xdf", "sent.txt", "soak.toml")
    )
    rtaad.train(SimulatedListener(128.0, LABELS, EASY).trials(4, 30), "likelihood").save(model)
    config.write_text(f"[speech]\nfiles = {json.dumps(VOICES)}\nloop = true\n")
    address, port, states, usage = free_address(), free_port(), [], []
    flags = ("--config", config, "--layout", "surround8", "--device", "system", "--record", recording)
    service = psutil.Popen(
        command_line("run", "--model", model, "--publish", address, "--dashboard", port, *flags), env=env
    )
    try:
        with zmq.Context.instance().socket(zmq.SUB) as steady:
            steady.subscribe(b"")
            steady.connect(address)
            assert steady.poll(120_000), "the service did not start"
            around = (address, f"http://127.0.0.1:{port}/snapshot", steady, states)
            for life in range(max(1, round(60 * minutes / (LIFE_S + DEAD_S)))):
                with subprocess.Popen(
                    [sys.executable, __file__, "--amplifier", str(life), log], env=env
                ) as eeg:
                    try:
                        watch(LIFE_S, *around)
                        # Not the resident size, which has JACK's shared memory in it.
                        own_mb = sum(part.anonymous for part in service.memory_maps()) / 1e6
                        usage.append((round(own_mb, 1), service.num_threads(), service.num_fds()))
                    finally:
                        eeg.kill()
                watch(DEAD_S, *around)
    finally:
        service.terminate()
    print(f"exit status {service.wait()}; (own MB, threads, open files) at the end of each life: {usage}")
    numbers = [seq for seq, _ in states]
    print(
        f"{dict(Counter(state for _, state in states))}; {numbers[-1] - numbers[0] + 1 - len(numbers)} missed"
    )
    return check_recording(recording, log) and service.returncode == 0


def check_recording(recording, log):
    import pyxdf

    (eeg,) = pyxdf.load_xdf(recording, select_streams=[{"type": "EEG"}], dejitter_timestamps=False)[0]
    recorded = eeg["time_series"][:, -1].astype(int)
    sent = (np.loadtxt(log, dtype=int)[:, None] + np.arange(CHUNK)).ravel()
    missing = np.setdiff1d(sent, recorded)
    print(f"{len(sent)} samples sent to a consumer, {len(recorded)} recorded, {len(missing)} missing")
    return not len(missing)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--amplifier", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.amplifier:
        amplifier(int(arguments.amplifier[0]), arguments.amplifier[1])
        return
    with tempfile.TemporaryDirectory() as folder, JackServer() as server:
        config = Path(folder, "lsl_api.cfg")
        config.write_text(LOOPBACK_CONFIG.replace("[lab]", f"[lab]\nSessionID = soak-{os.getpid()}"))
        os.environ["LSLAPICFG"] = str(config)
        sys.exit(0 if soak(Path(folder), arguments.minutes, server.env | {"LSLAPICFG": str(config)}) else 1)


if __name__ == "__main__":
    main()
