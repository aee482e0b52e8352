"""An intact file opens, or its refusal names the real cure. It is never called damaged."""

import struct
import sys

import mne
import numpy as np
import pytest

from rtaad import RtaadError, Trial, load_trials
from rtaad.recordings.files import read_recordings
from rtaad.settings.config import Config
from rtaad.streams.trial_markers import trial_marker
from tests import recording_files as write
from tests.recordings import lab
from tests.recordings.lab import CAP, EEG, FS, marker_config, stretches


@pytest.fixture(autouse=True)
def never_damaged(caplog):
    yield
    assert not [
        r.message for r in caplog.get_records("call") if "damage" in r.message or "cut short" in r.message
    ]


def assert_is_the_eeg(source):
    (trial,) = load_trials(source)
    np.testing.assert_allclose(trial.eeg, EEG, atol=1e-3)
    return trial


def refusal(source):
    with pytest.raises(RtaadError) as caught:
        load_trials(source)
    assert "damaged" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("original_stays", [False, True])
@pytest.mark.parametrize("given", [".vhdr", ".eeg", ".vmrk"])
def test_renamed_brainvision_files_find_each_other(tmp_path, original_stays, given):
    old = lab.write_brainvision(tmp_path / "old.vhdr", marks=[("Comment", "attend:1", 0)])
    for suffix in (".vhdr", ".eeg", ".vmrk"):
        old.with_suffix(suffix).rename(tmp_path / f"new{suffix}")
    if original_stays:
        lab.write_brainvision(old, -EEG)
    assert assert_is_the_eeg(tmp_path / f"new{given}").attended == 1


def test_a_missing_brainvision_file_is_named(tmp_path, caplog):
    path = lab.write_brainvision(tmp_path / "t.vhdr", marks=[("Comment", "late", 70)])
    assert_is_the_eeg(path)
    assert "1 of the markers lie past the last sample" in caplog.text
    path.with_suffix(".vmrk").unlink()
    assert_is_the_eeg(path)
    assert "there is no t.vmrk" in caplog.text
    path.with_suffix(".eeg").rename(tmp_path / "other.eeg")
    assert "correct DataFile" in refusal(path)
    assert "needs its header, other.vhdr" in refusal(tmp_path / "other.eeg")


@pytest.mark.parametrize("oddity", ["no record count", "a channel without scale", "BDF named EDF"])
def test_odd_european_files_open(tmp_path, oddity):
    path = write.write_european(tmp_path / ("t.bdf" if "BDF" in oddity else "t.edf"), EEG, FS, CAP)
    content = bytearray(path.read_bytes())
    if "count" in oddity:
        content[236:244] = b"-1      "
    if "scale" in oddity:
        content[256 + 3 * 112 : 256 + 3 * 112 + 8] = b"-32768  "  # its physical maximum is its minimum
    (tmp_path / "t.edf").write_bytes(content)
    np.testing.assert_allclose(load_trials(tmp_path / "t.edf")[0].eeg[:, 1:], EEG[:, 1:], atol=1e-3)


def test_each_channels_stated_unit_is_applied_or_passed_on(tmp_path):
    path = write.write_european(tmp_path / "t.edf", np.tile(EEG, 2)[:, :5], FS, [*CAP, "P3", "P4"])
    content = bytearray(path.read_bytes())
    content[256 + 5 * 96 : 256 + 5 * 104] = b"uV      nV      uv              bpm     "
    path.write_bytes(content)
    (trial,) = load_trials(path)
    np.testing.assert_allclose(trial.eeg, np.tile(EEG, 2)[:, :4] * [1, 1e-3, 1, 1], atol=1e-4)
    path = lab.write_brainvision(tmp_path / "t.vhdr", units={"C4": "µS"})
    assert read_recordings(path, Config())[0].headers[0].units == ("microvolts", "microvolts", "µS")


@pytest.mark.parametrize("kind", ["object", "t-epo.fif", "t.set"])
def test_epochs_are_trials(tmp_path, kind):
    raw = lab.mne_raw(annotations=[(2, 0, "left"), (22, 0, "right"), (42, 0, "left")])
    source = mne.Epochs(raw, tmin=-1, tmax=9.99, baseline=None, verbose="error")
    if kind != "object":
        source.load_data().set_annotations(None)
        (source.save if kind.endswith("fif") else source.export)(tmp_path / kind, verbose="error")
        source = tmp_path / kind
    trials = load_trials(source, marker_config(attend=("left", "right")))
    assert [stretches(trial) for trial in trials] == [[(1, 11, side)] for side in (0, 1, 0)]
    np.testing.assert_allclose(trials[1].eeg, EEG[2100:3200], atol=1e-3)


def test_averages_are_told_apart(tmp_path):
    mne.EvokedArray(EEG.T, lab.mne_raw().info).save(tmp_path / "t-ave.fif")
    assert "holds averages" in refusal(tmp_path / "t-ave.fif")


@pytest.mark.parametrize("bits", [16, 32])
@pytest.mark.parametrize("channels", [3, 2])
def test_a_neuroscan_file_that_does_not_count_its_samples_opens(tmp_path, bits, channels):
    values = EEG[:, :channels].astype(f"<i{bits // 8}")
    setup = bytearray(900)
    setup[:11], setup[225:233], setup[235:243] = b"Version 3.0", b"01/02/20", b"10:00:00"
    struct.pack_into("<H4xH", setup, 370, channels, FS)
    struct.pack_into("<i4xi", setup, 886, 900 + 75 * channels + values.nbytes, 1)
    for label in CAP[:channels]:
        electrode = bytearray(label.encode().ljust(75, b"\0"))
        struct.pack_into("<f8xf", electrode, 59, 204.8, 1.0)
        setup += electrode
    (tmp_path / "t.cnt").write_bytes(setup + values.tobytes() + struct.pack("<Bii", 1, 0, 0))
    np.testing.assert_allclose(load_trials(tmp_path / "t.cnt")[0].eeg, values, atol=1e-3)


@pytest.mark.parametrize(("name", "package"), [("t.cnt", "antio"), ("t.nedf", "defusedxml")])
def test_a_missing_package_is_named(tmp_path, monkeypatch, name, package):
    monkeypatch.setitem(sys.modules, package, None)
    (tmp_path / name).write_bytes(b"RIFF" + bytes(20_000))
    assert f"pip install {package}" in refusal(tmp_path / name)


def test_any_iterable_of_sources_and_any_folder_is_read_in_order(tmp_path):
    for number in (10, 9):
        (tmp_path / "day 1.5" / f"run {number}").mkdir(parents=True)
        np.savez(tmp_path / "day 1.5" / f"run {number}" / f"{number}.npz", eeg=EEG, fs=FS)
    trial = Trial(EEG, FS, name="made", unreferenced=True)
    sources = iter([tmp_path / "day 1.5", trial, {str(tmp_path)}, (lab.mne_raw(),)])
    trials = load_trials(sources)
    assert [each.name for each in trials] == ["9.npz", "10.npz", "made", "9.npz", "10.npz", "Raw"]
    assert trials[2] is trial
    assert "make a rtaad.Trial" in refusal(EEG) and "is a int" in refusal([3])
    (tmp_path / "empty").mkdir()
    assert "no recordings" in refusal(tmp_path / "empty")


def test_a_protocols_spoiled_and_unfinished_trials_have_no_label(tmp_path):
    events = []
    for at, words in ((100, ["end", "spoiled"]), (115, ["end"]), (130, ["spoiled"]), (145, [])):
        events += [(at + 1, "attend:1"), (at + 2, trial_marker(1, "start")), (at + 5, "stimulus:0:1")]
        events += [
            (at + 10 + n, text)
            for n, word in enumerate(words)
            for text in (trial_marker(1, word), "attend:none")
        ]
    (trial,) = load_trials(write.write_xdf(tmp_path / "t.xdf", write.signal(EEG, FS), write.markers(*events)))
    assert (stretches(trial), trial.stimuli[:, 0].tolist()) == ([(16, 25, 1)], [20])


def test_a_trigger_channel_that_was_stored_in_microvolts_keeps_its_codes(tmp_path):
    line = np.repeat([0, 2, 0], [200, 5, len(lab.EEG) - 205])
    path = lab.write_brainvision(tmp_path / "t.vhdr", np.column_stack([lab.EEG, line]), [*lab.CAP, "STI 014"])
    assert lab.stretches(load_trials(path, lab.marker_config(attend=(1, 2)))[0]) == [(2, 60, 1)]
