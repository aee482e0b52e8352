"""The KU Leuven and DTU layouts. The files are generated, since their EEG is not at hand."""

import shutil

import numpy as np
import pytest

from rtaad import RtaadError, load_trials
from tests import recording_files as write

VERSIONS = ["7", "7.3"]
TRACKS = {"part1_track1_dry": 1.0, "part1_track2_dry": 2.3}  # and their rhythms in Hz


def track_of(envelope, fs):
    (track,) = (
        number for number, hertz in enumerate(TRACKS.values(), 1) if write.follows(envelope, hertz, fs)
    )
    return track


@pytest.mark.parametrize("version", VERSIONS)
def test_in_the_course_set_the_attended_track_is_an_index(tmp_path, version):
    eeg = write.noise(350, 64)
    for name, hertz in TRACKS.items():
        envelope = {"envelope1": write.rhythm(hertz, 400, 70)[:, None], "Fs": 70.0}
        write.write_mat(tmp_path / f"powerlaw_subbands_{name}.mat", envelope, version)
    fields = write.leuven_trial(eeg, 70, ["part1_track2_dry.wav", "part1_track1_dry.wav"], 1)
    (trial,) = load_trials(write.write_mat(tmp_path / "trial 001.mat", {"trial": fields}, version))
    np.testing.assert_array_equal(trial.eeg, eeg)
    assert (trial.fs, trial.attended, trial.channels[47]) == (70, 0, "Cz")
    assert [track_of(envelope, 70) for envelope in trial.envelopes.T] == [2, 1]


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize(("speech", "count"), [("envelopes", 2), ("sound", 1)])
def test_in_the_public_set_it_is_the_number_in_the_name(tmp_path, version, speech, count):
    (tmp_path / "stimuli").mkdir()
    for name, hertz in TRACKS.items():
        if speech == "sound":
            write.write_speech(tmp_path / "stimuli" / f"{name}.wav", 5, hertz)
        else:
            bands = {"envelope": np.tile(write.rhythm(hertz, 160, 32)[:, None], 15), "Fs": 32.0}
            write.write_mat(tmp_path / "stimuli" / f"powerlaw subbands {name}.mat", bands, version)
    stimuli = ["part1_track2_hrtf.wav", "part1_track1_hrtf.wav"]
    fields = [
        write.leuven_trial(write.noise(640, 64), 128, stimuli, track, attended_ear=ear)
        for track, ear in ((1, "R"), (2, "L"))
    ]
    trials = load_trials(
        write.write_mat(tmp_path / "S1.mat", {"trials": write.cell(*fields[:count])}, version)
    )
    assert [trial.attended for trial in trials] == [1, 0][:count]
    assert [track_of(envelope, 128) for envelope in trials[0].envelopes.T] == [2, 1]


@pytest.mark.parametrize(("sound", "expected"), [(True, [1, 2]), (False, [2, 1])])
def test_sound_files_win_over_envelope_files_and_filtered_ones_are_named(tmp_path, caplog, sound, expected):
    for (name, hertz), other in zip(TRACKS.items(), reversed(TRACKS.values()), strict=True):
        bands = {"envelope": write.rhythm(other, 160, 32)[:, None] - 1.1, "Fs": 32.0}
        write.write_mat(tmp_path / f"powerlaw subbands {name}.mat", bands)
        if sound:
            write.write_speech(tmp_path / f"{name}.wav", 5, hertz)
    fields = write.leuven_trial(write.noise(640, 64), 128, [f"{name}.wav" for name in TRACKS], 1)
    trials = load_trials(write.write_mat(tmp_path / "S1.mat", {"trials": write.cell(fields, fields)}))
    assert [track_of(envelope, 128) for envelope in trials[1].envelopes.T] == expected
    assert ["are filtered" in message for message in caplog.messages] == [True] * (not sound)


def test_the_course_set_may_name_envelope_files_two_folders_up(tmp_path):
    names = [f"powerlaw_subbands_{name}.mat" for name in TRACKS]
    for folder in ("Envelopes", "Biosemi/Subject 1"):
        (tmp_path / folder).mkdir(parents=True)
    for name, hertz in zip(names, TRACKS.values(), strict=True):
        write.write_mat(
            tmp_path / "Envelopes" / name, {"envelope1": write.rhythm(hertz, 400, 70), "Fs": 70.0}
        )
    fields = write.leuven_trial(write.noise(350, 64), 70, names, 2)
    (trial,) = load_trials(write.write_mat(tmp_path / "Biosemi/Subject 1/trial_001.mat", {"trial": fields}))
    assert ([track_of(envelope, 70) for envelope in trial.envelopes.T], trial.attended) == ([1, 2], 1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"eeg": write.noise(9, 73), "fsample": {"eeg": 512.0}}, "raw recordings.*give S7_data_preproc.mat"),
        (
            {"trial": write.noise(3, 9), "label": write.cell("Cz")},
            "has a `data` with trial, label.*FieldTrip",
        ),
    ],
)
def test_other_data_is_told_the_cure(tmp_path, data, message):
    with pytest.raises(RtaadError, match=message):
        load_trials(write.write_mat(tmp_path / "S7.mat", {"data": data}))


def test_without_its_speech_a_trial_still_has_its_side(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("rtaad.recordings.trials.log.handlers", [caplog.handler])
    fields = write.leuven_trial(write.noise(350, 64), 70, ["a.wav", "b.wav"], 2)
    (trial,) = load_trials(write.write_mat(tmp_path / "trial_001.mat", {"trial": fields}))
    assert (trial.attended, trial.envelopes) == (1, None)
    assert "put a.wav and b.wav" in caplog.text


@pytest.mark.parametrize("version", VERSIONS)
def test_the_dtu_set_loses_its_last_two_channels(tmp_path, version):
    eeg, speech = write.noise(320, 66), write.noise(320, 2, seed=1)
    data = {
        key: write.cell(v, -v)
        for key, v in {"eeg": eeg, "wavA": speech[:, :1], "wavB": speech[:, 1:]}.items()
    }
    _, trial = load_trials(write.write_mat(tmp_path / "S1_data_preproc.mat", {"data": data}, version))
    np.testing.assert_array_equal(trial.eeg, -eeg[:, :64])
    np.testing.assert_array_equal(trial.envelopes, -speech)
    assert (trial.fs, trial.attended) == (64, 0)


def test_another_mat_file_is_told_apart(tmp_path):
    with pytest.raises(RtaadError, match="holds spikes"):
        load_trials(write.write_mat(tmp_path / "other.mat", {"spikes": np.ones(3)}))


def test_a_course_gdf_is_looked_up_in_the_real_list(tmp_path, shared_data):
    shutil.copytree(shared_data / "course", tmp_path, dirs_exist_ok=True, copy_function=shutil.copyfile)
    tmp_path.chmod(0o700)
    events = [(500, 33027), (2000, 33024)]
    path = write.write_gdf(
        tmp_path / "Training_Subject_3_Session_1_right.gdf", write.noise(2500, 24), 500, events
    )
    for source in (path, tmp_path / "meta_info.mat"):
        (trial,) = load_trials(source)
        np.testing.assert_array_equal(trial.attended, np.repeat([-1, 1, -1], [500, 1500, 500]))
        np.testing.assert_array_equal(np.isnan(trial.envelopes[:, 0]), np.arange(2500) < 500)


@pytest.mark.parametrize("version", VERSIONS)
def test_the_course_list_may_have_any_version(tmp_path, version):
    rows = [["Subject", "File-Name", "Left-Audio", "Right-Audio", "Attention"]]
    rows += [["S1", f"{side}.gdf", "a.wav", "b.wav", side] for side in ("left", "right")]
    write.write_mat(tmp_path / "meta_info.mat", {"meta_info": np.array(rows, object)}, version)
    (trial,) = load_trials(write.write_gdf(tmp_path / "right.gdf", write.noise(500, 2), 100))
    assert trial.attended == 1
