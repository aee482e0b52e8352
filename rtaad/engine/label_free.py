"""Estimating two-talker accuracy without labels (Geirnaert et al. 2022)."""

import math
from collections import deque

import numpy as np

from rtaad.arrays import Floats

MIN_WINDOWS = 30
AGREEMENT_S = 15.0  # attention is expected to last this long
_MEMORY_S = 1200.0
_SURE_ABOVE = 2.3  # standard errors


def separation(scores: Floats) -> float:
    """The attended talker's lead m, in units of its spread s, from windows x 2 scores in any order.

    The sum of the two scores does not depend on who is attended, so s = std(sum). Their difference is
    then a folded normal: mean|difference| = s sqrt(2/pi) exp(-m²/2s²) + m erf(m / (s sqrt 2)).
    """
    spread = float(np.std(scores[:, 0] + scores[:, 1], ddof=1))
    if not spread > 0:
        return 0.0
    observed = float(np.mean(np.abs(scores[:, 0] - scores[:, 1]))) / spread
    low, high = 0.0, observed
    for _ in range(24):
        lead = (low + high) / 2
        folded = math.sqrt(2 / math.pi) * math.exp(-(lead**2) / 2) + lead * math.erf(lead / math.sqrt(2))
        low, high = (lead, high) if folded < observed else (low, lead)
    return low


def normal_cdf(value: float) -> float:
    return (1 + math.erf(value / math.sqrt(2))) / 2


def estimate_accuracy(scores: Floats, step_s: float) -> float:
    """How often one of these windows x talkers, `step_s` apart, tells the attended talker from another.

    It is 0.5 unless the windows agree with each other more than noise would. Long windows are too few
    and too far apart for that test.
    """
    if step_s > AGREEMENT_S and scores.shape[1] == 2:
        return normal_cdf(separation(scores))
    first_lag = 1 if step_s >= 2 else 2  # short neighbours share slow waves
    lead = persistence(scores, range(first_lag, max(1, int(AGREEMENT_S / step_s)) + 1))
    if lead and scores.shape[1] == 2:
        lead = math.sqrt((lead**2 + separation(scores) ** 2) / 2)
    return normal_cdf(lead)


def persistence(scores: Floats, lags: range, weights: Floats | None = None) -> float:
    """The separation that shows in how consecutive windows x talkers agree, or 0 where chance would do.

    Attention lasts and noise does not, so products of scores some windows apart have the squared lead as
    their mean. Near chance this is far steadier than `separation`. Switches make it slightly low.
    """
    centred = (scores - scores.mean(axis=1, keepdims=True)) * (
        1 if weights is None else np.sqrt(weights[:, None])
    )
    heard = centred.any(axis=1)
    products = [
        np.einsum("tk,tk->t", centred[lag:], centred[:-lag])[heard[lag:] & heard[:-lag]] for lag in lags
    ]
    agreement = np.concatenate(products)
    if not agreement.sum() > _SURE_ABOVE * np.linalg.norm(agreement):
        return 0.0
    signal, total = float(agreement.mean()), float(np.sum(centred**2) / heard.sum())
    return math.sqrt(scores.shape[1] / 2 * signal / max(total - signal, 0.01 * total))


class RunningAccuracy:
    """The accuracy of one window, from the latest windows that do not overlap. None until there are enough."""

    def __init__(self, window_s: float, hop_s: float) -> None:
        self._every = math.ceil(max(window_s, 1.0) / hop_s - 1e-9)
        self._step_s = step_s = self._every * hop_s
        self._windows_per_update = math.ceil(5 / step_s)
        self._hops = 0
        self._windows: deque[list[float]] = deque(maxlen=max(2 * MIN_WINDOWS, int(_MEMORY_S / step_s)))
        self.estimate: float | None = None

    def add(self, scores: list[float]) -> None:
        """Take the scores of the next decided hop."""
        self._hops += 1
        if self._hops % self._every == 0:
            self._windows.append(scores)
            due = self._hops // self._every % self._windows_per_update == 0
            if due and len(self._windows) >= MIN_WINDOWS:
                self.estimate = estimate_accuracy(np.array(self._windows), self._step_s)

    def forget(self) -> None:
        self._windows.clear()
        self.estimate = None
