"""Accuracy on real EEG. To stay quick, DTU is scored on two of its five folds."""

import runpy

import numpy as np
import pytest

import rtaad
from rtaad.settings.training import TrainingSettings
from rtaad.training.corpus import Corpus
from rtaad.training.search import candidates
from tests.support import ROOT, window_accuracy

TOOL = runpy.run_path(str(ROOT / "tools" / "score_dtu.py"))


def scorer(folder, null):
    listeners = [TOOL["Listener"](path, null) for path in sorted(folder.glob("S*.npz"))]
    return lambda name: TOOL["score"](name, listeners, (10, 30), (1, 5)).mean(axis=0)


def test_causal_trf_beats_the_offline_reference_and_is_at_chance_on_shifted_eeg(shared_data):
    score = scorer(shared_data / "dtu", null=False)
    assert (score("trf") >= score("mtrf")).all()
    assert scorer(shared_data / "dtu", null=True)("trf") == pytest.approx([50, 50], abs=5)


def test_auto_is_accurate_and_outlives_bad_channels_and_lost_packets(shared_data):
    score = scorer(shared_data / "dtu", null=False)
    clean = score("auto")
    assert (clean >= [72, 90]).all()
    for fault, most_lost in (("flat", 3), ("railed", 3), ("lossy", 2)):
        assert score(fault)[1] >= clean[1] - most_lost


def test_auto_is_no_worse_than_trf_with_two_real_talkers(shared_data):
    trials = [rtaad.load_trials(path)[0] for path in sorted((shared_data / "cocktail").glob("*.npz"))]
    auto, trf = (
        np.mean(
            [window_accuracy(rtaad.train(trials[:n] + trials[n + 1 :], name), [trials[n]]) for n in range(5)]
        )
        for name in ("auto", "trf")
    )
    assert auto >= trf > 0.55


def test_the_starter_model_decodes_another_labs_listeners(shared_data):
    assert scorer(shared_data / "dtu", null=False)("starter")[1] > 73


def test_auto_never_builds_on_a_starter_model_that_knows_the_listener_or_the_story(shared_data):
    def has_prior(trial):
        return candidates("auto", Corpus([trial], TrainingSettings()))[0].prior is not None

    known = rtaad.load_trials(shared_data / "imperial" / "YH00" / "part-3.npz")[0].cut(40, 70)
    new_eeg, new_speech = known.eeg[::-1], np.load(shared_data / "imperial" / "unheard.npy")[:3000]
    assert not has_prior(known.replace(eeg=new_eeg, envelopes=np.c_[new_speech, known.envelopes]))
    assert not has_prior(known.replace(envelopes=new_speech))
    assert has_prior(known.replace(eeg=new_eeg, envelopes=new_speech))
