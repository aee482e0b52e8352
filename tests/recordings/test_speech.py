"""Speech as it is stored; and each `[speech]` source gives in a recording what it gives live."""

from contextlib import ExitStack, closing
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from pylsl import local_clock

from rtaad import load_trials
from rtaad.cli.decode import _decode
from rtaad.cli.models import choose_model
from rtaad.dsp.align import TimedStream
from rtaad.lsl.discovery import Discovery
from rtaad.lsl.outlet import Outlet
from rtaad.service.observer import Status
from rtaad.service.speech import open_speech
from rtaad.settings.config import Config
from rtaad.settings.eeg import EegSettings
from rtaad.settings.validate import validate
from tests import jack_room
from tests import recording_files as write
from tests.recordings import lab
from tests.recordings.lab import EEG, FS, write_list
from tests.service.test_speech_sources import gather
from tests.support import PATIENCE_S

RATE_HZ, SECONDS = 8000, 3


def config_of(**speech):
    return validate(Config, {"speech": speech, "audio": {"latency_ms": 30}})


@pytest.fixture
def files(tmp_path):
    return [
        str(write.write_speech(tmp_path / f"{name}.wav", SECONDS, hz))
        for name, hz in (("a", 1.0), ("b", 2.3))
    ]


@pytest.fixture
def live():
    with ExitStack() as stack:
        host = SimpleNamespace(discovery=Discovery(), status=Status())
        yield SimpleNamespace(stack=stack, open=lambda config: open_speech(config, host, stack))


def assert_same_speech(trial, start, header, live_chunk):
    """The live envelopes go onto the EEG's grid as the service puts them there."""
    timed = TimedStream(header.rate_hz, header.channel_count)
    timed.push(*live_chunk, final=True)
    expected = timed.read(start, FS, 0, len(trial.eeg))
    heard = np.isfinite(expected[:, 0])
    assert heard.sum() > 2 * FS and trial.talkers == list(header.labels)
    np.testing.assert_allclose(trial.envelopes[heard], expected[heard], atol=0.02 * np.nanmax(expected))


def test_a_stream_of_sound_gives_the_same_envelopes_live_and_recorded(tmp_path, files, live):
    sound = np.column_stack([soundfile.read(file, dtype="float32")[0] for file in (*files, files[0])])
    start, config = local_clock() - SECONDS, config_of(source="audio", input_channels=[2, 1], stream="Kept")
    stream = write.signal(sound, RATE_HZ, start, "Kept", "Audio", labels=("Ann", "Bob", "room"))
    (trial,) = load_trials(
        write.write_xdf(tmp_path / "t.xdf", write.signal(EEG[:400], FS, start), stream), config
    )
    assert write.follows(trial.envelopes[3:290, 0], 2.3, FS)

    outlet = live.stack.enter_context(closing(Outlet(stream[0])))
    source, _ = live.open(config)
    while source.header is None:
        source.pull(0.1)
    outlet.push(*stream[1:])
    assert_same_speech(trial, start, source.header, gather(source, 560))


def test_microphones_give_the_same_envelopes_live_and_recorded(tmp_path, live):
    sound, start = jack_room.room_sound(5, 16_000)[1].astype(np.float32), local_clock()
    config = config_of(source="microphones", stream="KeptArray", azimuths_deg=list(jack_room.AZIMUTHS_DEG))
    header, stamps, _ = stream = write.signal(sound, 16_000, start, "KeptArray", "Audio")
    (trial,) = load_trials(
        write.write_xdf(tmp_path / "t.xdf", write.signal(EEG[:500], FS, start), stream), config
    )

    outlet = live.stack.enter_context(closing(Outlet(header)))
    source, _ = live.open(config)
    while source.header is None:
        source.pull(0.1)
    parts = []
    for second in range(5):  # no faster than it separates, or it would skip
        rows = slice(16_000 * second, 16_000 * (second + 1))
        outlet.push(stamps[rows], sound[rows])
        while sum(len(part.stamps) for part in parts) < 200 * (second + 1) - 20:
            parts.append(source.pull(PATIENCE_S))
    assert_same_speech(
        trial, start, source.header, [np.concatenate(each) for each in zip(*parts, strict=True)]
    )


def test_files_that_follow_markers_give_the_same_envelopes_live_and_recorded(tmp_path, files, live, caplog):
    start, config = local_clock() - 4, config_of(files=files, start_marker="go", stop_marker="halt")
    events = (start + 0.5, "go"), (start + 3, "halt")
    path = write.write_xdf(tmp_path / "t.xdf", write.signal(EEG[:400], FS, start), write.markers(*events))
    (trial,) = load_trials(path, config)
    assert np.flatnonzero(np.isfinite(trial.envelopes[:, 0]))[[0, -1]] == pytest.approx([53, 302], abs=1)

    source, (observer,) = live.open(config)
    for stamp, text in events:
        observer.on_marker(stamp, [text])
    assert_same_speech(trial, start, source.header, gather(source, 490))


def test_a_trigger_starts_the_files_again_and_again(tmp_path, files, caplog):
    path = lab.write_brainvision(tmp_path / "t.vhdr", marks=[("Stimulus", "S 10", at) for at in (5, 25)])
    (trial,) = load_trials(path, config_of(files=files, start_marker=10))
    for first in (503, 2503):
        assert write.follows(trial.envelopes[first : first + 290, 1], 2.3, FS)
    assert np.isnan(trial.envelopes[900:2400]).all() and not caplog.text
    assert load_trials(path, config_of(files=files, start_marker=11))[0].envelopes is None
    assert "there is no speech: no marker matches the start_marker 11" in caplog.text


def test_followed_files_are_absent_from_a_pause_of_unknown_length_to_their_next_start(tmp_path, files):
    marks = [("Stimulus", "S 10", 5), ("New Segment", "", 6), ("Stimulus", "S 10", 26)]
    path = lab.write_brainvision(tmp_path / "t.vhdr", marks=marks)
    before, after = load_trials(path, config_of(files=files, start_marker=10))
    assert np.isfinite(before.envelopes[510:590]).all()
    assert np.flatnonzero(np.isfinite(after.envelopes[:, 0]))[0] == pytest.approx(2003, abs=1)


def test_sound_that_is_not_used_is_named(tmp_path, caplog):
    sound = write.signal(write.noise(800, 2), RATE_HZ, name="Room", type="Audio")
    assert load_trials(write.write_xdf(tmp_path / "t.xdf", write.signal(EEG, FS), sound))[0].envelopes is None
    assert 'set source = "audio"' in caplog.text


def test_a_list_outranks_the_configs_source(tmp_path, files):
    lab.write_brainvision(tmp_path / "t.vhdr")
    path = write_list(tmp_path, "file,left,right,start,end", "t.vhdr,b.wav,a.wav,0,3")
    (trial,) = load_trials(path, config_of(source="audio", stream="Sound"))
    assert write.follows(trial.envelopes[:, 0], 2.3, FS)


@pytest.mark.parametrize("kind", ["cancelling.wav", "a.mp3"])
def test_a_list_takes_channels_that_cancel_and_mp3(tmp_path, files, kind):
    sound = soundfile.read(files[0])[0]
    soundfile.write(tmp_path / kind, np.column_stack([sound, -sound]) if "wav" in kind else sound, RATE_HZ)
    lab.write_brainvision(tmp_path / "t.vhdr")
    (trial,) = load_trials(write_list(tmp_path, "file,left,right,start,end", f"t.vhdr,{kind},b.wav,0,3"))
    assert len(trial.eeg) == 3 * FS and write.follows(trial.envelopes[:, 0], 1.0, FS)


@pytest.mark.parametrize("by_rtaad", [False, True])
def test_a_stream_for_each_talker_who_may_join_leave_and_come_back(tmp_path, by_rtaad):
    def talker(name, level, first, last, fs):
        return write.signal(
            np.full(((last - first) * fs, 1), level, np.float32), fs, 100 + first, name, "Envelope"
        )

    streams = talker("Cat", 3, 30, 60, 64), talker("Ann", 1, 0, 60, 100), talker("Bob", 2, 0, 10, 50)
    path = write.write_xdf(
        tmp_path / "t.xdf",
        write.signal(EEG, FS),
        *streams,
        talker("Bob", 2, 40, 50, 50),
        write.markers((100, "attend:bob")),
        by_rtaad=by_rtaad,
    )
    (trial,) = load_trials(path)
    assert (trial.talkers, trial.attended) == (["Ann", "Bob", "Cat"], 1)
    expected = [[1, 2, np.nan], [1, np.nan, np.nan], [1, np.nan, 3], [1, 2, 3]]
    np.testing.assert_allclose(trial.envelopes[[500, 2000, 3500, 4500]], expected)
    (trial,) = load_trials(path, config_of(talkers=["cat", "Bob", "Ann"]))
    np.testing.assert_allclose(trial.envelopes[4500], [3, 2, 1])


def test_a_recording_may_have_one_talker(tmp_path, caplog):
    envelope = np.abs(EEG[::-1, :1])
    np.savez(tmp_path / "column.npz", eeg=EEG, fs=FS, envelopes=envelope)
    np.savez(tmp_path / "repeats.npz", eeg=[EEG, EEG], fs=FS, envelope=envelope[:, 0])
    np.savez(tmp_path / "stacked.npz", eeg=[EEG, EEG], fs=FS, envelope=[envelope[:, 0]] * 2)
    write.write_xdf(tmp_path / "t.xdf", write.signal(EEG, FS), write.signal(envelope, FS, type="Envelope"))
    trials = load_trials(tmp_path)
    assert len(trials) == 6 and not caplog.text
    for trial in trials:
        np.testing.assert_array_equal(trial.envelopes, envelope)


@pytest.mark.parametrize(("lag_s", "listed", "said"), [(0, (), 1), (0, ("t7",), 0), (0.1, (), 0)])
def test_loading_and_decoding_name_a_channel_that_carries_the_sound(tmp_path, caplog, lag_s, listed, said):
    rng = np.random.default_rng(0)
    envelopes, eeg = np.abs(rng.normal(size=(1920, 2))), 10 * rng.normal(size=(1920, 4))
    eeg[:, 3] += 5 * np.roll(envelopes.sum(axis=1), round(64 * lag_s))
    np.savez(tmp_path / "t.npz", eeg=eeg, fs=64, envelopes=envelopes, channels=["Fz", "Cz", "Pz", "T7"])
    config = Config(eeg=EegSettings(bad_channels=listed))
    load_trials(tmp_path / "t.npz", config)
    _decode(tmp_path / "t.npz", choose_model(None, "correlation", config), config)
    assert caplog.text.count("the sound itself is in T7") == 2 * said
