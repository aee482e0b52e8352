"""`rtaad inspect`."""

import json
import re

import msgspec
import numpy as np
import pytest

from rtaad.inspection.findings import combined, inspect_recording
from rtaad.inspection.wording import facts
from rtaad.recordings.files import read_recordings
from rtaad.recordings.provenance import ENTRIES, CommandEntry, FileEntry, ModelEntry, RunEntry
from rtaad.recordings.stamps import examine
from rtaad.settings.config import Config
from rtaad.settings.markers import MarkerSettings
from rtaad.simulation.listener import CAP, SimulatedListener
from tests import recording_files as write
from tests.support import refusal, run_rtaad

# rate, channels, samples, events, and a word of each warning
REAL = {
    "cocktail/trial-1.npz": (128, 128, 7680, 1, []),
    "cocktail/trial-5.xdf": (128, 128, 7680, 1, []),
    "dtu/S1.npz": (64, 64, 3200, 0, []),
    "xdf/minimal.xdf": (10, 3, 9, 9, ["cannot be decoded"]),
    "xdf/clock-resets.xdf": (100, 8, 27_815, 175, ["gap of 274 s", "true rate"]),
    "xdf/smarting-250hz.xdf": (250, 24, 1503, 0, ["6 of 24 channels are railed"]),
    "xdf/smarting-500hz.xdf": (500, 24, 18_242, 96, ["18 of 24 channels are railed"]),
    "xdf/openbci-bursts.xdf": (125, 16, 53_600, 182, []),
    "xdf/openbci-truncated.xdf": (125, 16, 2760, 0, ["cut short"]),
    "xdf/muse-same-names.xdf": (256, 5, 4356, 0, []),
    "xdf/dropout.xdf": (100, 8, 3267, 0, ["gap of 11.9 s"]),
    "gdf/labels.gdf": (512, 2, 72_320, 92, []),
    "gdf/p300.gdf": (256, 8, 50_688, 2813, ["event table"]),
    "bdf/biosemi-72ch.bdf": (2048, 72, 2048, 1, []),
    "bdf/status-events.bdf": (500, 3, 5000, 9, []),
    "edf/S001R06.edf": (160, 64, 20_000, 30, []),
}


def summary_of(path):
    return combined([inspect_recording(found, Config()) for found in read_recordings(path, Config())])


@pytest.mark.parametrize("name", REAL)
def test_real_files_give_their_shape_events_and_warnings(shared_data, name):
    summary = summary_of(shared_data / name)
    *shape, words = REAL[name]
    assert [summary["fs"], len(summary["channels"]), summary["samples"], len(summary["events"])] == shape
    assert [word for word in words if word not in " ".join(summary["warnings"])] == []


def test_openvibe_events_have_their_true_times(shared_data):
    """OpenViBE sends a flash's start and its class together, and its end 60 ms later."""
    events = summary_of(shared_data / "gdf" / "p300.gdf")["events"]
    starts, ends, targets = (
        [e["sample"] for e in events if e["label"] == code] for code in ("32779", "32780", "33285")
    )
    assert len(targets) == 100 and np.abs(np.subtract.outer(targets, starts)).min(axis=1).max() <= 1
    assert np.median(np.subtract(ends, starts)) / 256 == pytest.approx(0.06, abs=0.01)


def test_a_file_without_eeg_gets_its_streams_and_the_flag(shared_data):
    message = refusal("inspect", shared_data / "xdf" / "empty-streams.xdf")
    assert "no EEG stream" in message and "--eeg" in message and "#4" in message


def test_bursts_are_no_gaps_and_a_loss_among_them_is_one():
    true = np.arange(15_000) / 235.0
    delays = np.repeat(np.random.default_rng(0).exponential(0.01, 1000), 15)
    stamps = np.repeat(true[14::15], 15) + delays + 1e-5 * (np.arange(15_000) % 15)
    timing = examine(stamps, 250.0)
    assert timing.gaps == [] and timing.true_rate_hz == pytest.approx(235, rel=1e-3)
    assert timing.warnings == [f"the true rate is {timing.true_rate_hz:.5g} Hz, not the nominal 250 Hz"]
    (gap,) = examine(np.delete(stamps, slice(3000, 3090)), 250.0).gaps
    assert gap == pytest.approx((3000 / 235, 90 / 235), abs=0.1)


def test_bursts_a_second_apart_are_no_gaps_either():
    stamps = np.repeat(np.arange(60.0), 100) + 1e-5 * (np.arange(6000) % 100)
    assert examine(stamps, 100.0).warnings == []
    (gap,) = examine(np.delete(stamps, slice(3000, 3500)), 100.0).gaps
    assert gap == pytest.approx((29, 5), abs=1.1)


def test_one_lost_sample_and_a_clock_reset_are_seen():
    stamps = np.delete(np.arange(2000) / 100, 300)
    stamps[1000:] -= 500
    timing = examine(stamps, 100.0)
    np.testing.assert_allclose(timing.gaps, [(2.99, 0.01)])
    assert "reset" in timing.warnings[0] and timing.stamps[-1] == pytest.approx(19.99)


@pytest.fixture
def faulty_file(tmp_path):
    eeg = write.noise(2500, 10) + 20_000
    eeg[:, 1], eeg[:, 2], eeg[:, 3], eeg[:1000, 5] = 0, 187_500, np.nan, 187_500
    eeg[:, 4] *= 30
    eeg[:, 6] += 300 * np.sin(2 * np.pi * 50 * np.arange(2500) / 250)  # hum, which the filters remove
    labels = ("<script>$x$", "Fz", "Cz", "Pz", "C3", "C4", "O1", "O2", "F3", "F4")
    events = write.markers((101.0, "\x1b[2Jgo"))
    return write.write_xdf(tmp_path / "t.xdf", write.signal(eeg, 250, labels=labels), events)


FAULTS = {"Fz": "flat", "Cz": "railed", "Pz": "missing", "C3": "noisy", "C4": "clipping"}


def test_the_command_names_bad_channels_and_draws_them(faulty_file, tmp_path):
    result = run_rtaad("inspect", faulty_file, "--report", tmp_path / "r.html")
    assert result.stderr.splitlines() == [f"rtaad: saved {tmp_path / 'r.html'}"]
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert all(
        f"{label} ({fault})" in text for label, fault in FAULTS.items() for text in (page, result.stdout)
    )
    assert page.count("<img") == 4 and "<script>" not in page and "\x1b" not in result.stdout
    assert "ending in .html" in refusal("inspect", faulty_file, "--report", faulty_file)


def test_a_live_stream_is_inspected_like_a_file(faulty_file, commands):
    assert "no LSL stream" in refusal("inspect")
    commands.start("replay", faulty_file, "--loop", "--wait", 0).wait_for("playing")
    summary = json.loads(run_rtaad("inspect", "--json", "--seconds", 3).stdout)
    assert summary["fs"] == 250 and summary["true_fs"] == pytest.approx(250, rel=1e-3)
    assert summary["samples"] > 100 and summary["channels"][1:3] == ["Fz", "Cz"]
    assert {"Fz": "flat", "Cz": "railed", "Pz": "missing"}.items() <= summary["bad_channels"].items()


def inspected(path, config=None):
    config = config or Config()
    return inspect_recording(read_recordings(path, config)[0], config).summary


def test_it_names_other_channels_a_sound_sensor_and_a_marker_that_never_comes(tmp_path):
    trial = SimulatedListener(128.0, CAP[:8]).trial(30, 0)
    trial.eeg[:, 2] = trial.eeg[:, 7] = 20 * trial.envelopes.sum(axis=1)
    path = write.write_xdf(
        tmp_path / "t.xdf",
        write.signal(trial.eeg.astype("f4"), 128, labels=(*CAP[:7], "StimTrak")),
        write.signal(trial.envelopes.astype("f4"), 128, name="Speech", type="Envelope"),
        write.markers((101.0, "S  1")),
    )
    summary = inspected(path, Config(markers=MarkerSettings(attend=(1, 2), stop=9)))
    assert summary["other_channels"] == {"StimTrak": "sound"}
    sensor, markers = summary["warnings"]
    assert re.search(r"the sound itself is in F3 \(r = [01].\d+ at 0 ms\)", sensor)
    assert "config's stop 9" in markers


@pytest.mark.parametrize(("scale", "warns"), [(1e-6, False), (1e-3, True), (1, False), (1e3, True)])
def test_an_unstated_unit_shows_in_the_size(tmp_path, scale, warns):
    path = write.write_xdf(tmp_path / "t.xdf", write.signal(scale * write.noise(500, 4), 250))
    assert ["set unit" in warning for warning in inspected(path)["warnings"]] == [True] * warns


def test_a_model_is_described_whatever_its_file_is_called(easy_model, tmp_path):
    easy_model.save(tmp_path / "me.bin")
    summary = json.loads(run_rtaad("inspect", tmp_path / "me.bin", "--json").stdout)
    assert (summary["kind"], summary["decoder"], summary["channels"]) == ("model", "trf", list(CAP))
    assert ("decoder", str(easy_model)) in facts(summary)


def test_a_recordings_provenance_is_shown(tmp_path):
    entries = [
        RunEntry(
            "9.1", "id", "2030-01-01T00:00:00Z", {"decoding": {"window": 3.5, "hop": Config().decoding.hop}}
        ),
        ModelEntry(100.0, "trf: 4 channels", (FileEntry("model", "me.rtaad", "ab" * 32),), "cd" * 32, b"zip"),
        FileEntry("audio", "ann.wav", "ef" * 32),
        CommandEntry(101.5, "set", {"hop": 0}, error="hop is 0 s"),
    ]
    stamped = write.markers(
        *((100.0, msgspec.json.encode(entry).decode()) for entry in entries), header=ENTRIES
    )
    summary = inspected(
        write.write_xdf(tmp_path / "t.xdf", write.signal(write.noise(500, 4), 250), stamped, by_rtaad=True)
    )
    assert json.loads(json.dumps(summary))["provenance"]["files"][0]["sha256"] == "ef" * 32
    assert summary["events"] == []
    assert facts(summary)[-6:] == [
        ("made by", "rtaad 9.1"),
        ("settings", "[decoding] window = 3.5"),
        ("models", "from 0.0 s: trf: 4 channels"),
        ("files", "model me.rtaad, SHA-256 abababababab"),
        ("", "audio ann.wav, SHA-256 efefefefefef"),
        ("commands", "1.5 s: set hop = 0, refused: hop is 0 s"),
    ]
