"""Files saved by a release open whole in every later one. The fixtures are simulated, and never rewritten."""

import json

import numpy as np
import pytest

import rtaad
from rtaad.recordings.provenance import live_decisions, read_provenance
from rtaad.recordings.xdf import read_xdf
from rtaad.service.repeat import recorded_run
from rtaad.settings.config import load_config
from tests.support import ROOT

FOLDER = ROOT / "tests" / "fixtures" / "version-1"
LAST_DECISIONS = json.loads((FOLDER / "last-decisions.json").read_text())


@pytest.fixture(scope="module")
def trial():
    (only,) = rtaad.load_trials(FOLDER / "recording.xdf")
    return only


def test_a_recording_opens_whole(trial):
    assert (trial.eeg.shape, trial.fs, trial.channels) == ((512, 4), 64, ["Fz", "Cz", "P3", "P4"])
    assert (trial.talkers, trial.attended, len(trial.stimuli)) == (["Ada", "Ben"], 1, 32)


@pytest.mark.parametrize("decoder", LAST_DECISIONS)
def test_a_model_decides_as_it_did(trial, decoder):
    model = rtaad.load_model(FOLDER / f"{decoder}.rtaad")
    last, tracked = rtaad.decode(model, trial, assume_as_trained=True)[-1], rtaad.decode(model, trial)[-1]
    assert (tracked.scores, tracked.attended) == (last.scores, last.attended)
    for field, expected in LAST_DECISIONS[decoder].items():
        np.testing.assert_allclose(getattr(last, field), expected, rtol=1e-5, atol=1e-8)


def test_a_config_opens_whole():
    config = load_config(FOLDER / "config.toml")
    assert (config.eeg.delay_ms, config.speech.azimuths_deg, config.markers.stop) == (20, (30, -30), 99)
    assert (config.training.band, config.decoding.window, config.decoding.min_gain_db) == ((1, 9), 4, -6)
    assert (config.audio.layout, config.calibration.trials) == ("binaural", 4)
    assert config.outputs.publish == "tcp://127.0.0.1:5600"


def test_a_version_2_recording_opens_whole_and_repeats_its_run():
    path = FOLDER.with_name("version-2") / "recording.xdf"
    (recording,) = read_xdf(path)
    made = read_provenance(recording)
    assert ([each.command for each in made.commands], len(made.models)) == (["marker", "set", "model"], 2)
    again, live = list(recorded_run(path)), live_decisions(recording)
    assert len(again) == 22
    for field in ("scores", "gains_db"):
        np.testing.assert_allclose(
            *([getattr(each, field) for each in run] for run in (again, live)), atol=1e-6
        )
    (trial,) = rtaad.load_trials(path)
    assert (trial.eeg.shape, trial.talkers, trial.attended) == ((509, 4), ["Ada", "Ben"], 1)


@pytest.mark.parametrize("decoder", ["likelihood", "starter"])
def test_a_version_2_model_scores_as_it_did(trial, decoder):
    folder = FOLDER.with_name("version-2")
    model = rtaad.load_model(folder / f"{decoder}.rtaad")
    assert len(model.trained_on) and model.decoders[0].pipeline.first_lag_s == (
        -0.1 if decoder == "likelihood" else 0
    )
    expected = json.loads((folder / "last-scores.json").read_text())[decoder]
    np.testing.assert_allclose(rtaad.decode(model, trial, smoothing="none")[-1].scores, expected, rtol=1e-5)
