"""One file, many trials."""

import mne
import numpy as np
import pytest
import soundfile

from rtaad import RtaadError, load_trials
from rtaad.recordings.listeners import listeners_of
from rtaad.recordings.trials import read_trials
from rtaad.settings.config import Config
from tests import recording_files as write
from tests.recordings import lab
from tests.recordings.lab import EEG, FS, marker_config, stretches, write_list

RHYTHMS = {"a": 1.0, "b": 2.3, "c": 3.1, "d": 0.6}
ONSETS = [("Stimulus", "S 10", second) for second in (4, 24, 44)]
THREE_ROWS = ["r.vhdr,a.wav,b.wav,left", "r.vhdr,c.wav,d.wav,right", "r.vhdr,b.wav,c.wav,left"]


@pytest.fixture
def folder(tmp_path):
    for name, hertz in RHYTHMS.items():
        write.write_speech(tmp_path / f"{name}.wav", 10, hertz)
    lab.write_brainvision(tmp_path / "r.vhdr", marks=ONSETS)
    return tmp_path


def heard(trial):
    """The sound files that the labelled envelopes follow."""
    envelopes = trial.envelopes[trial.attended_per_sample() >= 0].T
    return "".join(name for each in envelopes for name, hz in RHYTHMS.items() if write.follows(each, hz, FS))


@pytest.mark.parametrize("by", ["marker", "start"])
def test_each_row_has_its_own_start_and_audio(folder, caplog, by):
    starts = ["", "", ""] if by == "marker" else [4, 24, 44]
    rows = [f"{row},{start}" for row, start in zip(THREE_ROWS, starts, strict=True)]
    path = write_list(folder, "file,left,right,attended,start", *rows)
    trials = load_trials(path, marker_config(start=10))
    assert [stretches(trial) for trial in trials] == [[(4, 14, 0)], [(24, 34, 1)], [(44, 54, 0)]]
    assert [heard(trial) for trial in trials] == ["ab", "cd", "bc"]
    assert np.isnan(trials[2].envelopes[: 44 * FS]).all()
    assert not caplog.text


def test_cut_rows_equal_the_same_trials_in_files_of_their_own(folder):
    rows = []
    for number, (row, (*_, start)) in enumerate(zip(THREE_ROWS, ONSETS, strict=True)):
        lab.write_brainvision(folder / f"{number}.vhdr", EEG[start * FS : (start + 10) * FS])
        rows.append(row.replace("r.vhdr", f"{number}.vhdr"))
    apart = read_trials(write_list(folder, "file,left,right,attended", *rows), Config())
    shared = read_trials(write_list(folder, "file,left,right,attended", *THREE_ROWS), marker_config(start=10))
    for one, other in zip(shared, apart, strict=True):
        for key in ("eeg", "envelopes", "attended", "talkers"):
            np.testing.assert_array_equal(getattr(one, key), getattr(other, key))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["left,0,20", "right,20,40", "left,40,60"], [(0, 20, 0), (20, 40, 1), (40, 60, 0)]),
        (["left,0,", "right,20,", "left,40,"], [(0, 20, 0), (20, 40, 1), (40, 60, 0)]),
        (["left,40,50", "right,0,", "left,20,"], [(40, 50, 0), (0, 20, 1), (20, 40, 0)]),
        (["left,0,25", "right,20,30"], [(0, 20, 0), (20, 30, 1)]),
        (["right,5,15"], [(5, 15, 1)]),
    ],
)
def test_a_row_ends_at_its_end_or_at_the_next_start(folder, rows, expected):
    path = write_list(folder, "file,attended,Start (s),End (s)", *(f"r.vhdr,{row}" for row in rows))
    assert [stretches(trial) for trial in load_trials(path)] == [[stretch] for stretch in expected]


def test_a_duration_may_stand_for_the_end(folder, caplog):
    path = write_list(folder, "file,attended,onset,duration", "r.vhdr,left,,8", "r.vhdr,right,30,45")
    trials = load_trials(path, marker_config(start=10))
    assert [stretches(trial) for trial in trials] == [[(4, 12, 0)], [(30, 60, 1)]]
    assert "in trial 2, the end, 75 s, is past that of the EEG" in caplog.text


def test_rows_span_an_amplifiers_restart(folder):
    write.write_xdf(
        folder / "r.xdf", write.signal(EEG[:2000], FS), write.signal(EEG[:2000], FS, 130, source_id="2")
    )
    rows = f"{THREE_ROWS[0]},4", f"{THREE_ROWS[1]},32"
    trials = load_trials(
        write_list(folder, "file,left,right,attended,start", *(r.replace("vhdr", "xdf") for r in rows))
    )
    assert [(heard(trial), stretches(trial)) for trial in trials] == [
        ("ab", [(4, 14, 0)]),
        ("cd", [(2, 12, 1)]),
    ]


def test_the_audio_of_an_epoch_starts_at_its_event(folder, caplog):
    raw = lab.mne_raw(annotations=[(second, 0, "go") for *_, second in ONSETS])
    mne.Epochs(raw, tmin=-1, tmax=12, baseline=None, verbose="error").save(
        folder / "r-epo.fif", verbose="error"
    )
    rows = [row.replace(".vhdr", "-epo.fif") for row in THREE_ROWS]
    trials = load_trials(write_list(folder, "file,left,right,attended", *rows))
    assert [stretches(trial) for trial in trials] == [[(1, 11, side)] for side in (0, 1, 0)]
    assert [heard(trial) for trial in trials] == ["ab", "cd", "bc"] and not caplog.text


def test_rows_take_labels_from_markers_and_end_at_stop_markers(folder):
    marks = [
        ("Stimulus", f"S{code:3}", at) for code, at in [(2, 2), (10, 4), (99, 9), (1, 22), (10, 24), (2, 30)]
    ]
    lab.write_brainvision(folder / "r.vhdr", marks=marks)
    path = write_list(folder, "file,left,right", "r.vhdr,a.wav,b.wav", "r.vhdr,c.wav,d.wav")
    trials = load_trials(path, marker_config(cue=(1, 2), start=10, stop=99))
    assert [stretches(trial) for trial in trials] == [[(4, 9, 1)], [(24, 30, 0), (30, 34, 1)]]


def test_a_stop_on_the_next_start_does_not_end_the_next_row(folder):
    lab.write_brainvision(folder / "r.vhdr", marks=[("Stimulus", "S 99", 20.1)])
    path = write_list(folder, "file,attended,start", "r.vhdr,left,0.1", "r.vhdr,right,20.1")
    trials = load_trials(path, marker_config(stop=99))
    assert [stretches(trial) for trial in trials] == [[(0.1, 20.1, 0)], [(20.1, 60, 1)]]


def test_rows_may_differ_in_their_number_of_talkers(folder):
    rows = ["r.vhdr,a.wav,b.wav,c.wav,2,0", "r.vhdr,d.wav,,,0,20", "r.vhdr,,,,1,40"]
    trials = load_trials(write_list(folder, "file,audio0,audio1,audio2,attended,start", *rows))
    assert [heard(trial) for trial in trials[:2]] == ["abc", "d"]
    assert trials[2].envelopes is None and stretches(trials[2]) == [(40, 60, 1)]


def test_rows_of_an_xdf_file_start_at_its_markers(folder):
    cues = write.markers((104.003, "go"), (124.007, "go"), (144.0, "go"))
    write.write_xdf(folder / "r.xdf", write.signal(EEG, FS), cues)
    path = write_list(folder, "file,left,right,attended", *(row.replace("vhdr", "xdf") for row in THREE_ROWS))
    trials = load_trials(path, marker_config(start="go", streams=("Markers",)))
    assert [stretches(trial) for trial in trials] == [[(4, 14, 0)], [(24.01, 34.01, 1)], [(44, 54, 0)]]
    assert [heard(trial) for trial in trials] == ["ab", "cd", "bc"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["left,,"] * 4, "line 2: 4 rows share r.vhdr, which has 3 start markers"),
        (["left,5,", "right,5,"], "another row of this file starts at 5 s too"),
        (["left,30,10"], "line 2: the end, 10 s, is not after the start"),
        (["left,,", "left,,20"], "line 3: the end, 20 s, is not after the start, 24 s"),
    ],
)
def test_rows_that_cannot_be_placed_are_refused(folder, rows, message):
    path = write_list(folder, "file,attended,start,end", *(f"r.vhdr,{row}" for row in rows))
    with pytest.raises(RtaadError, match=message):
        load_trials(path, marker_config(start=10))


def test_spare_start_markers_and_overlapping_audio_are_named(folder, caplog):
    load_trials(write_list(folder, "file,left,right,attended", *THREE_ROWS[:2]), marker_config(start=10))
    assert "3 start markers; its 2 rows are taken to start at the first (4.0 s, 24.0 s)" in caplog.text
    load_trials(
        write_list(folder, "file,left,right,attended,start", THREE_ROWS[0] + ",0", THREE_ROWS[1] + ",6")
    )
    assert "in trial 1, the next row starts after 6.0 s" in caplog.text


@pytest.mark.parametrize(("side", "said"), [("right", ""), ("left", "the list holds")])
def test_a_list_outranks_its_npz_and_says_so_only_if_they_differ(folder, caplog, side, said):
    np.savez(folder / "t.npz", eeg=EEG, fs=FS, attended=1)
    (trial,) = load_trials(write_list(folder, "file,attended", f"t.npz,{side}"))
    assert trial.attended == (side == "right")
    assert said in caplog.text and len(caplog.records) == bool(said)


def test_a_file_of_several_trials_takes_a_row_for_each(folder):
    np.savez(folder / "r.npz", eeg=EEG[:3000].reshape(3, -1, 3), fs=FS)
    rows = [row.replace("vhdr", "npz") for row in THREE_ROWS]
    trials = load_trials(write_list(folder, "file,left,right,attended", *rows))
    assert [(heard(trial), trial.attended) for trial in trials] == [("ab", 0), ("cd", 1), ("bc", 0)]
    with pytest.raises(RtaadError, match="several trials, 3, and has 2 rows"):
        load_trials(write_list(folder, "file,left,right,attended", *rows[:2]))


@pytest.mark.parametrize("columns", [("left,right", "both.wav,both.wav"), ("audio", "both.wav")])
def test_a_stereo_file_gives_a_talker_in_each_ear(folder, caplog, columns):
    ears = [soundfile.read(folder / name)[0] for name in ("a.wav", "b.wav")]
    soundfile.write(folder / "both.wav", np.column_stack(ears), 8000)
    path = write_list(folder, f"file,{columns[0]},attended,start,end", f"r.vhdr,{columns[1]},right,0,10")
    (trial,) = load_trials(path)
    assert (heard(trial), trial.attended, trial.talkers) == ("ab", 1, ["left", "right"])
    assert not caplog.text


def test_a_mono_file_is_one_talker(folder):
    (trial,) = load_trials(write_list(folder, "file,audio,start,end", "r.vhdr,a.wav,0,10"))
    assert trial.envelopes.shape == (10 * FS, 1)
    with pytest.raises(RtaadError, match="wav has one talker"):
        load_trials(write_list(folder, "file,audio,attended", "r.vhdr,a.wav,right"))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["file,Subject ID", "a.npz,Ann", "b.npz,Bob", "c.npz,ann"], {"Ann": 2, "Bob": 1}),
        (["file,listener", "S1.npz,Ann", "S2.npz,Ann"], {}),
        (["file", "S1_a.npz", "S10_a.npz", "s1_b.npz"], {"S1": 2, "S10": 1}),
        (
            ["file", "data\\sub-ann\\p1.npz", "data/sub-ann/p2.npz", "sub-bob_run-1.npz"],
            {"sub-ann": 2, "sub-bob": 1},
        ),
        (["file", "S1.npz", "pilot.npz"], {}),
    ],
)
def test_a_column_or_the_files_codes_split_listeners(tmp_path, rows, expected):
    for row in rows[1:]:
        path = tmp_path / row.partition(",")[0].replace("\\", "/")
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savez(path, eeg=EEG, fs=FS)
    found = listeners_of(write_list(tmp_path, *rows))
    assert {name: len(read_trials(source, Config())) for name, source in found.items()} == expected


def test_a_row_without_its_listener_is_refused(tmp_path):
    with pytest.raises(RtaadError, match="line 3 names no listener"):
        listeners_of(write_list(tmp_path, "file,subject", "a.npz,Ann", "b.npz,"))


@pytest.mark.parametrize(
    "table",
    [
        "start,end 0:04,0:09.5 1e1,00:00:20",
        "t_start,t_end 4s,9500ms 10,20",
        "start_ms,end_ms 4000,9500 10000,20000",
        "onset,offset 4,9.5 10,20",
        "tmin,tmax 4,9.5 10,20",
        "from,length 4,5.5 10,10",
        "start,start_ms,start_sample,end,unattended 4,4001,400,9.5,right 10,9999,1000,20,left",
    ],
)
def test_times_are_read_by_their_usual_names_and_in_their_units(folder, caplog, table):
    head, first, second = table.split()
    path = write_list(folder, f"file,attended,{head}", f"r.vhdr,left,{first}", f"r.vhdr,right,{second}")
    assert [stretches(trial) for trial in load_trials(path)] == [[(4, 9.5, 0)], [(10, 20, 1)]]
    assert not caplog.text


def test_a_lone_row_is_timed_like_the_others_of_its_list(folder):
    lab.write_brainvision(folder / "s.vhdr")
    path = write_list(folder, "file,attended,onset", "r.vhdr,left,0", "r.vhdr,right,9", "s.vhdr,left,7")
    assert stretches(load_trials(path)[2]) == [(7, 60, 0)]


@pytest.mark.parametrize("table", ["onset,duration 5,10", "tmin,tmax 5,15", "start,duration_ms 5,10000"])
def test_a_pair_of_names_or_a_unit_times_a_file_of_one_trial(folder, table):
    head, row = table.split()
    (trial,) = load_trials(write_list(folder, f"file,attended,{head}", f"r.vhdr,left,{row}"))
    assert stretches(trial) == [(5, 15, 0)]


@pytest.mark.parametrize("heading", ["onset", "offset", "start_sample", "begin"])
def test_a_column_that_may_time_the_trial_is_never_passed_over_in_silence(folder, caplog, heading):
    assert load_trials(write_list(folder, f"file,attended,{heading}", "r.vhdr,left,5"))[0].attended == 0
    assert f"no time is taken from '{heading}'" in caplog.text


@pytest.mark.parametrize("time", ["10:32", "14:00:05"])
def test_a_time_of_day_is_refused(folder, time):
    with pytest.raises(RtaadError, match="may be a time of day"):
        load_trials(write_list(folder, "file,attended,start", f"r.vhdr,left,{time}"))


def test_rows_start_at_the_users_own_attend_markers_if_there_is_one_each(folder, caplog):
    marks = [("Stimulus", f"S{code:3}", at) for code, at in [(1, 4), (2, 24), (1, 44)]]
    lab.write_brainvision(folder / "r.vhdr", marks=marks)
    path = write_list(folder, "file,left,right,attended", *THREE_ROWS)
    trials = load_trials(path, marker_config(attend=(1, 2)))
    assert [stretches(trial) for trial in trials] == [[(4, 14, 0)], [(24, 34, 1)], [(44, 54, 0)]]
    assert "taken to start at its `attend` marker" in caplog.text
