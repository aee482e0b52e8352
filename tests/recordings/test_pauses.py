"""Time that a file has lost."""

import mne
import numpy as np
import pytest

from rtaad import load_trials
from rtaad.recordings.files import read_recordings
from rtaad.recordings.stamps import timing_of
from rtaad.settings.config import Config
from tests import recording_files as write
from tests.recordings import lab
from tests.recordings.lab import CAP, EEG, FS, missing, stretches, write_list

SEGMENTS = [("New Segment", "", 0, 0), ("New Segment", "", 20, 26)]


def lose_six_seconds(folder, kind):
    """At 20 s. Talker 1 is cued 30 s into what is stored."""
    cue = ("Comment", "attend:1", 30)
    if kind == "dates.vhdr":
        return lab.write_brainvision(folder / kind, marks=[*SEGMENTS, cue])
    if kind == "count.vhdr":
        return lab.write_brainvision(folder / kind, marks=[("New Segment", "LostSamples: 600", 20), cue])
    if kind.endswith(".set"):
        cut = "boundary" if kind == "cut.set" else -99.0
        return lab.write_eeglab(folder / kind, [(cut, 2000.5, 600.0), ("attend:1", 3001.0, 0.0)])
    starts = [0.5 + second + 6 * (second >= 20) for second in range(60)]
    return lab.write_discontinuous_edf(folder / kind, starts, [(36.5, "attend:1"), (64.5, "late")])


def pause_untimed(folder, kind):
    """At 20 s."""
    path = folder / kind
    if kind == "status.bdf":
        status = np.full(len(EEG), 1 << 20)
        status[:FS] |= 1 << 16
        status[20 * FS : 21 * FS] |= 1 << 16
        return write.write_european(path, np.column_stack([EEG, status]), FS, [*CAP, "Status"])
    if kind == "joined_raw.fif":
        mne.concatenate_raws([lab.mne_raw(EEG[: 20 * FS]), lab.mne_raw(EEG[20 * FS :])]).save(path)
        return path
    if kind == "merged.set":
        return lab.write_eeglab(path, [("boundary", 2000.5, np.nan), ("other", 1.0, 0.0)])
    if kind == "segment.gdf":
        return write.write_gdf(path, EEG, FS, [(20 * FS, 0x7FFE)])
    date = {"undated.vhdr": (), "backwards.vhdr": (5,)}[kind]
    return lab.write_brainvision(path, marks=[SEGMENTS[0], ("New Segment", "", 20, *date)])


def gaps(path):
    return timing_of(read_recordings(path, Config())[0].streams[0]).gaps


@pytest.mark.parametrize("kind", ["dates.vhdr", "count.vhdr", "cut.set", "erplab.set", "d.edf", "d.bdf"])
def test_a_pause_of_known_length_is_a_gap_and_time_runs_on(tmp_path, caplog, kind):
    path = lose_six_seconds(tmp_path, kind)
    (trial,) = load_trials(path)
    assert (missing(trial), stretches(trial)) == ([[20, 26]], [(36, 66, 1)])
    np.testing.assert_allclose(trial.eeg[26 * FS :], EEG[20 * FS :], atol=1e-3)
    assert caplog.messages == [f"{kind}: in the EEG, there is a gap of 6 s at 20.0 s"]
    np.testing.assert_allclose(gaps(path), [(20, 6)])


@pytest.mark.parametrize(
    "kind", ["status.bdf", "joined_raw.fif", "merged.set", "segment.gdf", "undated.vhdr", "backwards.vhdr"]
)
def test_a_pause_of_unknown_length_starts_a_new_trial_and_ends_the_audio(tmp_path, caplog, kind):
    path = pause_untimed(tmp_path, kind)
    assert [trial.duration_s for trial in load_trials(path)] == [20, 40]
    assert "paused or cut at 20.0 s" in caplog.text
    np.testing.assert_allclose(gaps(path), [(20, np.nan)])
    write.write_speech(tmp_path / "a.wav", 30, 1.0)
    (trial,) = load_trials(write_list(tmp_path, "file,audio,attended,start", f"{kind},a.wav,0,2"))
    assert (stretches(trial), trial.duration_s) == ([(2, 20, 0)], 20)
    assert "the audio cannot be aligned after the pause at 20.0 s" in caplog.text


def test_speech_stays_in_step_across_a_gap(tmp_path):
    lose_six_seconds(tmp_path, "dates.vhdr")
    write.write_speech(tmp_path / "a.wav", 66, 0.3)
    write.write_speech(tmp_path / "b.wav", 66, 2.3)
    (trial,) = load_trials(write_list(tmp_path, "file,left,right,start", "dates.vhdr,a.wav,b.wav,0"))
    assert len(trial.eeg) == 66 * FS and write.follows(trial.envelopes[:, 0], 0.3, FS)


def test_a_cut_longer_than_the_rest_keeps_its_length(tmp_path):
    (trial,) = load_trials(
        lab.write_eeglab(tmp_path / "t.set", [("boundary", 5500.5, 3000.0), ("x", 1.0, 0.0)])
    )
    assert missing(trial) == [[55, 85]]


def test_segments_without_lost_time_are_no_gap(tmp_path, caplog):
    marks = [SEGMENTS[0], ("New Segment", "", 20, 20.002), ("New Segment", "", 40, 39.995)]
    for path in (
        lab.write_brainvision(tmp_path / "t.vhdr", marks=marks),
        lab.write_discontinuous_edf(tmp_path / "t.edf", range(60)),
        lab.write_eeglab(tmp_path / "t.set", [("boundary", 0.5, 700.0), ("boundary", 6000.5, 30.0)]),
    ):
        (trial,) = load_trials(path)
        np.testing.assert_allclose(trial.eeg, EEG, atol=1e-3)
    assert not caplog.text


def test_rejected_and_skipped_stretches_are_missing(tmp_path):
    marks = [(5, 2, "BAD_blink"), (10, 1, "BAD_ACQ_SKIP"), (15, 1, "bad interval"), (20, 1, "badger")]
    raw = lab.mne_raw(annotations=marks)
    raw.annotations.append(30, 1, "BAD_pop", ch_names=[["Cz"]])
    raw.save(tmp_path / "t_raw.fif")
    for source in (raw, tmp_path / "t_raw.fif"):
        (trial,) = load_trials(source)
        assert missing(trial) == [[5, 7], [10, 11], [15, 16]]
        assert np.isnan(trial.eeg[3050]).tolist() == [False, True, False]
    assert np.isfinite(raw.get_data()).all()


def test_rows_between_pauses_are_whole(tmp_path, caplog):
    pause_untimed(tmp_path, "status.bdf")
    write.write_speech(tmp_path / "a.wav", 15, 1.0)
    path = write_list(tmp_path, "file,audio,attended,start", "status.bdf,a.wav,0,2", "status.bdf,a.wav,0,25")
    assert [stretches(trial) for trial in load_trials(path)] == [[(2, 17, 0)], [(5, 20, 0)]]
    assert "cannot be aligned" not in caplog.text


@pytest.mark.parametrize(
    ("start", "read", "doubt"), [(36, 36, False), (30, 36, False), (20, 26, False), (41, 41, True)]
)
def test_a_start_after_a_gap_meets_its_marker_whether_or_not_it_counts_the_gap(
    tmp_path, caplog, start, read, doubt
):
    lose_six_seconds(tmp_path, "dates.vhdr")
    (trial,) = load_trials(write_list(tmp_path, "file,attended,start,end", f"dates.vhdr,1,{start},50"))
    assert stretches(trial)[0][0] == read
    assert ("count the 6 s of pauses" in caplog.text) == doubt


@pytest.mark.parametrize("text", ["Stimulus/boundary", "Comment/Buffer Overflow", "Recording resumed"])
def test_other_programs_words_for_lost_time_start_a_new_trial(text):
    trials = load_trials(lab.mne_raw(annotations=[(20, 0, text)]))
    assert [trial.duration_s for trial in trials] == [20, 40]
