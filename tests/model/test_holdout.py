"""What a model claims for itself."""

import numpy as np
import pytest

import rtaad
from rtaad.model.holdout import HeldOut
from rtaad.simulation.listener import SimulatedListener


@pytest.mark.parametrize("settings", [{}, {"decoder": "trf"}, {"decoder": "trf", "unsupervised": True}])
def test_20_s_of_unrelated_eeg_claims_next_to_nothing(settings):
    for seed in range(12):
        trial = SimulatedListener(64.0, ["Fz", "Cz", "Pz", "C3", "C4", "Oz"], strength=0.0, seed=seed).trial(
            20, 0
        )
        assert max(rtaad.train(trial, **settings).decoders[0].calibration.accuracies) < 0.58


def claimed(d_prime, seconds):
    """The accuracy at 1 s that leads of exactly this d' earn."""
    leads = np.random.default_rng(0).normal(size=seconds)
    leads = (leads - leads.mean()) / leads.std() + d_prime
    return HeldOut({1.0: leads}, np.array_split(leads, 5), seconds).calibration().accuracies[0]


def test_luck_is_discounted_by_how_little_data_there_is():
    assert claimed(0.65, 20) < 0.55  # which is 74% right
    assert claimed(0.2, 600) == pytest.approx(0.579, abs=0.015)
    assert claimed(2.5, 20) > 0.95
    assert claimed(-0.5, 20) == pytest.approx(0.5, abs=0.02)
