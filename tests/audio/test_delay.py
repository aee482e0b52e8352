"""The sound path's delay, from simulated rigs and through JACK."""

import json
import subprocess
import sys
import tomllib
from contextlib import closing

import numpy as np
import pytest
from scipy import signal

from rtaad import RtaadError
from rtaad.audio.delay import ONSETS_S, find_delay, probe
from rtaad.streams.stream import Chunk, StreamHeader
from tests import jack
from tests.support import ROOT, need

RATE_HZ, BLOCK, AMPLIFIER_S = 48_000, 1024, 0.2
PROBE = probe(RATE_HZ)
TIMES = np.arange(len(PROBE)) / RATE_HZ
RANDOM = np.random.default_rng(0)
NOISE = RANDOM.standard_normal(len(PROBE))


def high_passed(hz):
    return signal.sosfilt(signal.butter(2, hz, "highpass", fs=RATE_HZ, output="sos"), PROBE)


def in_a_room():
    echoes = 0.01 * NOISE[: RATE_HZ // 2] * 10 ** (-6 * TIMES[: RATE_HZ // 2])
    return signal.fftconvolve(high_passed(200), np.r_[1, echoes])[: len(PROBE)] + 0.02 * NOISE, 1


RIGS = {
    "an inverting cable": lambda: (-0.1 * high_passed(10) + 1e-4 * NOISE, 1),
    "a microphone": in_a_room,
    "a drifting amplifier": lambda: (
        signal.resample_poly(PROBE, 1, 192).repeat(192) * 900 + 3e4 + 50 * TIMES,
        192,
    ),
    "a trigger box": lambda: (4.0 * ((TIMES[:, None] - ONSETS_S - 0.005) ** 2 <= 0.005**2).any(axis=1), 96),
}


@pytest.mark.parametrize("rig", RIGS)
@pytest.mark.parametrize("delay_ms", [-40, 3, 260])
def test_the_delay_is_found_to_half_a_sample_of_an_amplifier(rig, delay_ms):
    values, step = RIGS[rig]()
    heard = Chunk(500 + delay_ms / 1000 + TIMES[::step], values[::step, None])
    found = find_delay(500 + ONSETS_S, heard, "the rig")
    assert found.median_ms == pytest.approx(delay_ms, abs=max(0.2, 600 * step / RATE_HZ))
    assert found.bursts == len(ONSETS_S)


@pytest.mark.parametrize(
    "values", [NOISE, np.cumsum(NOISE), 0 * NOISE, np.sin(314 * TIMES), 1.0 * (TIMES % 0.3 < 0.05), NOISE[:0]]
)
def test_a_channel_without_the_sound_gives_no_figure(values):
    with pytest.raises(RtaadError, match="does not stand out at the rig"):
        find_delay(ONSETS_S, Chunk(TIMES[: len(values)], values[:, None]), "the rig")


def test_an_amplifier_adds_its_own_delay_to_that_of_a_loop_back(commands, tmp_path):
    need(jack.AVAILABLE, "JACK (jackd2)")
    (tmp_path / "cable.toml").write_text("[audio]\nchannels = [3, 4]")  # so that both can sound at once
    script = [sys.executable, "-c", "from tests.audio.test_delay import run_amplifier; run_amplifier()"]
    with jack.JackServer(BLOCK) as server, subprocess.Popen(script, cwd=ROOT, env=server.env) as amplifier:
        try:
            cable, wired = (
                commands.start("devices", "--device", "system", *flags, env=server.env)
                for flags in (
                    ("--config", "cable.toml", "--loop-back", jack.FIRST_MONITOR + 2),
                    ("--eeg", "wired", "--eeg-channel", "erg1", "--json"),
                )
            )
            assert (cable.finish(), wired.finish()) == (0, 0), cable.messages + wired.messages
        finally:
            amplifier.kill()
    cable_ms, block_ms = tomllib.loads("".join(cable.lines))["audio"]["latency_ms"], 1000 * BLOCK / RATE_HZ
    assert abs(cable_ms) < 4 * block_ms  # JACK's monitors skip the latencies that it reports
    assert json.loads(wired.lines[0])["latency_ms"] - cable_ms == pytest.approx(
        1000 * AMPLIFIER_S, abs=2 * block_ms
    )


def run_amplifier():
    """In a child process: an amplifier whose second channel is wired to JACK's first output, and which is late."""
    from rtaad.audio.card import Card
    from rtaad.audio.card_stream import Port
    from rtaad.audio.devices import find_device
    from rtaad.audio.live_input import CardSound
    from rtaad.lsl.outlet import Outlet
    from rtaad.settings.audio import AudioSettings

    def take(block):
        sound.put(block[:, -2:].copy())
        return len(block)

    header = StreamHeader("wired", "EEG", 2, RATE_HZ / 32, labels=("Cz", "Erg1"))
    card = Card({"input": Port(find_device("system", "input"), jack.FIRST_MONITOR)}, AudioSettings(), take)
    sound = CardSound(card, header, card.clock)
    card.start()
    with closing(Outlet(header)) as outlet:
        while True:
            if (chunk := sound.pull(0.1)) is not None:
                outlet.push(chunk.stamps[::32] + AMPLIFIER_S, np.ascontiguousarray(chunk.values[::32]))
