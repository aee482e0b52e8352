"""How much of its time the audio callback uses, and how often the sound breaks off.

On a JACK dummy device (8 channels, 48 kHz, 256 frames), `rtaad run`'s closed loop decodes 64 simulated
channels at 2048 Hz; a callback that only writes silence runs beside it on a second one.
Linux only; needs jackd2.

    python tools/bench_audio.py --minutes 10
"""

import argparse
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from rtaad.audio.portaudio import portaudio
from rtaad.lsl.loopback import confine_to_loopback
from tests import jack

BLOCK_FRAMES, EEG_CHANNELS, EEG_HZ = 256, 64, 2048.0
SETTLING_S = 5.0


def listener():
    from rtaad.channels import numbered_labels
    from rtaad.simulation.listener import EASY, SimulatedListener

    return SimulatedListener(EEG_HZ, numbered_labels(EEG_CHANNELS), EASY)


def amplifier(_):
    """It hears nothing, since the decoder's work does not depend on that."""
    from rtaad.simulation.amplifier import SimulatedAmplifier

    with closing(SimulatedAmplifier(listener(), lambda time: 0, cues=False)) as streaming:
        streaming.start(None)
        print(streaming.source_id, flush=True)
        sys.stdin.read()


def closed_loop(arguments):
    import rtaad
    from rtaad.audio.card import Card
    from rtaad.service.observer import Observer, Status
    from rtaad.service.run import Service
    from rtaad.service.speech import open_speech
    from rtaad.settings.config import Config
    from rtaad.settings.validate import validate
    from rtaad.simulation.demo import VOICES

    seconds, stop, states = 60 * arguments.minutes, threading.Event(), Counter()
    spent_s = np.zeros((round(seconds * jack.RATE_HZ / BLOCK_FRAMES), 2))
    count, first_underruns, callback = 0, None, Card._callback

    def timed(card, block, frames, times, trouble):
        nonlocal count
        start = time.perf_counter()
        callback(card, block, frames, times, trouble)
        if first_underruns is not None and count < len(spent_s):
            # PortAudio's clock started before the wait for the GIL.
            spent_s[count] = time.perf_counter() - start, card.stream.stream.time - times.currentTime
            count += 1

    class Watch(Observer):
        def on_decision(self, decision):
            nonlocal first_underruns
            if first_underruns is None and decision.state == "ok":
                first_underruns = service.status.underruns
            if first_underruns is not None:
                states[decision.state] += 1
            if count == len(spent_s):
                stop.set()

    Card._callback = timed
    files = [VOICES[index % 2] for index in range(arguments.talkers)]
    config = validate(
        Config,
        {
            "eeg": {"stream": arguments.eeg},
            "speech": {"files": files, "loop": True},
            "audio": {"layout": "surround8", "device": "system"},
            "outputs": {"publish": "tcp://127.0.0.1:*"},
        },
    )
    with (
        Service(rtaad.train(listener().trials(4, 10), "trf"), config, Status()) as service,
        ExitStack() as stack,
    ):
        speech, observers = open_speech(config, service, stack)
        service.run(stop, [*observers, Watch()], speech)
    shares = 100 * np.percentile(spent_s, [50, 99, 100], axis=0) * jack.RATE_HZ / BLOCK_FRAMES
    for title, (median, p99, worst) in zip(
        ("in the callback", "with the wait for the GIL"), shares.T, strict=True
    ):
        print(
            f"share of a block {title}: median {median:.1f}%, 99th percentile {p99:.1f}%, worst {worst:.0f}%"
        )
    print(f"closed loop: {service.status.underruns - first_underruns} underruns; decisions {dict(states)}")


def silence(arguments):
    underruns = 0

    def callback(block, frames, times, trouble):
        nonlocal underruns
        block.fill(0)
        underruns += bool(trouble)

    with portaudio().OutputStream(device="system", channels=jack.OUTPUTS, latency="high", callback=callback):
        time.sleep(SETTLING_S)
        before = underruns
        time.sleep(60 * arguments.minutes)
    print(f"silent callback: {underruns - before} underruns")


def main():
    parts = {part.__name__: part for part in (amplifier, closed_loop, silence)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--talkers", type=int, default=2)
    parser.add_argument("--part", choices=parts, help=argparse.SUPPRESS)
    parser.add_argument("--eeg", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.part:
        confine_to_loopback()
        parts[arguments.part](arguments)
        return
    command = [sys.executable, *sys.argv, "--part"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as stack:
        source_id = (
            stack.enter_context(subprocess.Popen([*command, "amplifier"], **pipes)).stdout.readline().strip()
        )
        runs = []
        for part in ("closed_loop", "silence"):
            server = stack.enter_context(jack.JackServer(BLOCK_FRAMES))
            runs.append(subprocess.Popen([*command, part, "--eeg", source_id], env=server.env))
        sys.exit(max(run.wait() for run in runs))


if __name__ == "__main__":
    main()
