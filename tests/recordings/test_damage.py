"""A damaged copy gives what is readable with a warning, or one clear line."""

import gzip
import json
import tracemalloc
import zipfile

import mne
import numpy as np
import pytest

from rtaad import RtaadError, load_trials
from rtaad.inspection.findings import inspect_recording
from rtaad.recordings.files import read_recordings
from rtaad.settings.config import Config
from tests import recording_files as write
from tests.support import refusal

FS = 64
EEG = np.round(write.noise(8 * FS, 3))
FORMATS = ["npz", "xdf", "xdfz", "gdf", "edf", "bdf", "fif", "6.mat", "7.mat", "7.3.mat"]


def sound_file(folder, kind):
    path = folder / f"sound_raw.{kind}"
    speech = write.noise(len(EEG), 2, seed=1)
    if kind == "npz":
        np.savez(path, eeg=EEG, fs=FS, envelopes=speech, attended=1)
    elif kind.startswith("xdf"):
        streams = (
            write.signal(EEG, FS),
            write.signal(speech, FS, type="Envelope"),
            write.markers((100, "attend:1")),
        )
        content = write.write_xdf(path, *streams).read_bytes()
        path.write_bytes(gzip.compress(content, mtime=0) if kind == "xdfz" else content)
    elif kind == "gdf":
        write.write_gdf(path, EEG, FS, [(0, 33028), (100, 33029), (400, 33024)])
    elif kind == "fif":
        raw = mne.io.RawArray(1e-6 * EEG.T, mne.create_info(3, FS, "eeg"), verbose="error")
        raw.save(path, verbose="error")
    elif kind.endswith("mat"):
        data = {
            "eeg": write.cell(np.tile(EEG, 2)[:, :5]),
            "wavA": write.cell(speech[:, :1]),
            "wavB": write.cell(speech[:, 1:]),
        }
        write.write_mat(path, {"data": data}, kind.removesuffix(".mat"))
    else:
        write.write_european(path, EEG, FS, ["C3", "Cz", "C4"])
    return path


def read_or_refuse(path):
    """The trials and inspect's warnings, or None after a refusal."""
    try:
        summaries = [inspect_recording(found, Config()).summary for found in read_recordings(path, Config())]
        json.dumps(summaries, allow_nan=False)
        return load_trials(path), summaries[0]["warnings"]
    except RtaadError as error:
        assert path.name in str(error) and "\n" not in str(error)
        return None


def corrupted(content, random):
    """Half of the damage falls near the start, where the counts and lengths are."""
    at = random.integers(min(len(content), random.choice([1200, len(content)])))
    size = random.choice([1, 1, 4, 64])
    patch = [random.bytes(size), bytes(size), b"\xff" * size, b"\x7f" * size, b"9" * size][random.integers(5)]
    return content[:at] + patch + content[at + size :]


@pytest.mark.parametrize("kind", FORMATS)
def test_a_cut_copy_gives_its_true_start_with_a_warning_or_is_refused(tmp_path, kind):
    path = sound_file(tmp_path, kind)
    content = path.read_bytes()
    assert read_or_refuse(path)[1] == []
    salvaged = 0
    for size in [0, 3, 100, *range(300, len(content) - 40, len(content) // 15)]:
        path.write_bytes(content[:size])
        if result := read_or_refuse(path):
            (trial,), warnings = result
            assert any("cut short" in warning for warning in warnings), size
            np.testing.assert_allclose(trial.eeg, EEG[: len(trial.eeg)], atol=1e-3)
            salvaged += 1
    assert salvaged or kind == "npz" or kind.endswith("mat")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", FORMATS)
def test_a_corrupted_copy_never_crashes_and_costs_little_memory(tmp_path, kind):
    path = sound_file(tmp_path, kind)
    content, random = path.read_bytes(), np.random.default_rng(0)
    load_trials(path)  # imports and compiles
    tracemalloc.start()
    try:
        for _ in range(40):
            path.write_bytes(corrupted(content, random))
            read_or_refuse(path)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


def test_xdf_reading_carries_on_after_a_damaged_chunk(tmp_path):
    path = sound_file(tmp_path, "xdf")
    content = path.read_bytes()
    at = content.index(EEG[3 * 64].tobytes()) - 11  # the count of the fourth chunk
    path.write_bytes(content[:at] + b"\x04\xff\xff\xff\x7f" + content[at + 5 :])
    (trial,), warnings = read_or_refuse(path)
    expected = EEG.copy()
    expected[3 * 64 : 4 * 64] = np.nan
    np.testing.assert_allclose(trial.eeg, expected, atol=1e-3)
    assert "damaged" in warnings[0] and "gap of 1 s" in warnings[1]


@pytest.mark.parametrize("rows", [0, 200, -1, slice(128, 192)])
@pytest.mark.parametrize("error_s", [np.nan, 1e300, -1e300, 5e6, -5e6])
def test_wild_stamps_cost_nothing(tmp_path, rows, error_s):
    header, stamps, values = write.signal(EEG, FS)
    stamps[rows] += error_s
    (trial,), warnings = read_or_refuse(write.write_xdf(tmp_path / "wild.xdf", (header, stamps, values)))
    np.testing.assert_allclose(trial.eeg, EEG, atol=1e-3)
    assert "impossible timestamps" in warnings[0]


def test_a_gap_of_a_month_is_cut_out_rather_than_filled(tmp_path):
    header, stamps, values = write.signal(np.tile(EEG, (2, 1)), FS)
    stamps[len(EEG) :] += 3e6
    trials = load_trials(write.write_xdf(tmp_path / "gap.xdf", (header, stamps, values)))
    assert [len(trial.eeg) for trial in trials] == [len(EEG)] * 2


def test_an_array_that_claims_terabytes_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "huge.npz", "w") as archive:
        for key in ("eeg", "fs"):
            with archive.open(f"{key}.npy", "w") as file:
                header = {"descr": "<f8", "fortran_order": False, "shape": (10**10, 64)}
                np.lib.format.write_array_header_1_0(file, header)
    assert "rtaad reads up to" in refusal("inspect", tmp_path / "huge.npz")


def test_pickles_are_refused(tmp_path):
    np.savez(tmp_path / "pickled.npz", eeg=EEG, fs=FS, channels=np.array(["a", "b", "c"], object))
    with pytest.raises(RtaadError, match="channels is pickled"):
        load_trials(tmp_path / "pickled.npz")
