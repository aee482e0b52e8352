"""Training a speech decoder without labels (after Geirnaert et al. 2021, 2022)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.decoders.protocol import Decoder, Fit
from rtaad.decoders.training_set import TrainingSet
from rtaad.engine.label_free import AGREEMENT_S, normal_cdf, persistence
from rtaad.engine.tracker import Tracker
from rtaad.model.calibration import Calibration
from rtaad.model.holdout import WINDOWS_S, hold_out, log_odds_scale
from rtaad.model.luck import believed_d_prime
from rtaad.model.spans import run_span
from rtaad.settings.training import TrainingSettings

BLOCK_S = 1.0
_SWITCH_INTERVAL_S = 60.0
_LAGS = range(2, int(AGREEMENT_S / BLOCK_S) + 1)


@dataclass(frozen=True)
class Evidence:
    """A decoder's evidence on data that it was not trained on, in consecutive blocks."""

    values: Floats  # blocks x talkers
    starts: Ints  # of each block, in samples
    separation: float  # lead over spread in one block; 0 where chance would explain it

    @classmethod
    def of(cls, decoder_for: Callable[[int], Decoder], data: TrainingSet) -> "Evidence":
        size = data.pipeline.samples(BLOCK_S)
        decoders = {fold: decoder_for(fold) for fold in data.folds}
        parts, places = [], []
        for span in data.spans:
            _, evidence = run_span(
                decoders[span.fold], data, span, data.pipeline.samples(WINDOWS_S[-1]), size
            )
            evidence -= evidence.mean(axis=1, keepdims=True)
            parts.append(np.pad(evidence, ((0, 0), (0, data.features.shape[1] - evidence.shape[1]))))
            places.append(span.start + size * np.arange(len(evidence)))
        values, starts = np.concatenate(parts), np.concatenate(places)
        # Empty blocks between trials keep one trial's blocks from being compared with another's.
        spaced = np.arange(len(starts)) + _LAGS[-1] * data.trial[starts]
        padded, weights = (
            np.zeros((spaced.max(initial=0) + 1, values.shape[1])),
            np.zeros(spaced.max(initial=0) + 1),
        )
        padded[spaced], weights[spaced] = values, data.weight[starts]
        return cls(values, starts, persistence(padded, _LAGS, weights))

    def posterior(self, data: TrainingSet) -> Floats:
        """Samples x talkers: the chance that each is attended, from the blocks before and after."""
        talkers = self.values.shape[1]
        smoothed = np.ones_like(self.values)
        if not len(smoothed):
            return np.full((len(data.eeg), talkers), 1 / talkers)
        lead_rms = np.sqrt(2 * np.sum(self.values**2) / len(self.values) / (talkers - 1))
        log_likelihoods = self.values * _scale(self.separation, float(lead_rms))
        trials = data.trial[self.starts]
        for order in (range(len(trials)), range(len(trials) - 1, -1, -1)):
            tracker, current = Tracker(talkers, _SWITCH_INTERVAL_S), None
            for block in order:
                if trials[block] != current:
                    tracker.reset()
                    current = trials[block]
                tracker.update(log_likelihoods[block], BLOCK_S)
                smoothed[block] *= tracker.probabilities
        # Both passes have counted each block's own evidence. Leaving it out once is the exact smoother.
        smoothed /= np.exp(np.maximum(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True), -300))
        smoothed /= np.maximum(smoothed.sum(axis=1, keepdims=True), 1e-300)
        return smoothed[np.maximum(np.searchsorted(self.starts, np.arange(len(data.eeg)), "right") - 1, 0)]


def fit_unlabelled(
    kind: type[Decoder],
    data: TrainingSet,
    settings: TrainingSettings,
    rounds: int,
    hint: Evidence | None = None,
) -> tuple[Fit, float]:
    """The fit and its separation, for data whose `attended` is 0 wherever it is usable.

    It starts from the sum of the talkers, then refits on their mixture weighted by how likely each is
    attended. Those soft labels come from a model that has not trained on the fold, or from `hint` if that
    is better. Later rounds could still echo their own labels, so the separation is the first round's,
    less what could be luck.
    """

    def fit_to(mixture: Floats) -> Fit:
        features = np.zeros_like(data.features)
        features[:, 0] = mixture
        return kind.fit(replace(data, features=features), settings)

    fit = fit_to(data.features.sum(axis=1))
    evidence = Evidence.of(fit.without_fold, data)
    separation = evidence.separation
    if hint is not None and hint.separation > separation:
        evidence = hint
    for left in reversed(range(rounds if evidence.separation else 0)):
        fit = fit_to(np.einsum("tk,tkf->tf", evidence.posterior(data), data.features))
        if left:
            evidence = Evidence.of(fit.without_fold, data)
    seconds = (data.attended >= 0).sum() / data.pipeline.rate_hz
    return fit, min(separation, believed_d_prime(separation, np.sqrt(2 / seconds), seconds))


def calibrate_unlabelled(fit: Fit, data: TrainingSet, separation: float) -> Calibration:
    """The size of a lead needs no label, and the separation gives how much of it is signal."""
    held_out = hold_out(fit, data)

    def scale(leads: Floats, window_s: float) -> float:
        return _scale(
            separation * np.sqrt(window_s / BLOCK_S), float(np.sqrt(np.sum(leads**2) / max(1, len(leads))))
        )

    windows_s = tuple(held_out.scores)
    return Calibration(
        scale(held_out.long_sums(), WINDOWS_S[-1]),
        windows_s,
        tuple(scale(leads, window_s) for window_s, leads in held_out.scores.items()),
        tuple(normal_cdf(separation * np.sqrt(window_s / BLOCK_S)) for window_s in windows_s),
    )


def _scale(separation: float, lead_rms: float) -> float:
    """2m/v, for leads with m / sqrt(v) = separation and m² + v = rms²."""
    return log_odds_scale(separation, lead_rms / np.sqrt(1 + separation**2))
