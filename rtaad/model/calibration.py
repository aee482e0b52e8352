"""The scales that turn a decoder's output into log-likelihoods."""

from dataclasses import dataclass

import numpy as np

from rtaad import limits

MAX_SCALE = 1e12


@dataclass(frozen=True)
class Calibration:
    """Measured on held-out training folds."""

    evidence_scale: float  # per unit of evidence
    windows_s: tuple[float, ...]  # rising
    score_scales: tuple[float, ...]  # per unit of score, at each window
    accuracies: tuple[float, ...] = ()  # between two talkers at each window; empty where not measured

    def __post_init__(self) -> None:
        scales = np.array([self.evidence_scale, *self.score_scales])
        sizes_fit = 0 < len(self.windows_s) == len(self.score_scales)
        sizes_fit &= len(self.accuracies) in (0, len(self.windows_s))
        if not sizes_fit or not np.all((scales >= 1 / MAX_SCALE) & (scales <= MAX_SCALE)):
            raise ValueError(
                f"the calibration needs a scale from {1 / MAX_SCALE:g} to {MAX_SCALE:g} for each window"
            )
        for window_s in self.windows_s:
            limits.check_range(
                "a calibrated window", window_s, limits.MIN_WINDOW_S, limits.MAX_WINDOW_S, " s"
            )
        if (np.diff(self.windows_s) <= 0).any() or not all(0 <= share <= 1 for share in self.accuracies):
            raise ValueError("the calibration's windows must rise, and its accuracies lie from 0 to 1")

    def score_scale(self, window_s: float) -> float:
        """A power law through the measured windows. Beyond them, certainty grows at most with time."""
        times, scales = np.log(self.windows_s), np.log(self.score_scales)
        growth = 1.0 if len(times) < 2 else (scales[-1] - scales[0]) / (times[-1] - times[0])
        time = np.log(window_s)
        beyond = time - np.clip(time, times[0], times[-1])
        return float(np.exp(np.interp(time, times, scales) + np.clip(growth, 0.0, 1.0) * beyond))
