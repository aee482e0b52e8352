"""Estimating two-talker accuracy without labels (Geirnaert et al. 2022)."""

import math
from collections import deque

import numpy as np

from rtaad.arrays import Floats

MIN_WINDOWS = 30
MOST_WINDOWS = 240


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


def estimate_accuracy(scores: Floats) -> float:
    """The share of these windows in which the higher score is the attended talker's."""
    return normal_cdf(separation(scores))


class RunningAccuracy:
    """The estimate over the latest windows that do not overlap. None until there are enough."""

    def __init__(self, window_s: float, hop_s: float) -> None:
        self._every = max(1, math.ceil(window_s / hop_s - 1e-9))
        self._hops = 0
        self._windows: deque[list[float]] = deque(maxlen=MOST_WINDOWS)
        self.estimate: float | None = None

    def add(self, scores: list[float]) -> None:
        if self._hops % self._every == 0 and len(scores) == 2:
            self._windows.append(scores)
            if len(self._windows) >= MIN_WINDOWS:
                self.estimate = estimate_accuracy(np.array(self._windows))
        self._hops += 1
