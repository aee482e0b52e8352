"""Calibration and the closed loop, through real PortAudio on an 8-channel JACK device."""

import json
import subprocess
import sys
from contextlib import closing

import numpy as np
import pylsl
import pytest
import pyxdf
import soundfile
from scipy import signal

from rtaad.audio.sound_file import SoundFile
from rtaad.lsl.outlet import Outlet
from rtaad.simulation.demo import VOICES
from rtaad.streams.stream import StreamHeader
from tests import jack, jack_listener
from tests.support import PATIENCE_S, ROOT, PlainSubscriber, free_address, need, run_rtaad

PILOTS_HZ, PILOT = (
    (6000, 7000),
    0.02,
)  # steady tones above the envelope's bands, which show each talker's gain


@pytest.fixture
def server():
    need(jack.AVAILABLE, "JACK (jackd2)")
    with jack.JackServer(block_frames=1024) as running:
        yield running


@pytest.fixture
def listener(server):
    with subprocess.Popen([sys.executable, "-m", "tests.jack_listener"], cwd=ROOT, env=server.env) as process:
        yield
        process.kill()


@pytest.fixture
def speech_flags(tmp_path):
    flags = ["--layout", "surround8", "--device", "system"]
    for name, voice, pilot_hz, azimuth in zip(
        "ab", VOICES, PILOTS_HZ, jack_listener.AZIMUTHS_DEG, strict=True
    ):
        with closing(SoundFile(voice, 22_050, loop=True)) as file:
            sound = file.read(200 * 22_050)
        sound += PILOT * np.sin(2 * np.pi * pilot_hz * np.arange(len(sound)) / 22_050)
        soundfile.write(tmp_path / f"{name}.wav", sound, 22_050)
        flags += ["--audio", tmp_path / f"{name}.wav", f"--azimuth={azimuth}"]
    return flags


def gains_heard(server, path):
    """Talkers x outputs, in dB. The median passes over the glitches of a busy machine."""
    server.capture(path, 1)
    sound, rate_hz = soundfile.read(path)
    hz, _, spectra = signal.stft(sound, rate_hz, nperseg=480, axis=0)
    sizes = 2 * np.median(np.abs(spectra[np.searchsorted(hz, np.array(PILOTS_HZ) - 1)]), axis=-1)
    return 20 * np.log10(sizes / PILOT + 1e-9)


def test_calibrate_then_steer_then_lose_and_regain_the_device(
    server, listener, speech_flags, commands, tmp_path
):
    (tmp_path / "short.toml").write_text(
        "[calibration]\ncue_s = 0.5\ncheck_s = 2\n[decoding]\nswitch_interval_s = 10"
    )
    short = ["--config", "short.toml", *speech_flags]
    calibrate = commands.start(
        "calibrate",
        *short,
        "--trials",
        3,
        "--switch-trials",
        1,
        "--trial-seconds",
        5,
        "--decoder",
        "trf",
        "--record",
        "me.xdf",
        "-o",
        "me.rtaad",
        env=server.env,
        stdin=subprocess.DEVNULL,
    )
    calibrate.wait_for("24 of 24 channels are good")
    calibrate.wait_for("expected")
    assert calibrate.finish() == 0
    streams = {stream["info"]["name"][0]: stream for stream in pyxdf.load_xdf(tmp_path / "me.xdf")[0]}
    markers = [text for (text,) in streams["rtaad-cues"]["time_series"]]
    assert [text[7:] for text in markers if text.startswith("attend:")] == [
        "0",
        "none",
        "1",
        "none",
        "0",
        "none",
        "1",
        "0",
        "none",
    ]
    assert [text[9:] for text in markers if text.startswith("azimuths:")] == 2 * ["30 -110"] + 2 * ["-110 30"]

    address = free_address()
    cues = Outlet(StreamHeader("experiment", "Markers", 1, 0.0, "string", "experiment"))
    run = commands.start(
        "run", *short, "--model", "me.rtaad", "--window", 2, "--publish", address, env=server.env
    )
    with PlainSubscriber(address) as client, closing(cues):
        for talker in (0, 1):

            def obeyed(message, talker=talker):
                for marker in (
                    "azimuths:30 -110",
                    f"attend:{talker}",
                ):  # again and again, as it may join late
                    cues.push_one(pylsl.local_clock(), [marker])
                return message["attended"] == talker and message["gains_db"][1 - talker] < -8

            assert client.until(obeyed)["azimuth_deg"] == jack_listener.AZIMUTHS_DEG[talker]
            gains = gains_heard(server, tmp_path / "heard.wav")
            own = gains[[0, 1], jack_listener.OUTPUTS]
            assert own[talker] == pytest.approx(0, abs=1)
            assert -11 < own[1 - talker] < -5
            gains[[0, 1], jack_listener.OUTPUTS] = -np.inf
            assert gains.max() < -30

        server.stop()
        run.wait_for("lost the sound device")
        client.until(lambda message: message["state"] == "no_audio" and not any(message["gains_db"]))
        server.start()
        run.wait_for("the sound device is back")
        client.until_state("ok")
        assert gains_heard(server, tmp_path / "heard.wav")[[0, 1], jack_listener.OUTPUTS].min() > -20
    assert run.stop() == 0


def test_devices_are_listed_and_each_loudspeaker_sounds_in_turn(server, commands, tmp_path):
    listed = [json.loads(line) for line in run_rtaad("devices", "--json", env=server.env).stdout.splitlines()]
    assert [device["outputs"] for device in listed if device["name"] == "system"] == [8]
    wrong = run_rtaad("devices", "--test", "--device", "no such card", env=server.env)
    assert wrong.returncode and len(wrong.stderr.splitlines()) == 1 and "system" in wrong.stderr

    (tmp_path / "map.toml").write_text('[audio]\ndevice = "sys jack"\nchannels = [7, 2]')
    script = "from tests.audio.test_closed_loop import print_order_heard; print_order_heard()"
    with subprocess.Popen(
        [sys.executable, "-c", script], cwd=ROOT, env=server.env, stdout=subprocess.PIPE, text=True
    ) as ear:
        try:
            assert ear.stdout.readline() == "listening\n"
            test = commands.start("devices", "--test", "--config", "map.toml", env=server.env)
            assert test.finish() == 0
            assert test.lines == ["output 7: L\n", "output 2: R\n"]
            assert ear.communicate(timeout=PATIENCE_S)[0].split() == ["7", "2"]
        finally:
            ear.kill()


def print_order_heard():
    """In a child process: the first two outputs that sound."""
    import sounddevice

    heard = {}
    with sounddevice.InputStream(
        device="system", channels=jack.FIRST_MONITOR - 1 + jack.OUTPUTS, latency=1
    ) as stream:
        print("listening", flush=True)
        while len(heard) < 2:
            loud = np.abs(stream.read(1024)[0]).max(axis=0) > 0.01
            heard |= dict.fromkeys(np.flatnonzero(loud) + 2 - jack.FIRST_MONITOR)
    print(*heard)
