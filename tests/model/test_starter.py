"""The model that needs no calibration."""

import json
import runpy

import numpy as np
import pytest

import rtaad
from rtaad.model.starter import STARTER_FILE, shipped_model
from rtaad.scalp import cap_positions
from rtaad.settings.amplifier import expand, load_amplifier
from rtaad.simulation.listener import CAP, EASY, SimulatedListener
from tests.support import ROOT, refusal, run_rtaad, save_npz

CEEGRID = [side + number for side in "LR" for number in ("1", "2", "3", "4", "4a", "4b", "5", "6", "7", "8")]


@pytest.fixture(scope="module")
def trial():
    return SimulatedListener(128.0, strength=EASY).trial(20, 0)


def scores(trial, model=None):
    model = model or rtaad.starter_model(trial.channels, trial.fs)
    return np.array([decision.scores for decision in rtaad.decode(model, trial, smoothing="none")])


def test_it_is_small_and_credits_its_data():
    assert STARTER_FILE.stat().st_size < 1e6
    notice = (STARTER_FILE.parent / "NOTICE").read_text()
    assert "Etard" in notice and "MIT License" in notice


def test_reference_scale_order_and_unplaced_channels_do_not_matter(trial):
    usual = scores(trial)
    assert usual.any()
    other = trial.replace(
        eeg=np.c_[0.2 * (trial.eeg - trial.eeg[:, [19]] / 2 - trial.eeg[:, [20]] / 2), trial.envelopes[:, 1]][
            :, ::-1
        ],
        channels=[label.upper() for label in (*CAP, "Sensor")][::-1],
    )
    np.testing.assert_allclose(scores(other), usual, atol=0.02 * np.abs(usual).max())


def test_it_is_causal_blind_to_chunks_and_the_same_once_saved(trial, tmp_path):
    rtaad.starter_model(trial.channels, trial.fs).save(tmp_path / "starter.rtaad")
    model = rtaad.load_model(tmp_path / "starter.rtaad")
    np.testing.assert_allclose(scores(trial, model), scores(trial), atol=1e-12)
    engine, early = rtaad.Engine(model), trial.cut(0, 12)
    chunked = [
        decision
        for start in range(0, len(early.eeg), 37)
        for decision in engine.push(early.eeg[start : start + 37], early.envelopes[start : start + 37])
    ]
    assert chunked == rtaad.decode(model, trial)[: len(chunked)]


def test_it_outlives_a_flat_start_and_a_dead_channel(trial):
    eeg = trial.eeg.copy()
    eeg[: 3 * 128], eeg[:, 4] = 0.0, np.nan
    last = rtaad.decode(rtaad.starter_model(trial.channels, trial.fs), trial.replace(eeg=eeg))[-1]
    assert (last.state, last.bad_channels) == ("ok", ["C3"])
    assert np.isfinite(last.scores).all()


def test_whole_caps_are_placed():
    biosemi128 = [f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]
    assert cap_positions(biosemi128)[biosemi128.index("C17")] == pytest.approx(
        cap_positions(["Fpz"])[0], abs=0.02
    )
    grid = cap_positions(CEEGRID)
    np.testing.assert_allclose(grid[:10] * [-1, 1], grid[10:])
    assert np.linalg.norm(grid[10:] - cap_positions(["T10"]), axis=1).max() < 0.3
    sockets = expand(
        next(cap for cap in load_amplifier("biosemi").caps if "B32" in expand(cap.sockets)).sockets
    )
    for labels, placed in ((biosemi128, 128), (sockets, 60), ([f"E{n}" for n in range(1, 129)], 128)):
        assert len(rtaad.starter_model(labels, 256).decoders[0].profile.used) == placed


@pytest.mark.parametrize(
    "labels, words", [(CAP, ""), (["TP9", "AF7", "AF8", "TP10"], "4 electrodes"), (CEEGRID, "none on top")]
)
def test_a_sparse_cap_is_named(labels, words, caplog):
    rtaad.starter_model(labels, 250)
    assert words in caplog.text and ("too sparse" in caplog.text) == bool(words)


@pytest.mark.parametrize(
    "labels", [["Cz", "Fz"], ["left", "right", "top"], [], "Cz", 64, ["Cz", "cz", "Fz", "Pz"]]
)
def test_a_cap_that_cannot_be_placed_is_refused(labels):
    with pytest.raises(rtaad.RtaadError):
        rtaad.starter_model(labels, 250)


def test_decode_uses_it_when_given_no_model(trial, tmp_path):
    result = run_rtaad("decode", save_npz(tmp_path / "a.npz", trial), "--smoothing", "none")
    assert "starter model" in result.stderr
    np.testing.assert_allclose(
        json.loads(result.stdout.splitlines()[-1])["scores"], scores(trial)[-1], atol=1e-4
    )
    unplaced = trial.replace(channels=[f"wire {n}" for n in range(len(CAP))])
    assert "[eeg] channels" in refusal("decode", save_npz(tmp_path / "b.npz", unplaced))


def test_its_script_gives_the_shipped_weights(shared_data):
    tool = runpy.run_path(str(ROOT / "tools" / "train_starter.py"))
    made, shipped = (
        model.decoders[0]
        for model in (tool["train"](tool["listeners"](shared_data / "imperial")), shipped_model())
    )
    responses = [
        own.decoder.attended @ (own.decoder.whitening[0] @ own.decoder.patterns).T for own in (made, shipped)
    ]
    np.testing.assert_allclose(*responses, atol=1e-3 * np.abs(responses[1]).max())
    assert made.calibration.evidence_scale == pytest.approx(shipped.calibration.evidence_scale, rel=0.01)
