"""The backward model: EEG rebuilds the attended envelope (O'Sullivan et al. 2015)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.algebra.linalg import lagged_cross, lagged_gram, reduce_channels, ridge_solve
from rtaad.decoders.algebra.pearson import PearsonScorer
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.protocol import Fit, Follows, Scorer, check_shapes
from rtaad.decoders.training_set import Span, TrainingSet
from rtaad.settings.training import TrainingSettings

LONGEST_LAG_S = 0.25
RIDGES = (1e-5, 1e-4, 1e-3, 1e-2, 1e-1, 1.0, 10.0)
MAX_DIMENSIONS = 64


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
        folds = {fold: moments(eeg, data.features, data.spans_in(fold), lags) for fold in data.folds}
        gram = np.sum([own_gram for own_gram, _ in folds.values()], axis=0)
        cross = np.sum([own_cross for _, own_cross in folds.values()], axis=0)
        samples = sum(span.stop - span.start for span in data.spans)

        def unit_power(weights: Floats) -> Floats:
            return weights / (np.sqrt(max(0.0, float(weights @ gram @ weights)) / samples) or 1.0)

        def decoder(weights: Floats) -> "Trf":
            return cls(weights.reshape(lags, -1) @ axes.T)

        ridges = settings.ridges or RIDGES
        held_out, validation_score = {}, dict.fromkeys(ridges, 0.0)
        for fold, (own_gram, own_cross) in folds.items():
            rest = gram - own_gram
            for ridge in ridges:
                weights = held_out[fold, ridge] = ridge_solve(rest, cross - own_cross, ridge)
                # The held-out correlation, but for the envelope's power, which no ridge changes.
                validation_score[ridge] += (
                    weights @ own_cross / np.sqrt(max(float(weights @ own_gram @ weights), 1e-300))
                )
        best = max(ridges, key=validation_score.__getitem__)
        return Fit(
            decoder(unit_power(ridge_solve(gram, cross, best))),
            lambda fold: decoder(unit_power(held_out[fold, best])),
            {"ridge": best, "dimensions": eeg.shape[1]},
        )

    def check(self, channels: int, pipeline: Pipeline) -> None:
        check_shapes(weights=(self.weights, (None, channels)))
        if len(pipeline.features) != 1:
            raise ValueError("trf takes one speech feature")

    def scorer(self, talkers: int, window_samples: int) -> Scorer:
        delay = np.zeros((len(self.weights), 1, 1))
        delay[-1] = 1.0
        return PearsonScorer(self.weights[:, :, None], delay, np.ones(1), talkers, window_samples)


def moments(eeg: Floats, features: Floats, spans: list[Span], lags: int) -> tuple[Floats, Floats]:
    """X'X and X'y, for lagged EEG X and the delayed attended envelope y."""
    delay = lags - 1
    crosses = [
        lagged_cross(eeg, span, lags, features[span.start - delay : span.stop - delay, span.talker, 0].copy())
        for span in spans
    ]
    return lagged_gram(eeg, spans, lags), np.sum(crosses, axis=0)
