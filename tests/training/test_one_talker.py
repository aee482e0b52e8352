"""Calibrating by hearing one story."""

import numpy as np
import pytest

import rtaad
from rtaad.simulation.listener import EASY, SimulatedListener
from rtaad.training.mismatch import with_mismatch
from tests.support import window_accuracy


@pytest.mark.parametrize("decoder", ["auto", "trf"])
def test_one_unlabelled_story_trains_a_model_for_two_talkers(decoder):
    listener = SimulatedListener(64.0, strength=EASY)
    story = listener.trial(120, 0, talkers=1)
    model = rtaad.train(story.replace(envelopes=story.envelopes[:, 0], attended=None), decoder)
    assert window_accuracy(model, listener.trials(4, 30.0)) > 0.8
    assert model.decoders[0].calibration.accuracies[-1] > 0.8


def test_the_mismatch_is_the_same_speech_at_another_time():
    story = SimulatedListener(64.0).trial(30, 0, talkers=1)
    speech = story.envelopes[:, 0]
    speech[:64] = np.nan
    beside_nobody = story.replace(envelopes=np.c_[np.full(len(speech), np.nan), speech], attended=None)
    paired = with_mismatch(beside_nobody, heard=1)
    rival, heard = paired.envelopes[64:].T
    np.testing.assert_array_equal(heard, speech[64:])
    np.testing.assert_array_equal(np.sort(rival), np.sort(heard))
    assert abs(np.corrcoef(rival, heard)[0, 1]) < 0.2
    assert (set(paired.attended[:64]), set(paired.attended[64:])) == ({-1}, {1})
    assert paired.talkers == ["mismatch", "heard"]
    assert with_mismatch(paired) is paired


@pytest.mark.parametrize("decoder", ["likelihood", "trf"])
def test_absent_talkers_cost_neither_accuracy_nor_honesty(easy_trials, decoder):
    def with_absences(trial):
        envelopes = np.c_[trial.envelopes, np.full(len(trial.eeg), np.nan)]
        envelopes[1000:2000, 1 - trial.attended] = envelopes[3000:3300, trial.attended] = np.nan
        return trial.replace(envelopes=envelopes)

    whole, gapped = (
        rtaad.train(trials, decoder) for trials in (easy_trials[:4], map(with_absences, easy_trials[:4]))
    )
    assert window_accuracy(gapped, easy_trials[4:]) > window_accuracy(whole, easy_trials[4:]) - 0.08
    claims = [model.decoders[0].calibration.accuracies[0] for model in (whole, gapped)]
    assert claims[1] == pytest.approx(claims[0], abs=0.08)
