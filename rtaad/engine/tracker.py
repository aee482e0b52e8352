"""From evidence to probabilities."""

from collections.abc import Mapping

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.dsp.columns import take_columns
from rtaad.dsp.jit import kernel

# Multiples of `switch_interval_s`, and the prior of each.
FIXED_PACE = {1.0: 1.0}
LEARNT_PACE = {0.5: 0.35, 1.0: 0.45, 2.0: 0.2}
_PACE_MEMORY_S = 1800.0


class Tracker:
    """A causal hidden Markov filter over the talkers present, who are all equally likely targets of a switch.

    With several `paces` it also infers how often this listener switches. One fixed rate is too timid for those
    who seldom do, and too sure for those who often do.
    """

    def __init__(
        self, talkers: int, switch_interval_s: float, paces: Mapping[float, float] = FIXED_PACE
    ) -> None:
        self.switch_interval_s = switch_interval_s
        self.present: Flags = np.ones(talkers, dtype=np.bool_)
        self.probabilities = np.full(talkers, 1 / talkers)
        self.set_paces(paces)

    def set_paces(self, paces: Mapping[float, float]) -> None:
        self._paces = np.array(list(paces.items()))
        self._joint = np.outer(self._paces[:, 1], self.probabilities)

    def update(self, log_likelihoods: Floats, seconds: float) -> None:
        """Take evidence that is new, gathered over `seconds`."""
        _filter_step(
            self._joint,
            self._paces,
            log_likelihoods,
            self.present,
            seconds / self.switch_interval_s,
            seconds / _PACE_MEMORY_S,
            self.probabilities,
        )

    def meet(self, present: Flags) -> None:
        """Whoever joins gets an even share, and the share of whoever leaves is divided evenly."""
        stayed, count = present & self.present, present.sum()
        kept = self.probabilities * stayed
        kept += stayed * max(0.0, 1 - kept.sum()) / max(1, stayed.sum())
        self.present = present.copy()
        self._believe(np.where(stayed, kept * stayed.sum(), present) / count)

    def keep(self, talkers: Ints) -> None:
        """Go on with these talkers, where -1 is a new one, absent so far."""
        self.probabilities = take_columns(self.probabilities, talkers)
        self.present = take_columns(self.present, talkers)
        self.meet(self.present if self.present.any() else ~self.present)

    def reset(self) -> None:
        self._believe(self.present / self.present.sum())

    def _believe(self, probabilities: Floats) -> None:
        self.probabilities = probabilities
        self._joint = np.outer(self._joint.sum(axis=1), probabilities)


def softmax(log_likelihoods: Floats, present: Flags) -> Floats:
    probabilities = np.empty(len(present))
    _filter_step(
        np.ones((1, len(present))), np.ones((1, 2)), log_likelihoods, present, 0.0, 0.0, probabilities
    )
    return probabilities


@kernel
def _filter_step(
    joint: Floats,
    paces: Floats,
    log_likelihoods: Floats,
    present: Flags,
    switches: float,
    forgotten: float,
    probabilities: Floats,
) -> None:
    """`joint` is paces x talkers, and `switches` how many are expected in this step at a pace of 1."""
    peak, count, total = -np.inf, 0, 0.0
    for k in range(len(present)):
        if present[k]:
            peak, count = max(peak, log_likelihoods[k]), count + 1
    for pace in range(len(joint)):
        # Switching at rate 1/T to one of K - 1 others relaxes to uniform at rate K / ((K - 1) T).
        kept = np.exp(-switches / paces[pace, 0] * count / max(1, count - 1))
        mass = 0.0
        for k in range(len(present)):
            mass += joint[pace, k]
        rescaled = 1 - forgotten + forgotten * paces[pace, 1] / max(mass, 1e-300)
        for k in range(len(present)):
            prior = rescaled * (kept * joint[pace, k] + (1 - kept) * mass / count)
            joint[pace, k] = prior * np.exp(log_likelihoods[k] - peak) if present[k] else 0.0
            total += joint[pace, k]
    for k in range(len(present)):
        probabilities[k] = 0.0
        for pace in range(len(joint)):
            joint[pace, k] /= total
            probabilities[k] = min(1.0, probabilities[k] + joint[pace, k])
