"""From evidence to probabilities."""

import math

import numpy as np

from rtaad.arrays import Floats
from rtaad.dsp.jit import kernel


class Tracker:
    """A causal hidden Markov filter over talkers, who are all equally likely targets of a switch."""

    def __init__(self, talkers: int, switch_interval_s: float) -> None:
        self.probabilities = np.full(talkers, 1 / talkers)
        # Switching at rate 1/T to one of K - 1 others relaxes to uniform at rate K / ((K - 1) T).
        self._relaxation_hz = talkers / (talkers - 1) / switch_interval_s

    def update(self, log_likelihoods: Floats, seconds: float) -> None:
        """Take evidence that is new, gathered over `seconds`."""
        _filter_step(self.probabilities, log_likelihoods, math.exp(-seconds * self._relaxation_hz))

    def reset(self) -> None:
        self.probabilities[:] = 1 / len(self.probabilities)


def softmax(log_likelihoods: Floats) -> Floats:
    probabilities = np.ones(len(log_likelihoods))
    _filter_step(probabilities, log_likelihoods, 1.0)
    return probabilities


@kernel
def _filter_step(probabilities: Floats, log_likelihoods: Floats, kept: float) -> None:
    talkers = len(probabilities)
    peak, total = -np.inf, 0.0
    for k in range(talkers):
        peak = max(peak, log_likelihoods[k])
    for k in range(talkers):
        prior = kept * probabilities[k] + (1 - kept) / talkers
        probabilities[k] = prior * np.exp(log_likelihoods[k] - peak)
        total += probabilities[k]
    for k in range(talkers):
        probabilities[k] /= total
