"""The attended source from the P300, which only that source's targets evoke."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import ClassVar

import numpy as np

from rtaad.arrays import Flags, Floats, Samples
from rtaad.decoders.algebra.lda import discriminants, separation, spare_folds
from rtaad.decoders.algebra.linalg import principal_axes
from rtaad.decoders.p300.scorer import AFTER_S, BEFORE_S, P300Scorer, epoch_rows
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.protocol import Fit, Follows, Scorer, check_shapes
from rtaad.decoders.training_set import TrainingSet
from rtaad.dsp.jit import kernel
from rtaad.errors import RtaadError
from rtaad.settings.training import TrainingSettings

EDGES_S = (0.05, 0.12, 0.2, 0.275, 0.375, 0.525, AFTER_S)
INTERVALS = 2 * (len(EDGES_S) - 1)  # each is halved; cross-validation says whether the halves count apart
ARTEFACT_ABOVE = 5.0  # times the median epoch's peak
SMALLEST_ARTEFACT_UV = 100.0  # in very clean EEG, a smaller outlier may be the P300 itself
MAX_DIMENSIONS = 64
MIN_EPOCHS = 5  # of each class
_LARGEST_SCORE = 5.0  # standard deviations
_TOGETHER_S = 0.1  # stimuli this close share one response


@dataclass(frozen=True, eq=False)
class P300:
    """An epoch's score = sum of weights * its mean voltages between `EDGES_S` + bias.

    That is a shrinkage LDA of targets against other stimuli (Blankertz et al. 2011).
    In training the scores have mean 0 and standard deviation 1.
    """

    name: ClassVar[str] = "p300"
    follows: ClassVar[Follows] = "stimuli"

    weights: Floats  # intervals x channels
    bias: float
    artefact_uv: float  # an epoch with a larger peak is rejected
    rate_hz: float

    @classmethod
    def pipelines(cls, settings: TrainingSettings) -> list[Pipeline]:
        return [Pipeline(60.0, 0.5, 8.0, features=())]

    @classmethod
    def fit(cls, data: TrainingSet, settings: TrainingSettings) -> Fit:
        rate_hz = data.pipeline.rate_hz
        positions, evoking = _training_epochs(data)
        means, peaks_uv = epoch_means(data.eeg, data.usable, positions, rate_hz)
        whole = np.isfinite(peaks_uv)
        typical_uv = float(np.median(peaks_uv[whole])) if whole.any() else 0.0
        artefact_uv = max(ARTEFACT_ABOVE * typical_uv, SMALLEST_ARTEFACT_UV)
        clean = peaks_uv <= artefact_uv
        means, labels = means[clean], evoking[clean].astype(np.int64)
        fold_of = data.fold[positions[clean].astype(int)]
        counts = np.bincount(labels, minlength=2)
        folds = spare_folds(labels, 2, fold_of)
        if counts.min() < MIN_EPOCHS or not folds:
            raise RtaadError(
                f"p300 has clean epochs of {counts[1]} attended targets and {counts[0]} other stimuli, and needs "
                f"{MIN_EPOCHS} of each; check the stimuli's times (in seconds), sources and targets"
            )
        rows = means.reshape(-1, means.shape[2])
        axes = principal_axes(rows.T @ rows, MAX_DIMENSIONS)
        reduced = means @ axes

        def train(intervals: int, ridge: float | None, kept: Flags) -> tuple["P300", Floats]:
            """The decoder from the kept epochs, and its scores for all the others."""
            merged = np.repeat(np.eye(intervals), INTERVALS // intervals, axis=1)
            features = (merged @ reduced).reshape(len(reduced), -1)
            weights = discriminants(features[kept], labels[kept], 2, ridge)[0][:, 1]
            scores = features @ weights
            mean, spread = float(scores[kept].mean()), float(scores[kept].std()) or 1.0
            on_channels = merged.T @ weights.reshape(intervals, -1) @ axes.T / spread
            return cls(on_channels, -mean / spread, artefact_uv, rate_hz), (scores[~kept] - mean) / spread

        held_out = {
            choice: {fold: train(*choice, fold_of != fold) for fold in folds}
            for choice in product((INTERVALS // 2, INTERVALS), settings.ridges or (None,))
        }
        contrast = np.hstack([labels[fold_of == fold] for fold in folds]) - labels.mean()
        best = max(
            held_out,
            key=lambda choice: separation(contrast * np.hstack([s for _, s in held_out[choice].values()])),
        )
        chosen = {"targets": int(counts[1]), "artefacts": int((whole & ~clean).sum()), "intervals": best[0]}
        ridge = {} if best[1] is None else {"ridge": best[1]}
        return Fit(train(*best, fold_of >= 0)[0], lambda fold: held_out[best][fold][0], chosen | ridge, folds)

    def check(self, channels: int, pipeline: Pipeline) -> None:
        check_shapes(weights=(self.weights, (INTERVALS, channels)))
        if self.rate_hz != pipeline.rate_hz or not np.isfinite([self.bias, self.artefact_uv]).all():
            raise ValueError("p300's numbers do not fit its front end")

    def scorer(self, talkers: int, window_samples: int) -> Scorer:
        return P300Scorer(self.score_epochs, self.weights.shape[1], self.rate_hz, talkers, window_samples)

    def score_epochs(self, eeg: Floats, usable: Samples, positions: Floats) -> Floats:
        """The score of the epoch at each position in the front end's EEG, or NaN where it is rejected."""
        means, peaks_uv = epoch_means(eeg, usable, positions, self.rate_hz)
        scores = np.clip((means * self.weights).sum(axis=(1, 2)) + self.bias, -_LARGEST_SCORE, _LARGEST_SCORE)
        return np.where(peaks_uv <= self.artefact_uv, scores, np.nan)


def epoch_means(eeg: Floats, usable: Samples, positions: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Epochs x intervals x channels, and each epoch's peak: infinite where a sample is missing or unusable."""
    firsts, _ = epoch_rows(positions, rate_hz)
    return _means(
        np.ascontiguousarray(eeg), usable.astype(np.bool_), firsts, positions % 1, _interval_weights(rate_hz)
    )


@lru_cache(maxsize=8)
def _interval_weights(rate_hz: float) -> Floats:
    """Intervals x samples of an epoch: how much of each sample's period lies in each interval."""
    samples = np.arange(-round(BEFORE_S * rate_hz), round(AFTER_S * rate_hz) + 1)
    edges = np.interp(np.arange(INTERVALS + 1) / 2, range(len(EDGES_S)), EDGES_S)[:, None] * rate_hz
    shares = np.clip(np.minimum(edges[1:], samples + 0.5) - np.maximum(edges[:-1], samples - 0.5), 0, None)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


@kernel
def _means(
    eeg: Floats, usable: Flags, firsts: Samples, fractions: Floats, shares: Floats
) -> tuple[Floats, Floats]:
    intervals, length = shares.shape
    means = np.zeros((len(firsts), intervals, eeg.shape[1]))
    peaks = np.full(len(firsts), np.inf)
    for epoch, first in enumerate(firsts):
        if first < 0 or first + length >= len(eeg) or not usable[first : first + length + 1].all():
            continue
        peaks[epoch] = 0.0
        for t in range(length):
            for c in range(eeg.shape[1]):
                # A stimulus falls between two samples.
                value = eeg[first + t, c] + fractions[epoch] * (eeg[first + t + 1, c] - eeg[first + t, c])
                peaks[epoch] = max(peaks[epoch], abs(value))
                for interval in range(intervals):
                    means[epoch, interval, c] += shares[interval, t] * value
    return means, peaks


def _training_epochs(data: TrainingSet) -> tuple[Floats, Flags]:
    """The positions of the labelled stimuli, and which are targets of the attended source.

    An ignored stimulus that comes with an attended one has the same epoch, so it is left out.
    """
    positions, sources, targets = data.stimuli[data.stimuli[:, 0] < len(data.attended)].T
    attended = data.attended[positions.astype(int)]
    own = sources == attended
    reach = _TOGETHER_S * data.pipeline.rate_hz
    ordered = np.sort(positions[own])
    alone = np.searchsorted(ordered, positions - reach) == np.searchsorted(ordered, positions + reach)
    kept = own | (alone & (attended >= 0))
    return positions[kept], (own & (targets != 0))[kept]
