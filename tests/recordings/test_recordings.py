"""From files to trials."""

import re
from dataclasses import replace

import mne
import numpy as np
import pytest

from rtaad import RtaadError, decode, load_trials
from rtaad.recordings.files import find_recordings
from rtaad.service.recorder import DECISIONS
from rtaad.settings.config import Config
from rtaad.settings.eeg import EegSettings
from rtaad.settings.markers import MarkerSettings
from tests import recording_files as write
from tests.support import run_rtaad, save_npz

FS = 100
EEG, SPEECH = np.round(write.noise(10 * FS, 3)), write.noise(10 * FS, 2, seed=1)


def eeg_config(**settings):
    return Config(eeg=EegSettings(**settings))


def test_npz_keeps_labels_and_stimuli(tmp_path):
    attended, stimuli = np.repeat([-1, 0, 1, -1], 250), [[0, 1, 0], [2.345, 0, 1]]
    fields = {"envelopes": SPEECH, "attended": attended, "stimuli": stimuli, "channels": ["C3", "Cz", "C4"]}
    np.savez(tmp_path / "t.npz", eeg=EEG, fs=FS, **fields)
    (trial,) = load_trials(tmp_path / "t.npz")
    for key, value in (fields | {"eeg": EEG}).items():
        np.testing.assert_array_equal(getattr(trial, key), value)


def test_npz_may_stack_trials(tmp_path):
    np.savez(tmp_path / "t.npz", eeg=[EEG, -EEG], fs=FS, envelopes=SPEECH, attended=[1, 0])
    first, second = load_trials(tmp_path / "t.npz")
    assert (first.attended, second.attended) == (1, 0)
    np.testing.assert_array_equal(second.eeg, -EEG)


def test_xdf_streams_meet_by_time(tmp_path):
    ramp = np.arange(500)[:, None] / [50.0, 25.0]  # at 50 Hz, so the first talker's value is its time
    path = write.write_xdf(
        tmp_path / "t.xdf",
        write.markers(
            (99.9, "attend:1"), (104.0, "attend:none"), (105.5, "stimulus:1:1"), (106.0, "attend:0")
        ),
        write.signal(ramp, 50, start=102.0, type="Envelope", labels=("Ann", "Bob")),
        write.signal(EEG * 1e-6, FS, type="ExG", units=("volts",) * 3),
    )
    (trial,) = load_trials(path)
    np.testing.assert_allclose(trial.eeg, EEG, atol=1e-4)
    assert np.isnan(trial.envelopes[:200]).all()
    np.testing.assert_allclose(trial.envelopes[200:, 0], np.arange(800) / FS, atol=1e-5)
    np.testing.assert_array_equal(trial.attended, np.repeat([1, -1, 0], [400, 200, 400]))
    np.testing.assert_allclose(trial.stimuli, [[5.5, 1, 1]])
    assert trial.talkers == ["Ann", "Bob"]
    (delayed,) = load_trials(path, eeg_config(delay_ms=50))
    np.testing.assert_allclose(delayed.envelopes[205:], trial.envelopes[200:-5], atol=1e-5)


def test_an_xdf_file_and_its_arrays_give_the_same_decisions(tmp_path, easy_model, easy_trials):
    trial = easy_trials[-1]
    path = write.write_xdf(
        tmp_path / "t.xdf",
        write.signal(trial.eeg, trial.fs, labels=tuple(trial.channels), format="double64"),
        write.signal(trial.envelopes, trial.fs, type="Envelope", format="double64"),
    )
    expected, read = (decode(easy_model, source) for source in (trial, *load_trials(path)))
    np.testing.assert_allclose(
        [d.probabilities for d in read], [d.probabilities for d in expected], atol=1e-9
    )


def test_two_eeg_streams_need_a_choice_and_an_empty_one_does_not(tmp_path):
    one, other = write.signal(EEG, FS, name="Ann"), write.signal(-EEG, FS, name="Bob")
    path = write.write_xdf(tmp_path / "two.xdf", one, other)
    with pytest.raises(RtaadError, match=r"2 EEG streams.*--eeg.*'Ann'.*'Bob'"):
        load_trials(path)
    np.testing.assert_array_equal(load_trials(path, eeg_config(stream="bob"))[0].eeg, -EEG)
    write.write_xdf(path, write.signal(EEG[:0], FS), other)
    np.testing.assert_array_equal(load_trials(path)[0].eeg, -EEG)


def test_a_restart_in_an_own_recording_starts_a_new_trial(tmp_path):
    path = write.write_xdf(
        tmp_path / "run.xdf",
        write.signal(EEG[:400], FS),
        write.signal(SPEECH, FS, type="Envelope"),
        write.markers((100.0, "attend:1")),
        write.markers((101.0, "attend:0"), header=DECISIONS),
        write.signal(EEG[:200, :2], 50, start=106.0, name="Other"),
        by_rtaad=True,
    )
    first, second = load_trials(path)
    assert (first.eeg.shape, second.eeg.shape, first.attended, second.attended) == ((400, 3), (200, 2), 1, 1)
    np.testing.assert_array_equal(second.envelopes, SPEECH[600::2])
    path.write_bytes(re.sub(rb"<rtaad_recording>\d", b"<rtaad_recording>9", path.read_bytes()))
    with pytest.raises(RtaadError, match=r"version 9.*upgrade"):
        load_trials(path)


@pytest.mark.parametrize("overlong", [False, True])
@pytest.mark.parametrize("unit", ["uV", ""])
def test_gdf_events_become_labels(tmp_path, overlong, unit):
    events = [(50, 33027), (100, 33028), (333, 33029), (900, 33024)]
    (trial,) = load_trials(write.write_gdf(tmp_path / "t.gdf", EEG, FS, events, overlong, unit))
    np.testing.assert_allclose(trial.eeg, EEG, atol=1e-4)
    np.testing.assert_array_equal(trial.attended[100:], np.repeat([0, 1, -1], [233, 567, 100]))


@pytest.mark.parametrize("kind", ["bdf", "xdf"])
def test_trigger_codes_are_mapped_by_the_config(tmp_path, kind):
    status = np.full(len(EEG), -8192000.0)
    status[200:205] += 7
    status[600:605] += 9
    values, path = np.column_stack([status, EEG]), tmp_path / f"t.{kind}"
    if kind == "bdf":
        write.write_european(path, values, FS, ["Status", "A1", "Cz", "EXG1"])
    else:
        write.write_xdf(path, write.signal(values, FS, labels=("Trig1", "A1", "Cz", "EX1")))
    (trial,) = load_trials(path, Config(markers=MarkerSettings(attend=(7, 9))))
    assert (trial.channels, trial.unreferenced) == (["A1", "Cz"], True)
    np.testing.assert_array_equal(trial.attended, np.repeat([-1, 0, 1], [200, 400, 400]))


def test_an_mne_raw_is_a_source(tmp_path):
    raw = mne.io.RawArray(1e-6 * EEG.T, mne.create_info(["C3", "C4", "eye"], FS, ["eeg", "eeg", "eog"]))
    raw.set_annotations(mne.Annotations([2, 6], 0, ["attend:0", "attend:1"])).crop(1)
    raw.info["bads"] = ["C4"]
    raw.save(tmp_path / "t_raw.fif")
    for source in (raw, tmp_path / "t_raw.fif"):
        (trial,) = load_trials(source)
        np.testing.assert_allclose(trial.eeg, EEG[100:, :2] * [1, np.nan], atol=1e-4)
        np.testing.assert_array_equal(trial.attended, np.repeat([-1, 0, 1], [100, 400, 400]))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.xdf", None, "there is no file"),
        ("t.xlsx", b"PK", "no known format"),
        ("t.edf", b"", "is empty"),
        ("t.xdf", b"text", "does not start as an XDF"),
    ],
)
def test_a_wrong_file_is_named(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(RtaadError, match=message):
        load_trials(tmp_path / name)


def test_a_folder_gives_each_recording_once(tmp_path):
    for name in ("a.GDF", "b.npz", "powerlaw_subbands_x.mat", "._b.npz", "b.wav", "notes.txt", "config.toml"):
        (tmp_path / name).touch()
    (tmp_path / "list.csv").write_text("file,attended\na.gdf,left\n")
    assert [path.name for path in find_recordings(tmp_path)] == ["b.npz", "list.csv"]


def test_the_real_xdf_and_npz_of_one_trial_agree(shared_data):
    (xdf,), (npz,) = (load_trials(shared_data / "cocktail" / f"trial-5.{kind}") for kind in ("xdf", "npz"))
    for key in ("eeg", "envelopes", "attended", "channels"):
        np.testing.assert_array_equal(getattr(xdf, key), getattr(npz, key))


def with_talkers(tmp_path, labels, *markers):
    return write.write_xdf(
        tmp_path / "t.xdf",
        write.signal(EEG, FS),
        write.signal(SPEECH, FS, type="Envelope", labels=labels),
        write.markers(*zip((100.0, 105.0), markers, strict=True)),
    )


@pytest.mark.parametrize(
    "labels, markers",
    [
        (("Right", "Left"), ("attend:left", "attend:right")),
        (("right", "left"), ("33028", "33029")),
        (("Ann", "Bob"), ("attend:bob", "attend: Ann")),
        (("Ann", "Bob"), ("attend:right", "attend:left")),
        (("1", "0"), ("attend:1", "attend:0")),
    ],
)
def test_a_marker_may_name_its_talker(tmp_path, labels, markers):
    (trial,) = load_trials(with_talkers(tmp_path, labels, *markers))
    np.testing.assert_array_equal(trial.attended, np.repeat([1, 0], 5 * FS))


def test_a_marker_with_an_unknown_name_ends_the_label_and_is_reported(tmp_path, caplog):
    (trial,) = load_trials(with_talkers(tmp_path, ("Ann", "Bob"), "attend:ann", "attend:eve"))
    np.testing.assert_array_equal(trial.attended, np.repeat([0, -1], 5 * FS))
    assert "'attend:eve' names no talker" in caplog.text


def test_markers_that_count_from_one_stop_training_but_not_decoding(tmp_path):
    path = with_talkers(tmp_path, ("Ann", "Bob"), "attend:1", "attend:2")
    with pytest.raises(RtaadError, match=r"count from 0.*\[markers\]"):
        load_trials(path)
    assert run_rtaad("decode", path, "--decoder", "correlation").stdout.count('"ok"') > 10


def test_decode_says_when_a_file_is_mostly_bad_signal(tmp_path, easy_model, easy_trials):
    trial = easy_trials[-1]
    easy_model.save(tmp_path / "m.rtaad")
    save_npz(tmp_path / "counts.npz", trial.replace(eeg=100 * trial.eeg))
    assert (
        "[eeg] unit" in run_rtaad("decode", tmp_path / "counts.npz", "--model", tmp_path / "m.rtaad").stderr
    )


def test_an_irregular_eeg_stream_is_told_what_it_lacks(tmp_path):
    header, *samples = write.signal(EEG, FS)
    path = write.write_xdf(tmp_path / "t.xdf", (replace(header, rate_hz=0.0), *samples))
    with pytest.raises(RtaadError, match="nominal rate"):
        load_trials(path)
    path = write.write_xdf(tmp_path / "u.xdf", (replace(header, rate_hz=0.0), *samples), (header, *samples))
    with pytest.raises(RtaadError, match=r"called 'typo'.*--eeg.*Its streams: #1.*#2"):
        load_trials(path, eeg_config(stream="typo"))
