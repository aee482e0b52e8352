"""Intervals, chance thresholds, calibration and tests."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import stats

from rtaad.arrays import Floats, Ints

LEVEL = 0.95
CALIBRATION_BINS = 10
_Z = float(stats.norm.ppf((1 + LEVEL) / 2))


def effective_count(credits: Floats, blocks: Ints, most: float) -> float:
    """How many independent decisions these are worth, at `most`, from how much the blocks disagree.

    The variance is cluster-robust, and few blocks cost degrees of freedom (Korn and Graubard 1998).
    """
    share = float(credits.mean())
    _, decoders = np.unique(blocks, return_inverse=True)
    residuals = np.bincount(decoders, credits - share)
    count = len(residuals)
    if count < 2:
        return 1.0
    variance = count / (count - 1) * float(residuals @ residuals) / len(credits) ** 2
    worth = share * (1 - share) / variance * (_Z / _t(count - 1)) ** 2 if variance > 1e-12 else math.inf
    return max(1.0, min(most, worth))


def wilson_interval(share: float, count: float) -> tuple[float, float]:
    centre = (share + _Z**2 / (2 * count)) / (1 + _Z**2 / count)
    half = _Z * math.sqrt(share * (1 - share) / count + _Z**2 / (4 * count**2)) / (1 + _Z**2 / count)
    return max(0.0, min(share, centre - half)), min(1.0, max(share, centre + half))


def chance_threshold(chance: float, count: float) -> float:
    """The accuracy that guessing exceeds at most one time in twenty."""
    return float(stats.binom.ppf(LEVEL, int(count), chance)) / int(count)


def mean_interval(shares: Sequence[float], count: float) -> tuple[float, float]:
    """Student's interval for the listeners' mean, but no narrower than their `count` of decisions allows."""
    mean, half = (
        float(np.mean(shares)),
        _t(len(shares) - 1) * float(np.std(shares, ddof=1)) / len(shares) ** 0.5,
    )
    low, high = wilson_interval(mean, count)
    return max(0.0, min(low, mean - half)), min(1.0, max(high, mean + half))


def reliability(confidences: Floats, credits: Floats) -> Floats:
    """For each bin of stated probability: the decisions, their summed probability, and how many were right."""
    bins = np.minimum((confidences * CALIBRATION_BINS).astype(int), CALIBRATION_BINS - 1)
    return np.column_stack(
        [np.bincount(bins, weights, CALIBRATION_BINS) for weights in (None, confidences, credits)]
    ).astype(np.float64)


def calibration_error(bins: Floats) -> float | None:
    """The expected calibration error: the mean gap between stated probability and accuracy."""
    total = bins[:, 0].sum()
    return float(np.abs(bins[:, 1] - bins[:, 2]).sum() / total) if total else None


def t_test(first: Floats, second: Floats, paired: bool) -> tuple[float | None, float | None]:
    """The two-sided p and Cohen's d (d_z where paired). Both are None where nothing varies."""
    difference = float(first.mean() - second.mean())
    if paired:
        spread = float(np.std(first - second, ddof=1))
    else:
        spread = math.sqrt((first.var(ddof=1) + second.var(ddof=1)) / 2)
    if spread < 1e-12:
        return None, None
    if paired:
        p = 2 * stats.t.sf(abs(difference) / spread * math.sqrt(len(first)), len(first) - 1)
    else:
        summaries = [
            value for side in (first, second) for value in (side.mean(), side.std(ddof=1), len(side))
        ]
        p = stats.ttest_ind_from_stats(*summaries, equal_var=False).pvalue
    return float(p), difference / spread


def holm(p_values: Sequence[float]) -> list[float]:
    """The p values corrected for being several."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    corrected[order] = np.maximum.accumulate(np.sort(p_values) * np.arange(len(order), 0, -1))
    return [min(1.0, float(p)) for p in corrected]


def _t(degrees: int) -> float:
    return float(stats.t.ppf((1 + LEVEL) / 2, degrees))
