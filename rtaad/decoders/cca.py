"""Canonical correlation with lags on both sides (de Cheveigné et al. 2018)."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import linalg

from rtaad.arrays import Floats
from rtaad.decoders.algebra.lagged import apply_filter, attended_lags, lagged_cross, lagged_gram
from rtaad.decoders.algebra.linalg import reduce_channels, regularised, ridge_solve
from rtaad.decoders.algebra.pearson import PearsonScorer, check_filters
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.protocol import Fit, Follows, Scorer
from rtaad.decoders.training_set import Span, TrainingSet
from rtaad.settings.training import TrainingSettings

EEG_LAGS_S, EXTRA_SPEECH_LAGS_S = 0.4, 0.35
RIDGES = (1e-3, 1e-2, 1e-1, 1.0)
COMPONENTS = (2, 4, 8)
MAX_DIMENSIONS = 32
_SPEECH_RIDGE = 0.03


@dataclass(frozen=True, eq=False)
class Cca:
    """score = sum over k of mix[k] * corr(X a[k], S b[k]), for lagged EEG X and lagged speech features S.

    Each pair of filters a[k], b[k] gives the largest correlation left after the pairs before it, and LDA gives
    `mix` (de Cheveigné et al. 2018).
    """

    name: ClassVar[str] = "cca"
    follows: ClassVar[Follows] = "envelopes"

    eeg_filter: Floats  # lags x channels x components
    speech_filter: Floats  # lags x features x components
    mix: Floats

    @classmethod
    def pipelines(cls, settings: TrainingSettings) -> list[Pipeline]:
        return [Pipeline(32.0, 0.3, 14.0, ("root", "adapted", "onset"))]

    @classmethod
    def fit(cls, data: TrainingSet, settings: TrainingSettings) -> Fit:
        span_s = settings.lag_span_s(EEG_LAGS_S)
        eeg_lags, speech_lags = (data.pipeline.samples(s) + 1 for s in (span_s, span_s + EXTRA_SPEECH_LAGS_S))
        eeg, axes = reduce_channels(data.eeg, MAX_DIMENSIONS)
        folds = {
            fold: _covariances(data, eeg, data.spans_in(fold), eeg_lags, speech_lags) for fold in data.folds
        }
        total = [np.sum([own[part] for own in folds.values()], axis=0) for part in range(3)]
        counts = (settings.components,) if settings.components else COMPONENTS
        samples = sum(span.stop - span.start for span in data.spans)

        held_out = {}
        scores: dict[tuple[float, int], float] = {}
        for ridge in settings.ridges or RIDGES:
            for fold, (xx, yy, xy) in folds.items():
                rest = (whole - own for whole, own in zip(total, (xx, yy, xy), strict=True))
                a, b, strengths = held_out[fold, ridge] = _canonical_pairs(*rest, ridge, max(counts))  # type: ignore[call-arg]
                spread = np.sqrt(np.abs(np.sum(a * (xx @ a), axis=0) * np.sum(b * (yy @ b), axis=0)))
                correlations = np.sum(a * (xy @ b), axis=0) / np.maximum(spread, 1e-300)
                for count in counts:
                    weights = strengths[:count] / (np.linalg.norm(strengths[:count]) or 1.0)
                    scores[ridge, count] = scores.get((ridge, count), 0.0) + weights @ correlations[:count]
        ridge, count = max(scores, key=scores.__getitem__)

        def decoder(pairs: tuple[Floats, Floats, Floats], spans: list[Span]) -> "Cca":
            a, b = (
                weights[:, :count]
                / np.sqrt(np.abs(np.sum(weights * (gram @ weights), axis=0)) / samples + 1e-300)[:count]
                for weights, gram in zip(pairs[:2], total[:2], strict=True)
            )
            eeg_filter = a.reshape(eeg_lags, eeg.shape[1], -1)
            speech_filter = b.reshape(speech_lags, data.features.shape[2], -1)
            mix = _discriminant(data, apply_filter(eeg, eeg_filter), speech_filter, spans)
            return cls(axes @ eeg_filter, speech_filter, mix)

        return Fit(
            decoder(_canonical_pairs(total[0], total[1], total[2], ridge, count), data.spans),
            lambda fold: decoder(held_out[fold, ridge], [span for span in data.spans if span.fold != fold]),
            {"dimensions": eeg.shape[1], "components": count, "ridge": ridge},
        )

    def check(self, channels: int, pipeline: Pipeline) -> None:
        check_filters(self.eeg_filter, self.speech_filter, self.mix, channels, pipeline)

    def scorer(self, talkers: int, window_samples: int) -> Scorer:
        return PearsonScorer(self.eeg_filter, self.speech_filter, self.mix, talkers, window_samples)


def _covariances(
    data: TrainingSet, eeg: Floats, spans: list[Span], eeg_lags: int, speech_lags: int
) -> tuple[Floats, Floats, Floats]:
    width = speech_lags * data.features.shape[2]
    yy, xy = np.zeros((width, width)), np.zeros((eeg_lags * eeg.shape[1], width))
    for span in spans:
        speech = attended_lags(data, span, speech_lags)
        yy += speech.T @ speech
        xy += lagged_cross(eeg, span, eeg_lags, speech)
    return lagged_gram(eeg, spans, eeg_lags), yy, xy


def _canonical_pairs(
    xx: Floats, yy: Floats, xy: Floats, ridge: float, count: int
) -> tuple[Floats, Floats, Floats]:
    """The strongest pairs, and their correlations, from the small eigenproblem on the speech side."""
    backward = ridge_solve(xx, xy, ridge)
    squares, speech = linalg.eigh(xy.T @ backward, regularised(yy, _SPEECH_RIDGE), check_finite=False)
    speech = speech[:, ::-1][:, :count]
    return backward @ speech, speech, np.sqrt(np.abs(squares[::-1][:count]))


def _discriminant(data: TrainingSet, brain: Floats, speech_filter: Floats, spans: list[Span]) -> Floats:
    """LDA on each component's lead over 1 s. Swapping talkers negates a lead, so the class means are opposite."""
    size = data.pipeline.samples(1.0)
    speech = np.stack(
        [apply_filter(talker, speech_filter) for talker in data.features.swapaxes(0, 1)], axis=1
    )
    leads = []
    for span in spans:
        own = speech[span.start : span.stop, : data.talkers[span.start]]
        lead = brain[span.start : span.stop] * (own[:, span.talker] - own.mean(axis=1))
        leads.append(np.add.reduceat(lead, np.arange(0, len(lead), size)))
    rows = np.concatenate(leads)
    centred = rows - rows.mean(axis=0)
    mix = ridge_solve(centred.T @ centred, rows.sum(axis=0), 0.1)
    return mix / (np.abs(mix).sum() or 1.0)
