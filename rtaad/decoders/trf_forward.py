"""The forward model: the envelope predicts each channel (Lalor and Foxe 2010)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.algebra.lagged import attended_lags
from rtaad.decoders.algebra.linalg import ridge_solve
from rtaad.decoders.algebra.pearson import PearsonScorer, check_filters
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.protocol import Fit, Follows, Scorer, check_shapes
from rtaad.decoders.training_set import TrainingSet
from rtaad.settings.training import TrainingSettings

FIRST_LAG_S, LAST_LAG_S = -0.1, 0.4
RIDGES = (1e-3, 1e-2, 1e-1, 1.0, 10.0)
SCORED_CHANNELS = 16


@dataclass(frozen=True, eq=False)
class TrfForward:
    """eeg[t, c] ~ sum over l of response[l, c] * s[t - l]. The EEG is delayed to allow the negative lags.

    The score is the correlation between prediction and EEG on the channels that training predicted best,
    weighted by how well it did. The response is the ridge solution (S'S + λI)^-1 S'eeg for the lagged envelope S
    (Lalor and Foxe 2010).
    """

    name: ClassVar[str] = "trf-forward"
    follows: ClassVar[Follows] = "envelopes"

    response: Floats  # lags x channels, in µV per standard deviation of the envelope
    first_lag_s: float
    eeg_filter: Floats
    speech_filter: Floats
    mix: Floats

    @classmethod
    def pipelines(cls, settings: TrainingSettings) -> list[Pipeline]:
        return [Pipeline(32.0, 1.0, 9.0)]

    @classmethod
    def fit(cls, data: TrainingSet, settings: TrainingSettings) -> Fit:
        delay = data.pipeline.samples(0.0 if settings.lags else -FIRST_LAG_S)
        lags = delay + data.pipeline.samples(settings.lag_span_s(LAST_LAG_S)) + 1
        count, channels = max(data.folds) + 1, data.eeg.shape[1]
        grams, crosses = np.zeros((count, lags, lags)), np.zeros((count, lags, channels))
        energies = np.zeros((count, channels))
        for span in data.spans:
            speech, eeg = attended_lags(data, span, lags), data.eeg[span.start - delay : span.stop - delay]
            grams[span.fold] += speech.T @ speech
            crosses[span.fold] += speech.T @ eeg
            energies[span.fold] += np.einsum("tc,tc->c", eeg, eeg)
        gram, cross = grams.sum(axis=0), crosses.sum(axis=0)
        samples = sum(span.stop - span.start for span in data.spans)
        eeg_rms = np.sqrt(energies.sum(axis=0) / samples) + 1e-300

        def without(fold: int, ridge: float) -> Floats:
            return ridge_solve(gram - grams[fold], cross - crosses[fold], ridge)

        def validation_score(ridge: float) -> float:
            """The held-out correlation, over all channels."""
            fitted = energy = 0.0
            for fold in data.folds:
                response = without(fold, ridge) / eeg_rms
                fitted += np.sum(response * crosses[fold] / eeg_rms)
                energy += np.sum(response * (grams[fold] @ response))
            return float(fitted / np.sqrt(max(energy, 1e-300)))

        def decoder(response: Floats) -> "TrfForward":
            predicted_rms = np.sqrt(np.abs(np.sum(response * (gram @ response), axis=0)) / samples) + 1e-300
            explained = (predicted_rms / eeg_rms) ** 2 + 1e-300
            kept = np.argsort(-explained)[: settings.components or SCORED_CHANNELS]
            eeg_filter = np.zeros((delay + 1, channels, len(kept)))
            eeg_filter[delay, kept, np.arange(len(kept))] = 1 / eeg_rms[kept]
            speech_filter = (response / predicted_rms)[:, None, kept]
            mix = explained[kept] / explained[kept].sum()
            return cls(response, -delay / data.pipeline.rate_hz, eeg_filter, speech_filter, mix)

        best = max(settings.ridges or RIDGES, key=validation_score)
        return Fit(
            decoder(ridge_solve(gram, cross, best)),
            lambda fold: decoder(without(fold, best)),
            {"ridge": best},
        )

    def check(self, channels: int, pipeline: Pipeline) -> None:
        check_shapes(response=(self.response, (None, channels)))
        check_filters(self.eeg_filter, self.speech_filter, self.mix, channels, pipeline)

    def scorer(self, talkers: int, window_samples: int) -> Scorer:
        return PearsonScorer(self.eeg_filter, self.speech_filter, self.mix, talkers, window_samples)
