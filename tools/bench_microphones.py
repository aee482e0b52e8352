"""The whole loop from microphones to ears: its delay, underruns and CPU.

On a JACK dummy device at 48 kHz, another process plays a simulated room into four inputs and streams a simulated
listener's EEG. `rtaad run --microphones` separates, decodes and plays to two outputs. A callback that only writes
silence runs beside it on a second device. Linux only; needs jackd2.

    python tools/bench_microphones.py --minutes 10
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

sys.path.insert(0, str(Path(__file__).parents[1]))

import rtaad
from tests import jack, jack_room
from tests.support import ROOT, Commands, PlainSubscriber, free_address

ROOM_S, TURN_S, FOLLOWING_S = 120, 30, 5


def cpu_s(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def delay_ms(server, path):
    """From the left front microphone's port to the left ear's, as JACK's own recorder hears them."""
    server.capture(path, 2)
    ear, microphone = soundfile.read(path)[0][:, [0, jack_room.OUTPUTS[0]]].T
    fit = signal.correlate(np.diff(ear), np.diff(microphone))
    return 1000 * signal.correlation_lags(len(ear) - 1, len(ear) - 1)[fit.argmax()] / jack.RATE_HZ


def started(stack, command, server):
    process = stack.enter_context(
        subprocess.Popen(
            [sys.executable, *map(str, command)], cwd=ROOT, env=server.env, stdout=subprocess.PIPE, text=True
        )
    )
    stack.callback(process.kill)
    return process


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--block-frames", type=int, default=256)
    arguments = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server, other = (stack.enter_context(jack.JackServer(arguments.block_frames)) for _ in range(2))
        rtaad.train(jack_room.listener().trials(4, 30), "trf").save(folder / "me.rtaad")
        eeg = started(stack, ["-m", "tests.jack_room", ROOM_S, TURN_S], server).stdout.readline().strip()
        (folder / "rig.toml").write_text(
            f'[speech]\nazimuths_deg = {list(jack_room.AZIMUTHS_DEG)}\n[audio]\ndevice = "system"\n'
            f"[microphones]\nchannels = {jack_room.INPUTS}\n"
        )
        publish, control = free_address(), free_address()
        flags = ("--config", "rig.toml", "--model", "me.rtaad", "--eeg", eeg, "--publish", publish)
        commands = stack.enter_context(Commands(folder))
        run = commands.start("run", "--microphones", *flags, "--control", control, env=server.env)
        client = stack.enter_context(PlainSubscriber(publish))
        controller = stack.enter_context(rtaad.Controller(control))
        client.until_state("ok")
        delays_ms = [delay_ms(server, folder / "ports.wav")]
        bench_audio = ["tools/bench_audio.py", "--part", "silence", "--minutes", arguments.minutes]
        silence = started(stack, bench_audio, other)
        time.sleep(5)  # as that settles

        underruns, cpu_before_s, start = (
            controller.status()["underruns"],
            cpu_s(run.process),
            time.monotonic(),
        )
        client.seen.clear()
        while time.monotonic() < start + 60 * arguments.minutes:
            client.until(bool)
        seconds, spent_s = time.monotonic() - start, cpu_s(run.process) - cpu_before_s
        underruns = controller.status()["underruns"] - underruns
        baseline = silence.stdout.readline()
        delays_ms.append(delay_ms(server, folder / "ports.wav"))
        status = run.stop()

    settled = [m for m in client.seen if m["state"] == "ok" and m["time"] % TURN_S > FOLLOWING_S]
    right = np.mean([m["attended"] == jack_room.attention(m["time"], TURN_S) for m in settled])
    block_ms = 1000 * arguments.block_frames / jack.RATE_HZ
    print(*(line for line in run.messages if "underruns" not in line), sep="", end="")
    print(
        f"{seconds:.0f} s in blocks of {block_ms:.1f} ms; exit status {status}; load average {os.getloadavg()[1]:.1f}"
    )
    print("from port to port, before and after: {:.1f} and {:.1f} ms".format(*delays_ms))
    print(f"CPU of the whole service: {100 * spent_s / seconds:.1f}% of a core")
    print(f"the loop: {underruns} underruns in {1000 * seconds / block_ms:.0f} blocks; {baseline}", end="")
    print(f"decisions: {dict(Counter(message['state'] for message in client.seen))}")
    print(f"simulated listener: {right:.1%} right, from {FOLLOWING_S} s after each switch")
    print(f"median delay_ms: {np.median([message['delay_ms'] for message in settled]):.0f}")
    sys.exit(status)


if __name__ == "__main__":
    main()
