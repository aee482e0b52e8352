"""A hidden Markov filter over how the EEG follows the speech: how late, how strongly, which way up, if at all."""

import math
from itertools import product

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.dsp.columns import take_columns
from rtaad.engine.tracking import posterior
from rtaad.engine.tracking.lags import DELAYS_MS

# The attended talker's lead, as a multiple of that in training, and the prior of each.
LEADS = {0.6: 0.27, 1.0: 0.5, 1.6: 0.23}
IGNORED_SHARES = (0.05, 0.35)  # of the attended talker's response
INVERTED_PRIOR = 0.01
ON_TIME_PRIOR = 0.6
FOLLOWING_PRIOR = 0.9
# Mean seconds between changes.
LEAVE_S, RETURN_S = 450.0, 240.0  # to attending nobody, and back
RESPONSE_S = 200.0
JUMP_S = 600.0  # to any delay and polarity
DRIFT_S = 200.0  # to the next delay
_USUAL_DELAY_MS = 200.0  # where it is not on time


class Conditions:
    """The joint posterior of who is attended, the polarity, the response's size and the delay.

    With evidence x of variance v, a response of size a has the log-likelihood ratio ax - a²v/2 against none.
    The attended talker has one size, and the others a share of it. Beside the talkers stand two states of
    attending nobody: all evoke that share, or the EEG is unrelated to them.
    """

    def __init__(self, talkers: int, knows_polarity: bool) -> None:
        self.knows_polarity = knows_polarity
        leads, shares = np.array(list(product(LEADS, IGNORED_SHARES))).T
        priors = np.repeat(list(LEADS.values()), len(IGNORED_SHARES)) / len(IGNORED_SHARES)
        self._responses = np.column_stack([leads, leads * shares / (1 - shares), priors])
        timing = np.exp(-np.abs(DELAYS_MS) / _USUAL_DELAY_MS)
        timing = (1 - ON_TIME_PRIOR) * timing / timing.sum() + ON_TIME_PRIOR * (DELAYS_MS == 0)
        inverted = INVERTED_PRIOR if knows_polarity else 0.5
        self._timing_prior = np.outer([1 - inverted, inverted], timing)
        self._talkers = talkers
        self.weights = np.where(
            DELAYS_MS == 0, 1.0, 0.0
        )  # they turn the evidence at each delay into log-likelihood
        self.expect(FOLLOWING_PRIOR)

    def expect(self, following: float) -> None:
        """Start with this prior probability that someone is attended."""
        who = posterior.NOBODY * [(1 - following) / posterior.NOBODY] + self._talkers * [
            following / self._talkers
        ]
        self._posterior = np.einsum("w,r,pd->wprd", who, self._responses[:, 2], self._timing_prior).copy()
        self.following, self.inverted = following, float(self._timing_prior[1].sum())
        self.delay_ms = self.delay_certainty = 0.0

    def keep(self, talkers: Ints) -> None:
        """Go on with these talkers, where -1 is a new one."""
        nobody, someone = np.split(self._posterior, [posterior.NOBODY])
        if sorted(talkers) == list(range(self._talkers)):
            someone = take_columns(someone, talkers, axis=0)
        else:
            someone = np.repeat(someone.sum(axis=0, keepdims=True) / len(talkers), len(talkers), axis=0)
        self._posterior, self._talkers = np.concatenate([nobody, someone]), len(talkers)

    def update(
        self,
        sums: Floats,
        scales: tuple[float, float],
        present: Flags,
        seconds: float,
        switch_interval_s: float,
    ) -> None:
        """Take the sums of the last `seconds`, which `scales` turn into evidence and its variance."""
        count = present.tolist().count(True)
        intervals_s = (
            switch_interval_s * max(1, count - 1) / count,
            LEAVE_S,
            RETURN_S,
            RESPONSE_S,
            JUMP_S,
            DRIFT_S,
        )
        switches, leaves, returns, changes, jumps, drifts = (
            -math.expm1(-seconds / each) for each in intervals_s
        )
        posterior.move_attention(self._posterior, present, switches, leaves, returns)
        posterior.move_conditions(
            self._posterior, self._responses, self._timing_prior, changes, jumps, drifts
        )
        posterior.weigh(self._posterior, sums, *scales, self._responses, present)
        # All but `following` hold if someone is attended.
        self.following, self.inverted, self.delay_ms, self.delay_certainty = posterior.summarise(
            self._posterior, self._responses, DELAYS_MS, self.weights
        )
