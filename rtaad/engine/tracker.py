"""From evidence to probabilities."""

import math

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.dsp.columns import take_columns
from rtaad.dsp.jit import kernel


class Tracker:
    """A causal hidden Markov filter over the talkers present, who are all equally likely targets of a switch."""

    def __init__(self, talkers: int, switch_interval_s: float) -> None:
        self.switch_interval_s = switch_interval_s
        self.present: Flags = np.ones(talkers, dtype=np.bool_)
        self.probabilities = np.full(talkers, 1 / talkers)
        self._count = talkers

    def update(self, log_likelihoods: Floats, seconds: float) -> None:
        """Take evidence that is new, gathered over `seconds`."""
        # Switching at rate 1/T to one of K - 1 others relaxes to uniform at rate K / ((K - 1) T).
        kept = math.exp(-seconds * self._count / max(1, self._count - 1) / self.switch_interval_s)
        _filter_step(self.probabilities, log_likelihoods, self.present, kept)

    def meet(self, present: Flags) -> None:
        """Whoever joins gets an even share, and the share of whoever leaves is divided evenly."""
        self._count = int(present.sum())
        stayed = present & self.present
        if stayed.any():
            kept = self.probabilities * stayed
            kept += stayed * max(0.0, 1 - kept.sum()) / stayed.sum()
            self.probabilities = kept * stayed.sum() / self._count
        self.probabilities = np.where(stayed, self.probabilities, present / self._count)
        self.present = present.copy()

    def keep(self, talkers: Ints) -> None:
        """Go on with these talkers, where -1 is a new one, absent so far."""
        self.probabilities = take_columns(self.probabilities, talkers)
        self.present = take_columns(self.present, talkers)
        self.meet(self.present if self.present.any() else ~self.present)

    def reset(self) -> None:
        self.probabilities = self.present / self._count


def softmax(log_likelihoods: Floats, present: Flags) -> Floats:
    probabilities = np.ones(len(log_likelihoods))
    _filter_step(probabilities, log_likelihoods, present, 1.0)
    return probabilities


@kernel
def _filter_step(probabilities: Floats, log_likelihoods: Floats, present: Flags, kept: float) -> None:
    peak, count, total = -np.inf, 0, 0.0
    for k in range(len(present)):
        if present[k]:
            peak, count = max(peak, log_likelihoods[k]), count + 1
    for k in range(len(present)):
        prior = kept * probabilities[k] + (1 - kept) / count
        probabilities[k] = prior * np.exp(log_likelihoods[k] - peak) if present[k] else 0.0
        total += probabilities[k]
    for k in range(len(present)):
        probabilities[k] /= total
