"""Recordings whose events and channels are described in files beside them."""

import mne
import numpy as np
import pytest

from rtaad import RtaadError, load_trials
from rtaad.recordings.folders import find_recordings
from tests.recordings import lab
from tests.recordings.lab import CAP, EEG, marker_config, missing, stretches

SIDES = marker_config(attend=("left", "right"))
NAME = "sub-01_task-aad"


def sidecar(path, *rows, encoding="utf-8"):
    path.write_text("".join("\t".join(row.split()) + "\n" for row in rows), encoding, newline="\r\n")


@pytest.fixture(scope="module")
def data_set(tmp_path_factory):
    """As mne-bids writes one."""
    from mne_bids import BIDSPath, write_raw_bids

    root = tmp_path_factory.mktemp("bids")
    for subject, session, form in (("01", "a", "BrainVision"), ("02", None, "EDF"), ("10", None, "EEGLAB")):
        raw = lab.mne_raw(annotations=[(2, 18, "left"), (30, 0, "right"), (40, 2, "BAD_move")])
        raw.set_channel_types({"C4": "eog"}).set_meas_date(0).info["bads"] = ["Cz"]
        place = BIDSPath(subject, session, "aad", datatype="eeg", root=root)
        with mne.use_log_level("error"):
            write_raw_bids(raw, place, allow_preload=True, format=form)
    (root / "derivatives" / "sub-01" / "eeg").mkdir(parents=True)
    lab.write_brainvision(root / "derivatives" / "sub-01" / "eeg" / f"{NAME}_eeg.vhdr")
    return root


def test_a_data_set_opens_with_its_events_types_and_bad_channels(data_set):
    trials = load_trials(data_set, SIDES)
    assert [trial.name[:6] for trial in trials] == ["sub-01", "sub-02", "sub-10"]
    for trial in trials:
        assert (trial.channels, missing(trial)) == (["C3", "Cz"], [[40, 42]])
        assert stretches(trial) == [(2, 20, 0), (30, 60, 1)]
        np.testing.assert_allclose(trial.eeg[:4000], EEG[:4000, :2] * [1, np.nan], atol=0.01)


@pytest.mark.parametrize("below", ["sub-01", "sub-01/ses-a", "sub-01/ses-a/eeg"])
def test_so_does_each_folder_in_it(data_set, below):
    assert [path.name for path in find_recordings(data_set / below)] == ["sub-01_ses-a_task-aad_eeg.vhdr"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_needs_no_tree_around_it(tmp_path, caplog, encoding):
    line = np.zeros(len(EEG))
    line[5000:5005] = 7
    path = lab.write_brainvision(
        tmp_path / f"{NAME}_eeg.vhdr", np.column_stack([EEG, line, line]), [*CAP, "X1", "X2"]
    )
    events = ["onset duration trial_type", "2 1 left", "20 n/a right"]
    sidecar(tmp_path / f"{NAME}_events.tsv", *events, encoding=encoding)
    channels = ["name type status", *(f"{label} EEG good" for label in CAP), "X1 AUDIO good", "X2 TRIG n/a"]
    sidecar(tmp_path / f"{NAME}_channels.tsv", *channels, encoding=encoding)
    (trial,) = load_trials(path, marker_config(attend=("left", "right"), stop=7))
    assert (trial.channels, stretches(trial)) == (CAP, [(2, 20, 0), (20, 50, 1)])
    assert not caplog.text


@pytest.mark.parametrize("attend", [(1, 2), ("cue, 1", "cue, 2")])
def test_listed_events_are_named_by_their_value_too_and_outrank_the_files_own(tmp_path, attend):
    own = [("Stimulus", "S  1", 1), ("Stimulus", "S  2", 10), ("Stimulus", "S  2", 20)]
    path = lab.write_brainvision(tmp_path / f"{NAME}_eeg.vhdr", marks=own)
    sidecar(tmp_path / f"{NAME}_events.tsv", "onset duration trial_type value", "2 0 cue 1", "20 0 cue 2")
    assert stretches(load_trials(path, marker_config(attend=attend))[0]) == [(2, 20, 0), (20, 60, 1)]


def test_events_are_inherited_but_never_from_another_run(tmp_path):
    folder = tmp_path / "sub-01" / "eeg"
    folder.mkdir(parents=True)
    path = lab.write_brainvision(folder / f"{NAME}_run-2_eeg.vhdr")
    sidecar(folder / f"{NAME}_run-1_events.tsv", "onset duration trial_type", "0 0 left")
    assert load_trials(path, SIDES)[0].attended is None
    sidecar(tmp_path / "task-aad_events.tsv", "onset duration trial_type", "0 0 right")
    assert load_trials(path, SIDES)[0].attended == 1


def test_a_sidecar_that_cannot_be_read_is_named(tmp_path):
    path = lab.write_brainvision(tmp_path / f"{NAME}_eeg.vhdr")
    sidecar(tmp_path / f"{NAME}_events.tsv", "time duration trial_type", "2 0 left")
    with pytest.raises(RtaadError, match=r"events.tsv is no table of BIDS events \(no column 'onset'\)"):
        load_trials(path)


@pytest.mark.parametrize(
    "table",
    [
        ["onset duration trial_type value", "2 0 n/a 1", "9 0 blink n/a", "20 n/a n/a 2"],
        ["onset duration event_type", "2 0 1", "20 0 2"],
    ],
)
def test_an_event_needs_no_trial_type(tmp_path, table):
    path = lab.write_brainvision(tmp_path / f"{NAME}_eeg.vhdr")
    sidecar(tmp_path / f"{NAME}_events.tsv", *table)
    assert stretches(load_trials(path, marker_config(attend=(1, 2)))[0]) == [(2, 20, 0), (20, 60, 1)]
