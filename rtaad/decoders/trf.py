"""The backward model: EEG rebuilds the attended envelope (O'Sullivan et al. 2015)."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import ClassVar

import numpy as np

from rtaad.arrays import Floats, Samples
from rtaad.decoders.algebra.lagged import lagged_cross, lagged_gram
from rtaad.decoders.algebra.linalg import reduce_channels, ridge_solve
from rtaad.decoders.algebra.pearson import PearsonScorer
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.protocol import Fit, Follows, Scorer, check_shapes
from rtaad.decoders.training_set import Span, TrainingSet
from rtaad.settings.training import TrainingSettings

LONGEST_LAG_S = 0.25
RIDGES = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0)
MAX_DIMENSIONS = 64
_SINGLE_PRECISION_RIDGE = 5e-3


@dataclass(frozen=True, eq=False)
class Trf:
    """s[t - L] ~ sum over l of weights[l] . eeg[t - l], where L is the longest lag.

    The envelope is delayed by L, so the EEG that follows a sound is there when it is scored. The weights
    are the ridge solution (X'X + λI)^-1 X's for lagged EEG X, and the score is the correlation of X weights with s
    (O'Sullivan et al. 2015).
    """

    name: ClassVar[str] = "trf"
    follows: ClassVar[Follows] = "envelopes"

    weights: Floats  # lags x channels, scaled to give unit power

    @classmethod
    def pipelines(cls, settings: TrainingSettings) -> list[Pipeline]:
        return [Pipeline(32.0, 0.5, 14.0)]

    @classmethod
    def fit(cls, data: TrainingSet, settings: TrainingSettings) -> Fit:
        lags = data.pipeline.samples(settings.lag_span_s(LONGEST_LAG_S)) + 1
        eeg, axes = reduce_channels(data.eeg, MAX_DIMENSIONS)
        ridges, path = settings.ridges or RIDGES, None
        # Single precision takes half the time, and its error is lost beside all but a small ridge.
        if max(ridges) >= _SINGLE_PRECISION_RIDGE:
            path = RidgePath(eeg.astype(np.float32), data, lags, ridges)
        if path is None or path.best < _SINGLE_PRECISION_RIDGE:
            path = RidgePath(eeg, data, lags, ridges)
        solved = path

        def decoder(without: int | None) -> "Trf":
            return cls(solved.weights(without).reshape(lags, -1) @ axes.T)

        return Fit(decoder(None), decoder, {"ridge": path.best, "dimensions": eeg.shape[1]})

    def check(self, channels: int, pipeline: Pipeline) -> None:
        check_shapes(weights=(self.weights, (None, channels)))
        if len(pipeline.features) != 1:
            raise ValueError("trf takes one speech feature")

    def scorer(self, talkers: int, window_samples: int) -> Scorer:
        delay = np.zeros((len(self.weights), 1, 1))
        delay[-1] = 1.0
        return PearsonScorer(self.weights[:, :, None], delay, np.ones(1), talkers, window_samples)


class RidgePath:
    """Each fold's solution without it at every ridge, in the precision of `eeg`, and the ridge that does best."""

    def __init__(self, eeg: Samples, data: TrainingSet, lags: int, ridges: Sequence[float]) -> None:
        own = data.each(lambda fold: moments(eeg, data.features, data.spans_in(fold), lags), data.folds)
        folds = dict(zip(data.folds, own, strict=True))
        self._gram, self._cross = (reduce(add, parts) for parts in zip(*folds.values(), strict=True))
        self._samples = sum(span.stop - span.start for span in data.spans)
        paths = list(data.each(lambda own: self._without(own[0], own[1], ridges), folds.values()))
        best = int(np.sum([scores for _, scores in paths], axis=0).argmax())
        self.best = ridges[best]
        self._held_out = {fold: weights[best] for fold, (weights, _) in zip(folds, paths, strict=True)}

    def _without(
        self, own_gram: Samples, own_cross: Samples, ridges: Sequence[float]
    ) -> tuple[Samples, Floats]:
        """Ridges x weights from the other folds, and how each does on this one."""
        gram, cross = self._gram - own_gram, self._cross - own_cross
        weights, scores = np.zeros((len(ridges), len(cross)), cross.dtype), np.full(len(ridges), -np.inf)
        for at, ridge in enumerate(ridges):
            with suppress(np.linalg.LinAlgError):  # too small a ridge for this precision
                weights[at] = own = ridge_solve(gram, cross, ridge)
                # The held-out correlation, but for the envelope's power, which no ridge changes.
                scores[at] = float(own @ own_cross) / np.sqrt(max(float(own @ own_gram @ own), 1e-300))
        return weights, scores

    def weights(self, without: int | None) -> Floats:
        """At the best ridge, scaled to give unit power."""
        found = (
            ridge_solve(self._gram, self._cross, self.best) if without is None else self._held_out[without]
        )
        power = max(0.0, float(found @ self._gram @ found)) / self._samples
        return np.asarray(found.astype(np.float64) / (np.sqrt(power) or 1.0))


def moments(eeg: Samples, features: Floats, spans: list[Span], lags: int) -> tuple[Samples, Samples]:
    """X'X and X'y, for lagged EEG X and the delayed attended envelope y."""
    delay = lags - 1
    crosses = [
        lagged_cross(
            eeg,
            span,
            lags,
            features[span.start - delay : span.stop - delay, span.talker, 0].astype(eeg.dtype),
        )
        for span in spans
    ]
    return lagged_gram(eeg, spans, lags), np.sum(crosses, axis=0)
