"""The minimal expected switch duration (Geirnaert, Francart and Bertrand 2020)."""

import math
from collections.abc import Sequence

import numpy as np

_MIN_STATES = 5
_COMFORT = 0.65  # the share of the gain range that the listener must reach
_CONFIDENCE = 0.8  # of staying there
_STEPS = 1000
_NEAREST_CHANCE = 0.5001  # nearer than this, the chain has tens of thousands of states


def mesd_s(windows_s: Sequence[float], accuracies: Sequence[float]) -> float | None:
    """The least expected switch duration along a two-talker accuracy curve. None if it never beats chance."""
    points = sorted((t, p) for t, p in zip(windows_s, accuracies, strict=True) if p >= _NEAREST_CHANCE)
    if not points:
        return None
    times, shares = zip(*points, strict=True)
    grid = np.unique(np.linspace(times[0], times[-1], _STEPS))
    return float(min(map(expected_switch_s, grid, np.interp(grid, times, shares))))


def expected_switch_s(window_s: float, accuracy: float) -> float:
    """How long a gain control that takes one step a window needs to reach the newly attended talker."""
    p = min(accuracy, 1 - 1e-9)
    r = p / (1 - p)
    k = math.ceil(_COMFORT * (_states(r) - 1) + 1)
    i = np.arange(1.0, k)
    steps = (k - i) / (2 * p - 1) + p * (r**-k - r**-i) / (2 * p - 1) ** 2
    return float(window_s * (r - 1) / (1 - r ** (1 - k)) * np.sum(r**-i * steps))


def _states(odds: float) -> int:
    """The fewest gain steps with which the chain stays in the comfort zone."""
    least = _MIN_STATES
    while True:
        counts = np.arange(least, 2 * least)
        lower_edge = np.floor(np.log((1 - _CONFIDENCE) * odds**counts + _CONFIDENCE) / math.log(odds) + 1)
        enough = (lower_edge - 1) / (counts - 1) >= _COMFORT
        if enough.any():
            return int(counts[enough.argmax()])
        least *= 2
