"""`rtaad replay`, as a plain pylsl client sees it."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import numpy as np
import pylsl
import pytest
from pylsl.util import LostError

from rtaad.lsl.replay import replay
from rtaad.recordings.files import read_recordings
from rtaad.service.recorder import DECISIONS
from rtaad.settings.config import Config
from tests import recording_files as write
from tests.inspection.test_inspect import REAL
from tests.support import PATIENCE_S

EEG, SPEECH = write.noise(100, 3), write.noise(100, 2, seed=1)


def inlet_for(kind, condition="true()"):
    query = f"type='{kind}' and starts-with(source_id,'rtaad-replay') and {condition}"
    (info,) = pylsl.resolve_bypred(query, 1, PATIENCE_S)
    inlet = pylsl.StreamInlet(info, recover=False)
    inlet.info(PATIENCE_S)
    return inlet


def receive(inlet, count):
    """The first values and stamps, and how long after its stamp each sample came."""
    rows, deadline = [], time.monotonic() + PATIENCE_S
    with suppress(LostError):
        while len(rows) < count and time.monotonic() < deadline:
            values, stamp = inlet.pull_sample(1.0)
            rows += [(values, stamp, pylsl.local_clock() - stamp)] if values else []
    return [np.array(column) for column in zip(*rows, strict=True)]


@contextmanager
def replaying(path, **options):
    stop = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        playing = pool.submit(replay, read_recordings(path, Config()), stop, wait_s=PATIENCE_S, **options)
        try:
            yield
        finally:
            stop.set()
            playing.result()


def test_an_xdf_keeps_its_metadata_and_timing_and_loops_on_one_clock(tmp_path):
    desc = "<desc><cap><size>58</size></cap></desc>"
    header, stamps, values = write.signal(EEG, 100, name="Amp", source_id="SMARTING", desc_xml=desc)
    stamps[50:] += 0.3
    path = write.write_xdf(
        tmp_path / "t.xdf",
        (header, stamps, values),
        write.markers((100.25, "café")),
        write.markers((100.5, "{}"), header=DECISIONS),
    )
    with replaying(path, loop=True):
        eeg, markers = inlet_for("EEG"), inlet_for("Markers")
        markers.open_stream(PATIENCE_S)
        (received, times, lateness), (texts, marked, _) = receive(eeg, 200), receive(markers, 2)
        assert not pylsl.resolve_byprop("type", "Decisions", timeout=0.5)
        info = eeg.info()
    assert (info.name(), info.desc().child("cap").child_value("size")) == ("Amp", "58")
    assert texts.tolist() == [["café"]] * 2 and lateness.min() > -1e-3
    # A slow machine may join late; what it then gets is still the file, on one unbroken clock.
    rows = np.flatnonzero((received[0] == EEG).all(axis=1))[0] + np.arange(200)
    np.testing.assert_array_equal(received, EEG[rows % 100])
    offsets = times - (stamps[rows % 100] + 1.3 * (rows // 100))
    np.testing.assert_allclose(offsets, offsets[0], atol=1e-6)
    np.testing.assert_allclose((marked - offsets[0] - 100.25 + 0.65) % 1.3, 0.65, atol=1e-6)


def test_the_command_waits_for_a_consumer_and_loses_nothing(tmp_path, commands):
    np.savez(tmp_path / "t.npz", eeg=EEG, fs=100, envelopes=SPEECH, attended=1)
    command = commands.start("replay", "t.npz", "--wait", PATIENCE_S)
    speech = inlet_for("Envelope")
    assert [inlet_for(kind).channel_count for kind in ("EEG", "Markers")] == [3, 1]
    np.testing.assert_array_equal(receive(speech, 100)[0], SPEECH)
    assert command.finish() == 0


def test_a_booth_names_what_it_replays_and_a_trigger_channel_is_sent_as_a_line(tmp_path, commands):
    status = np.repeat([0, 7, 0], [40, 5, 55])
    write.write_european(tmp_path / "t.bdf", np.column_stack([EEG[:, 0], status]), 100, ["Cz", "Status"])
    command = commands.start("replay", "t.bdf", "--booth", "B", "--wait", PATIENCE_S)
    line = inlet_for("Triggers", "name='Status@B'")
    assert inlet_for("EEG").info().name() == "EEG@B"
    np.testing.assert_array_equal(receive(line, 100)[0][:, 0], status)
    assert command.finish() == 0


def test_a_signal_ends_a_loop_cleanly(tmp_path, commands):
    command = commands.start("replay", write.write_gdf(tmp_path / "t.gdf", EEG, 100), "--loop", "--wait", 0)
    command.wait_for("playing")
    assert command.stop() == 0


def test_a_restarted_amplifier_replaces_its_stream(tmp_path):
    streams = write.signal(EEG, 100), write.signal(np.tile(SPEECH, (600, 1)), 100, start=102.0)
    with replaying(write.write_xdf(tmp_path / "t.xdf", *streams, by_rtaad=True)):
        old = inlet_for("EEG")
        assert receive(old, 1000)[0].shape[1] == 3
        with pytest.raises(LostError):
            old.pull_sample(0.0)
        # An outlet that is closing may still answer a search.
        assert receive(inlet_for("EEG", "channel_count!=3"), 1)[0].shape[1] == 2


@pytest.mark.parametrize("name", REAL)
def test_real_files_replay(shared_data, name):
    streams = read_recordings(shared_data / name, Config())[0].streams
    (eeg,) = (stream for stream in streams if stream.header.type == "EEG")
    with replaying(shared_data / name):
        np.testing.assert_array_equal(receive(inlet_for("EEG"), 5)[0], eeg.values[:5])
