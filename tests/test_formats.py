"""Files saved by a release open whole in every later one. The fixtures are simulated, and never rewritten."""

import json

import numpy as np
import pytest

import rtaad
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
