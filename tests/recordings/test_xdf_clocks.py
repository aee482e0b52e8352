"""Streams that were stamped by other clocks."""

import struct

import numpy as np
import pytest

from rtaad import load_trials
from rtaad.recordings import xdf_writer
from tests import recording_files as write
from tests.recordings.lab import EEG, FS, stretches

UNIX_S = 1.7e9
RAMP = np.arange(len(EEG), dtype=np.float32)[:, None] / FS * [1, 1]  # its value is its true time


def session(eeg_s=0.0, speech_s=0.0, cues_s=0.0, drift=0.0):
    """Streams from 100 s to 160 s, each off by its own amount."""
    header, stamps, values = write.signal(EEG, FS)
    eeg = header, stamps + eeg_s + drift * (stamps - 100), values
    speech = write.signal(RAMP, FS, 100 + speech_s, "Speech", "Envelope")
    cues = write.markers(*((at + cues_s, f"attend:{n % 2}") for n, at in enumerate((112, 122, 132, 142))))
    return eeg, speech, cues


def write_as_it_arrives(path, streams, true_streams):
    """As LabRecorder does: a chunk of each stream twice a second, and clock offsets every five seconds."""
    parts = [xdf_writer.file_header().replace(b"rtaad_recording", b"other_recording")]
    parts += [xdf_writer.stream_header(key, stream[0]) for key, stream in enumerate(streams, 1)]
    for now in np.arange(100.5, 161, 0.5):
        for key, ((header, stamps, values), (_, times, _)) in enumerate(
            zip(streams, true_streams, strict=True), 1
        ):
            if (new := (now - 0.5 <= times) & (times < now)).any():
                parts.append(xdf_writer.samples(key, header, stamps[new], values[new]))
            if now % 5 == 0:
                parts.append(xdf_writer.clock_offset(key, now))
    parts += [xdf_writer.stream_footer(key, 0, 0, len(stream[1])) for key, stream in enumerate(streams, 1)]
    path.write_bytes(b"".join(parts))
    return path


def onsets(trial):
    return [start for start, _, _ in stretches(trial)]


@pytest.mark.parametrize("shifts", [{"eeg_s": UNIX_S}, {"speech_s": -3600.0, "cues_s": -3600.0}])
def test_streams_that_run_as_long_are_moved_together_with_their_markers(tmp_path, caplog, shifts):
    (trial,) = load_trials(write.write_xdf(tmp_path / "t.xdf", *session(**shifts)))
    assert onsets(trial) == [12, 22, 32, 42]
    np.testing.assert_allclose(trial.envelopes[:-1], RAMP[:-1], atol=0.001)
    assert "'Speech' is on another clock" in caplog.text and "'Markers' is on another clock" in caplog.text


@pytest.mark.parametrize(
    "shifts",
    [{"eeg_s": UNIX_S}, {"cues_s": UNIX_S}, {"speech_s": 20.0, "cues_s": 20.0}, {"speech_s": UNIX_S}],
)
def test_the_order_of_chunks_places_a_foreign_stream(tmp_path, caplog, shifts):
    (trial,) = load_trials(write_as_it_arrives(tmp_path / "t.xdf", session(**shifts), session()))
    np.testing.assert_allclose(onsets(trial), [12, 22, 32, 42], atol=1)
    assert np.nanmax(np.abs(trial.envelopes - RAMP)) < 1
    assert "is on another clock" in caplog.text


def test_markers_that_cannot_be_placed_label_nothing(tmp_path, caplog):
    eeg, _, cues = session(eeg_s=UNIX_S)
    assert load_trials(write.write_xdf(tmp_path / "t.xdf", eeg, cues))[0].attended is None
    assert "'Markers' lies 1699999958 s from the EEG and is left out" in caplog.text


def test_an_early_cue_still_holds(tmp_path):
    path = write.write_xdf(tmp_path / "t.xdf", write.signal(EEG, FS, 1000), write.markers((700, "attend:1")))
    assert load_trials(path)[0].attended == 1


def test_a_doubtful_offset_is_named_and_left(tmp_path, caplog):
    (trial,) = load_trials(write.write_xdf(tmp_path / "t.xdf", *session(speech_s=20.0)))
    assert np.isnan(trial.envelopes[: 20 * FS]).all()
    assert "'Speech' may be on a clock 20.0 s from the EEG's" in caplog.text


@pytest.mark.parametrize(("drift", "said"), [(0.0, []), (1e-4, []), (-0.009, [True]), (0.009, [True])])
def test_stamps_that_drift_from_the_recorders_clock_are_named(tmp_path, caplog, drift, said):
    load_trials(write_as_it_arrives(tmp_path / "t.xdf", session(drift=drift), session()))
    assert ["'EEG' drift by 0.5 s" in message for message in caplog.messages] == said


def test_what_the_format_allows_is_not_damage(tmp_path, caplog):
    nothing = write.signal(EEG[:0, :0], 0, name="Empty", type="Other")
    content = write.write_xdf(tmp_path / "t.xdf", *session(), nothing).read_bytes()
    (tmp_path / "t.xdf").write_bytes(content + struct.pack("<BBH", 1, 10, 77) + b"my notes")
    assert onsets(load_trials(tmp_path / "t.xdf")[0]) == [12, 22, 32, 42]
    assert caplog.messages == [
        "t.xdf: 1 of its chunks are of a kind that rtaad does not know, and were left out"
    ]


@pytest.mark.parametrize("cues_s", [-1000.0, -70.0, 80.0])
def test_a_sessions_markers_that_all_miss_the_eeg_label_nothing(tmp_path, caplog, cues_s):
    assert load_trials(write.write_xdf(tmp_path / "t.xdf", *session(cues_s=cues_s)))[0].attended is None
    assert "from the EEG and is left out" in caplog.text


def test_streams_that_just_miss_the_eeg_are_moved(tmp_path):
    (trial,) = load_trials(write.write_xdf(tmp_path / "t.xdf", *session(eeg_s=70.0)))
    assert onsets(trial) == [12, 22, 32, 42]
    np.testing.assert_allclose(trial.envelopes[:-1], RAMP[:-1], atol=0.001)


@pytest.mark.parametrize(
    ("fault", "said"), [({"speech_s": 2.0}, "clock 2.0 s from"), ({"drift": 0.005}, "drift 0.3 s apart")]
)
def test_signals_of_one_length_show_a_small_offset_or_a_drift(tmp_path, caplog, fault, said):
    load_trials(write.write_xdf(tmp_path / "t.xdf", *session(**fault)))
    assert [said in message for message in caplog.messages] == [True]
