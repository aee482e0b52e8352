"""Each place where users have speech gives the file's own envelope, at the right time."""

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

from rtaad import RtaadError
from rtaad.audio.envelope import LIVE_RATE_HZ, file_envelope
from rtaad.audio.envelope_queue import envelope_header
from rtaad.audio.recorded import Contents, recorded_envelopes
from rtaad.audio.scene import voices_of
from rtaad.lsl.discovery import Discovery
from rtaad.lsl.outlet import Outlet
from rtaad.service.observer import Status
from rtaad.service.speech import new_player, open_speech, start_player
from rtaad.settings.config import Config
from rtaad.settings.validate import validate
from rtaad.simulation.demo import VOICES
from rtaad.simulation.listener import CAP, SimulatedListener
from rtaad.streams.stream import Chunk, StreamHeader
from tests.support import PATIENCE_S, PlainSubscriber, free_address

RATE_HZ, SECONDS = 16_000, 1.5
SOUND = np.column_stack([soundfile.read(voice, frames=int(SECONDS * RATE_HZ))[0] for voice in VOICES])
MARKERS = StreamHeader("task", "Markers", 1, 0.0, "string")


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.fixture
def files(tmp_path):
    paths = [str(tmp_path / name) for name in ("her.wav", "him.wav")]
    for path, sound in zip(paths, SOUND.T, strict=True):
        soundfile.write(path, sound, RATE_HZ, "FLOAT")
    return paths


@pytest.fixture
def expected(files):
    return np.column_stack([file_envelope(path, LIVE_RATE_HZ) for path in files])


def opened(stack, speech, **audio):
    host = SimpleNamespace(discovery=Discovery(), status=Status())
    return open_speech(validate(Config, {"speech": speech, "audio": audio}), host, stack)


def gather(source, count):
    chunks, deadline = [], time.monotonic() + PATIENCE_S
    while sum(len(chunk.stamps) for chunk in chunks) < count:
        assert time.monotonic() < deadline
        chunks += filter(None, [source.pull(0.1)])
    return [np.concatenate(part)[:count] for part in zip(*chunks, strict=True)]


def test_played_files_are_stamped_when_heard_and_then_are_absent(stack, files, expected):
    config = validate(Config, {"speech": {"files": files}, "audio": {"device": "none", "latency_ms": 1500}})
    status, before = Status(), local_clock()
    player = new_player(config, 2)
    player.play(player.scene(voices_of(config.speech)))
    start_player(player, status, stack)
    source = player.envelopes()
    stamps, values = gather(source, 2 * len(expected))
    assert source.header.labels == ("her", "him") and status.underruns is not None
    missed = np.abs(expected - values[10]).sum(axis=1).argmin() - 10  # before this source was made
    np.testing.assert_allclose(values[10:200], expected[missed + 10 : missed + 200], atol=0.05)
    assert np.isnan(values[-100:]).all()
    assert before < stamps[0] - 1.5 and stamps[-1] - 1.5 < local_clock() + 0.02
    assert np.median(np.diff(stamps)) == pytest.approx(1 / LIVE_RATE_HZ)


@pytest.mark.parametrize("closed_loop", [True, False])
def test_only_a_closed_loop_steers(stack, files, closed_loop):
    _, (steering, _) = opened(stack, {"files": files}, device="none", closed_loop=closed_loop)
    for closed in (closed_loop, not closed_loop):
        steering.on_decision(SimpleNamespace(gains_db=[0.0, -9.0]))
        assert steering.gains_db == [0, -9 * closed]
        steering.on_playback(0.0, not closed, False)
        assert steering.gains_db == [0, 0]


def test_playback_waits_for_the_eeg_and_takes_a_lone_talker(stack, files, expected):
    source, (_, waiter) = opened(stack, {"files": files[:1]}, device="none")
    waiter.on_samples("markers", MARKERS, None)
    assert np.isnan(gather(source, 300)[1]).all()
    waiter.on_samples("eeg", None, None)
    values = gather(source, 600)[1]
    np.testing.assert_allclose(values[np.isfinite(values)][10:290], expected[10:290, 0], atol=0.05)


def test_lsl_audio_in_integers_with_a_spare_channel(stack, expected):
    header = StreamHeader("mics", "Audio", 3, RATE_HZ, "int16", "mics", ("room", "him", "her"))
    outlet = stack.enter_context(closing(Outlet(header)))
    source, _ = opened(stack, {"source": "audio", "input_channels": [3, 2]}, latency_ms=-20)
    while source.header is None:
        source.pull(0.1)
    start = local_clock() - SECONDS
    sound = np.round(2**15 * np.column_stack([SOUND[:, 0], SOUND[:, ::-1]])).astype(np.int16)
    for rows in np.array_split(np.arange(len(sound)), 37):
        outlet.push(start + rows / RATE_HZ, sound[rows])
    stamps, values = gather(source, 280)
    assert source.header.labels == ("her", "him")
    np.testing.assert_allclose(values / 2 ** (15 * 0.6), expected[:280], atol=0.02)
    np.testing.assert_allclose(stamps, start - 0.02 + np.arange(280) / LIVE_RATE_HZ, atol=0.004)


def test_files_that_another_program_plays_follow_its_markers(stack, files, expected):
    speech = {"files": files, "start_marker": 7, "stop_marker": "Stop*"}
    source, (observer,) = opened(stack, speech, latency_ms=50)

    def mark(stamp, text):
        observer.on_marker(stamp, [text])

    start = round(local_clock()) - 1
    mark(start, "17")
    assert source.pull(0.0) is None
    mark(start, "7.000")
    mark(start + 0.5, "stop now")
    stamps, values = gather(source, 100)
    np.testing.assert_allclose(stamps, start + 0.05 + np.arange(100) / LIVE_RATE_HZ, rtol=0, atol=0.0051)
    offset = round((stamps[0] - start - 0.05) * LIVE_RATE_HZ)
    np.testing.assert_allclose(values, expected[offset : offset + 100], atol=1e-4)
    assert (rest := source.pull(0.0)) is None or len(rest.stamps) == 1

    mark(start + 1.0025, "7")  # again from the beginning, between two samples
    stamps, values = gather(source, 50)
    assert stamps[0] == pytest.approx(start + 1.055, rel=0, abs=1e-6)
    np.testing.assert_allclose(values, (expected[:50] + expected[1:51]) / 2, atol=1e-4)


def recorded(speech, streams=(), markers=(), **audio):
    config, warnings = validate(Config, {"speech": speech, "audio": audio}), []
    return recorded_envelopes(config, Contents(streams, markers, (100.0, 110.0)), warnings), warnings


def test_recorded_sound_gives_what_the_live_stream_does(stack):
    header = StreamHeader("mics", "Audio", 2, RATE_HZ, "float32", "mics", ("her", "him"))
    sound = Chunk(local_clock() + np.arange(len(SOUND)) / RATE_HZ, SOUND.astype(np.float32))
    sound.values[4000, 0] = sound.values[8000:12_000, 1] = np.nan
    outlet, speech = (
        stack.enter_context(closing(Outlet(header))),
        {"source": "audio", "input_channels": [2, 1]},
    )
    source, _ = opened(stack, speech, latency_ms=30)
    while source.header is None:
        source.pull(0.1)
    outlet.push(*sound)
    stamps, values = gather(source, 280)
    (found_header, found), _ = recorded(speech, [(header, sound)], latency_ms=30)
    assert found_header == source.header and np.isnan(values).sum(axis=0).tolist() == [50, 0]
    np.testing.assert_allclose(values, found.values[:280], atol=1e-5)
    np.testing.assert_allclose(stamps, found.stamps[:280], rtol=0, atol=0.004)


def test_recorded_markers_start_and_stop_the_files_and_one_that_ends_is_absent(files, expected):
    soundfile.write(files[1], SOUND[:RATE_HZ, 1], RATE_HZ, "FLOAT")
    speech = {"files": files, "start_marker": 7, "stop_marker": "stop"}
    (_, found), warnings = recorded(
        speech, markers=[(99.0, [3]), (101.0, [7]), (101.5, ["stop"]), (104.0, [7])]
    )
    np.testing.assert_allclose(found.stamps, np.r_[101 + np.arange(100) / 200, 104 + np.arange(300) / 200])
    np.testing.assert_allclose(found.values[:, 0], np.r_[expected[:100, 0], expected[:, 0]], atol=1e-4)
    assert np.isnan(found.values[:, 1]).tolist() == 300 * [False] + 100 * [True] and not warnings
    with pytest.raises(RtaadError, match="no marker matches"):
        recorded(speech, markers=[(101.0, [17])])
    (_, found), (warning,) = recorded({"files": files})
    assert found.stamps[0] == 100 and "start with the EEG" in warning
    made_live = (envelope_header(2, ()), found)
    assert recorded(speech, [made_live], [(101.0, [7])]) == (None, [])


def test_only_our_booth_starts_the_files_and_a_trigger_channel_can(commands, files, tmp_path):
    (tmp_path / "c.toml").write_text(
        f"[speech]\nfiles = {json.dumps(files)}\nloop = true\nstart_marker = 10\n"
        '[markers]\nstreams = ["BoothA", "Trigger"]'
    )
    header = StreamHeader("triggered", "EEG", len(CAP) + 1, 250.0, labels=(*CAP, "Trigger"))
    address, eeg, sent = free_address(), SimulatedListener().trial(4 * PATIENCE_S, 0).eeg, 0
    flags = ("--decoder", "correlation", "--eeg", "triggered", "--window", 1, "--publish", address)
    with (
        closing(Outlet(header)) as amplifier,
        closing(Outlet(StreamHeader("BoothB", "Markers", 1, 0.0, "string"))) as theirs,
        PlainSubscriber(address) as client,
    ):
        run, start = commands.start("run", "--config", "c.toml", *flags), local_clock()

        def states_while(code, until):
            def step(message):
                nonlocal sent
                rows = np.arange(sent, sent := int((local_clock() - start) * 250))
                amplifier.push(
                    start + rows / 250, np.c_[eeg[rows], np.full(len(rows), code)].astype(np.float32)
                )
                theirs.push_one(local_clock(), ["10"])
                return until([message["state"] for message in client.seen])

            client.seen.clear()
            client.until(step)
            return {message["state"] for message in client.seen}

        assert "ok" not in states_while(0, lambda states: states.count("no_audio") > 12)
        assert not any("has started" in message for message in run.messages)
        assert "ok" in states_while(10, lambda states: "ok" in states)
    assert run.stop() == 0


@pytest.mark.parametrize(
    ("speech", "cause"),
    [
        ({"files": ["a.wav", "b.wav"]}, "no file a.wav"),
        ({"files": ["a.wav", "b.wav"], "azimuths_deg": [30]}, "2 files and 1 azimuths"),
        ({"source": "input"}, "needs input_channels"),
        ({"start_marker": "go"}, "needs files"),
        ({"source": "lsl audio"}, "did you mean 'audio'"),
    ],
)
def test_mistakes_are_named(stack, speech, cause):
    with pytest.raises(RtaadError, match=cause):
        opened(stack, speech, device="none")


def test_an_envelope_stream_needs_no_sound_library():
    script = """
import sys
from rtaad.service.speech import open_speech
from rtaad.settings.config import Config
assert open_speech(Config(), None, None) == (None, [])
assert not {"sounddevice", "soundfile", "soxr"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
