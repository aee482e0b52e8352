"""A hidden Markov filter over how the EEG follows the speech: how late, how strongly, which way up, if at all."""

import math
from itertools import product

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.dsp.columns import take_columns
from rtaad.engine.tracking.lags import DELAYS_MS

# The attended talker's lead, as a multiple of that in training, and the prior of each.
LEADS = {0.6: 0.27, 1.0: 0.5, 1.6: 0.23}
IGNORED_SHARES = (0.05, 0.35)  # of the attended talker's response
INVERTED_PRIOR = 0.01
ON_TIME_PRIOR = 0.6
FOLLOWING_PRIOR = 0.9
# Mean seconds between changes.
JUMP_S = 600.0  # to any delay and polarity
DRIFT_S = 200.0  # to the next delay
RESPONSE_S = 200.0
LEAVE_S, RETURN_S = 500.0, 200.0
UNATTENDED_SHARE = 0.5  # of the time that nobody is attended, the talkers still evoke what ignored ones do
_UNRELATED, _UNATTENDED, _TALKERS = 0, 1, slice(2, None)


class Conditions:
    """The joint posterior of who is attended, the polarity, the response's size and the delay.

    With evidence x of variance v, a response of size a has the log-likelihood ratio ax - a²v/2 against none.
    The attended talker has one size, and the others a share of it. Beside the talkers stand two states of
    attending nobody: all evoke that share, or the EEG is unrelated to them.
    """

    def __init__(self, talkers: int, knows_polarity: bool) -> None:
        self.knows_polarity = knows_polarity
        inverted_prior = INVERTED_PRIOR if knows_polarity else 0.5
        leads, shares = np.array(list(product(LEADS, IGNORED_SHARES))).T
        self._leads = np.multiply.outer([1.0, -1.0], leads)[:, :, None]  # polarity x response x 1
        self._ignored = self._leads * (shares / (1 - shares))[:, None]
        self._response_prior = np.repeat(list(LEADS.values()), len(IGNORED_SHARES))[:, None] / len(
            IGNORED_SHARES
        )
        timing = np.exp(-np.abs(DELAYS_MS) / 200)
        timing = (1 - ON_TIME_PRIOR) * timing / timing.sum() + ON_TIME_PRIOR * (DELAYS_MS == 0)
        self._timing_prior = np.multiply.outer([1 - inverted_prior, inverted_prior], timing)[:, None]
        # Who x polarity x response x delay.
        self._posterior = np.zeros((2 + talkers, 2, len(leads), len(DELAYS_MS)))
        self.expect(FOLLOWING_PRIOR)

    def expect(self, following: float) -> None:
        """Start with this prior probability that someone is attended."""
        talkers = len(self._posterior) - 2
        who = [
            (1 - following) * (1 - UNATTENDED_SHARE),
            (1 - following) * UNATTENDED_SHARE,
            *talkers * [following / talkers],
        ]
        self._posterior = np.multiply.outer(who, self._response_prior * self._timing_prior)
        self._summarise()

    def keep(self, talkers: Ints) -> None:
        """Go on with these talkers, where -1 is a new one."""
        someone = self._posterior[_TALKERS]
        shared = np.broadcast_to(someone.sum(axis=0) / len(talkers), (len(talkers), *someone.shape[1:]))
        kept = (
            take_columns(someone, talkers, axis=0) if sorted(talkers) == list(range(len(someone))) else shared
        )
        self._posterior = np.concatenate([self._posterior[:2], kept])

    def update(
        self,
        evidence: Floats,
        variance: Floats,
        present: Flags,
        seconds: float,
        switch_interval_s: float,
    ) -> None:
        """Take talkers x delays, gathered over `seconds`."""
        if not present.any():
            return
        self._advance(present, seconds, switch_interval_s)
        x, v = evidence[present][:, None, None], variance[present][:, None, None]
        leads, ignored = self._leads, self._ignored
        common = ignored * x.sum(axis=0) - ignored**2 / 2 * v.sum(axis=0)
        log_ratios = np.zeros_like(self._posterior)
        log_ratios[_UNATTENDED] = common
        log_ratios[_TALKERS][present] = common + leads * x - leads * (leads / 2 + ignored) * v
        self._posterior *= np.exp(np.maximum(log_ratios - log_ratios.max(), -200))
        self._posterior /= self._posterior.sum()
        self._summarise()

    def _advance(self, present: Flags, seconds: float, switch_interval_s: float) -> None:
        def chance(interval_s: float) -> float:
            return -math.expm1(-seconds / interval_s)

        p, count = self._posterior, int(present.sum())
        someone, nobody = p[_TALKERS].sum(axis=0), p[:2].sum(axis=0)
        leaves, returns = chance(LEAVE_S), chance(RETURN_S)
        switches = chance(switch_interval_s * max(1, count - 1) / count)
        free = switches * someone + (1 - switches) * p[_TALKERS][~present].sum(axis=0)
        p[_TALKERS] *= (1 - switches) * (1 - leaves) * present[:, None, None, None]
        p[_TALKERS][present] += ((1 - leaves) * free + returns * nobody) / count
        p[:2] *= 1 - returns
        p[_UNRELATED] += (1 - UNATTENDED_SHARE) * leaves * someone
        p[_UNATTENDED] += UNATTENDED_SHARE * leaves * someone
        p += chance(RESPONSE_S) * (self._response_prior * p.sum(axis=2, keepdims=True) - p)
        p += chance(JUMP_S) * (self._timing_prior * p.sum(axis=(1, 3), keepdims=True) - p)
        flow = chance(DRIFT_S) / 2 * np.diff(p, axis=3)
        p[..., :-1] += flow
        p[..., 1:] -= flow

    def _summarise(self) -> None:
        """What holds if someone is attended."""
        someone = self._posterior[_TALKERS].sum(axis=0)
        self.following = min(1.0, float(someone.sum()))
        someone /= someone.sum()
        timing = someone.sum(axis=1)
        # These turn evidence into log-likelihood. Squaring the delay's posterior keeps a long tail of unlikely
        # delays from watering down the likely one, which would make a weak listener's probabilities timid.
        self.weights: Floats = ((someone * self._leads).sum(axis=1) * timing).sum(axis=0) / np.vdot(
            timing, timing
        )
        self.inverted = float(timing[1].sum())
        likeliest = timing[int(self.inverted > 0.5)]
        near = likeliest * (np.abs(DELAYS_MS - DELAYS_MS[likeliest.argmax()]) < 30)
        self.delay_ms = float(near @ DELAYS_MS / near.sum())
        self.delay_certainty = float(near.sum())
