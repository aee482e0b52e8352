"""The speech source `microphones`, live: on LSL, from a file, and from a sound card to the ears."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from pylsl import local_clock

import rtaad
from rtaad.audio.recorded import Contents, recorded_envelopes
from rtaad.lsl.discovery import Discovery
from rtaad.lsl.outlet import Outlet
from rtaad.service.observer import Status
from rtaad.service.speech import open_speech
from rtaad.settings.config import Config
from rtaad.settings.validate import validate
from rtaad.streams.stream import Chunk, StreamHeader
from tests import jack, jack_room
from tests.service.test_speech_sources import gather
from tests.support import PATIENCE_S, ROOT, PlainSubscriber, free_address, need, run_rtaad

RATE_HZ = 16_000
SOUND = jack_room.room_sound(5, RATE_HZ)[1]
SPEECH = {"source": "microphones", "azimuths_deg": list(jack_room.AZIMUTHS_DEG)}


def opened(stack, **sections):
    config, host = (
        validate(Config, sections),
        SimpleNamespace(discovery=Discovery(), status=Status(), recorder=None),
    )
    return config, host.status, *open_speech(config, host, stack)


def connected(source):
    deadline = time.monotonic() + PATIENCE_S
    while source.header is None:
        assert time.monotonic() < deadline
        source.pull(0.1)


def test_an_lsl_stream_of_integers_gives_what_its_recording_does():
    header = StreamHeader("array", "Audio", 4, RATE_HZ, "int16", "array")
    stamps, sound = local_clock() + np.arange(len(SOUND)) / RATE_HZ, (2**15 * SOUND).astype(np.int16)
    sound[:, 3] = 0
    with ExitStack() as stack:
        outlet = stack.enter_context(closing(Outlet(header)))
        config, status, source, observers = opened(stack, speech=SPEECH | {"stream": "array"})
        connected(source)
        chunks = []
        for rows in np.array_split(np.arange(len(sound)), 5):  # no faster than it separates, or it would skip
            outlet.push(stamps[rows], sound[rows])
            while sum(len(chunk.stamps) for chunk in chunks) < rows[-1] / 80 - 20:
                chunks.append(source.pull(PATIENCE_S))
    live = [np.concatenate(part)[:980] for part in zip(*chunks, strict=True)]
    assert not observers and source.header.name == "array"
    assert status.sound_problem == "microphone 4 (right rear) is dead"
    assert status.azimuths_deg == pytest.approx(jack_room.AZIMUTHS_DEG, abs=15)
    _, recorded = recorded_envelopes(
        config, Contents([(header, Chunk(stamps, sound))], [], stamps[[0, -1]]), []
    )
    assert np.isfinite(live[1][-100:]).all()
    np.testing.assert_allclose(live[1], recorded.values[:980], atol=1e-3)
    np.testing.assert_allclose(live[0], recorded.stamps[:980], rtol=0, atol=0.004)


def test_a_stream_with_too_few_channels_is_refused():
    with ExitStack() as stack:
        stack.enter_context(closing(Outlet(StreamHeader("pair", "Audio", 2, RATE_HZ))))
        source = opened(stack, speech=SPEECH | {"stream": "pair"})[2]
        with pytest.raises(rtaad.RtaadError, match="has 2 channels, but the array hearing-aids-4 has 4"):
            connected(source)


def test_a_file_is_played_from_its_marker_and_a_pause_holds_it(tmp_path):
    soundfile.write(tmp_path / "array.wav", SOUND[: 2 * RATE_HZ], RATE_HZ)
    sections = {
        "speech": SPEECH | {"start_marker": "go"},
        "microphones": {"file": str(tmp_path / "array.wav")},
    }
    with ExitStack() as stack:
        _, _, source, (steering, beginning) = opened(stack, **sections, audio={"device": "none"})
        beginning.on_samples("eeg", None, None)
        assert source.pull(0.3) is None
        started = local_clock()
        beginning.on_marker(started, ["go"])
        before = source.pull(PATIENCE_S).stamps
        steering.on_playback(0.0, True, True)
        while (chunk := source.pull(0.5)) is not None:
            before = np.r_[before, chunk.stamps]
        steering.on_playback(0.0, True, False)
        stamps = np.r_[before, gather(source, 390 - len(before))[0]]
    assert stamps[0] > started - 0.5 and np.diff(stamps).max() > 0.2


def test_settings_that_would_do_nothing_are_named(caplog):
    opened(None, microphones={"array": "two-ears"})
    assert "add --microphones" in caplog.text
    with ExitStack() as stack, pytest.raises(rtaad.RtaadError, match="add --record"):
        opened(stack, speech=SPEECH, microphones={"record": True})


def test_from_a_sound_card_to_the_ears_and_into_a_recording(commands, tmp_path):
    need(jack.AVAILABLE, "JACK (jackd2)")
    rtaad.train(jack_room.listener().trials(4, 30), "trf").save(tmp_path / "me.rtaad")
    (tmp_path / "rig.toml").write_text(
        f'[audio]\ndevice = "system"\n[microphones]\nchannels = {jack_room.INPUTS}'
    )
    flags, address = ("--microphones", "--azimuth=60,-60", "--model", tmp_path / "me.rtaad"), free_address()
    room = [sys.executable, "-m", "tests.jack_room", "30", "inf"]
    with jack.JackServer(1024) as server, ExitStack() as stack:
        talking = stack.enter_context(
            subprocess.Popen(room, cwd=ROOT, env=server.env, stdout=subprocess.PIPE, text=True)
        )
        stack.callback(talking.kill)
        live = ("--eeg", talking.stdout.readline().strip(), "--publish", address, "--config", "rig.toml")
        run = commands.start(
            "run", *flags, *live, "--record", "run.xdf", "--record-microphones", env=server.env
        )
        with PlainSubscriber(address) as client:
            client.until(lambda message: message["attended"] == 0 and message["gains_db"][1] < -8)
            server.capture(tmp_path / "ports.wav", 4)
        assert run.stop() == 0
    left, right, *microphones = soundfile.read(tmp_path / "ports.wav")[0].std(axis=0)
    assert 0.5 < left / microphones[0] < 1.05 and right / microphones[1] < 0.95 * left / microphones[0]
    again = run_rtaad("decode", tmp_path / "run.xdf", *flags, "--speech", "rtaad-microphones")
    assert again.returncode == 0, again.stderr
    decided = [
        message["attended"]
        for message in map(json.loads, again.stdout.splitlines())
        if message["state"] == "ok"
    ]
    assert decided and set(decided[-8:]) == {0}
