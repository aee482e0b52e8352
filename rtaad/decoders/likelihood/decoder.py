"""A whitened forward model, whose evidence is a log-likelihood."""

from dataclasses import dataclass
from functools import reduce
from itertools import product
from operator import add
from typing import ClassVar

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.algebra.linalg import ridge_solve
from rtaad.decoders.likelihood.response import Moments, fit_response
from rtaad.decoders.likelihood.scorer import LikelihoodScorer, Weights
from rtaad.decoders.likelihood.whitening import fit_whitening, whiten
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.protocol import Fit, Follows, Scorer, check_shapes
from rtaad.decoders.training_set import TrainingSet
from rtaad.settings.training import TrainingSettings

RICH = Pipeline(48.0, 0.4, 21.0, ("root", "adapted", "onset"))
# For little data, or EEG that was low-passed before: fewer weights, and nothing whitened up from the floor.
LEAN = Pipeline(20.0, 1.0, 8.0, ("envelope", "adapted"))
LONGEST_LAG_S = 0.42
RIDGES = (0.05, 0.5)
IGNORED_SIZES = (0.0, 0.3, 1.0)
_MARGIN = 0.4  # standard errors by which a setting must beat the first of its list


@dataclass(frozen=True, eq=False)
class Likelihood(Weights):
    """r[t] = a(attended talker) + the sum of u(each other talker) + white noise.

    r is the whitened EEG, and a and u are filtered speech features. With d = a - u for a talker and U the
    sum of u over all talkers, that talker's log-likelihood is (r - U).d - d.d/2 per sample, up to a constant.
    Each talker's recent mean of d.d/2 is given back. Otherwise silence would beat speech whenever the response
    is under half its size in training.
    """

    name: ClassVar[str] = "likelihood"
    follows: ClassVar[Follows] = "envelopes"

    @classmethod
    def pipelines(cls, settings: TrainingSettings) -> list[Pipeline]:
        return [RICH, LEAN]

    @classmethod
    def fit(cls, data: TrainingSet, settings: TrainingSettings) -> Fit:
        lean = data.pipeline.features == LEAN.features
        lags = data.pipeline.samples(LONGEST_LAG_S) + 1
        prior = None
        if isinstance(data.prior, cls):
            lags = len(data.prior.attended)
        if cls not in data.unlabelled_work:
            whitening = fit_whitening(data, *((32, 0) if lean else (64, 4)))
            residual, weights = whiten(data, whitening)
            if isinstance(data.prior, cls):
                prior = data.prior._response_in(data, residual, weights)
            data.unlabelled_work[cls] = whitening, residual, weights, prior
        whitening, residual, weights, prior = data.unlabelled_work[cls]
        folds = {
            fold: reduce(
                add, [Moments.of(data, span, lags, residual, weights) for span in data.spans_in(fold)]
            )
            for fold in data.folds
        }
        total = reduce(add, folds.values())

        def validation_score(choice: tuple[float, float, int]) -> float:
            leads = [own.lead(fit_response(total - own, *choice, prior=prior)) for own in folds.values()]
            lead, variance = np.sum(leads, axis=0)
            departures = sum(value != usual for value, usual in zip(choice, choices[0], strict=True))
            return float(lead / np.sqrt(max(variance, 1e-300))) - _MARGIN * departures

        def decoder(moments: Moments) -> "Likelihood":
            courses, sizes, patterns = np.linalg.svd(
                fit_response(moments, *best, prior=prior), full_matrices=False
            )
            rank = max(1, int(np.sum(sizes > 1e-2 * sizes[0])))
            attended, ignored = (courses[:, :rank] * sizes[:rank]).reshape(2, lags, -1, rank)
            return cls(whitening, patterns[:rank].T.copy(), attended, ignored, data.pipeline.rate_hz)

        ranks = (settings.components,) if settings.components else (3, 1) if lean else (8, 2)
        # Labels that a model made would reward it for repelling whichever talker they call ignored.
        ignored_sizes = IGNORED_SIZES[:1] if settings.unsupervised else IGNORED_SIZES
        choices = list(product(settings.ridges or RIDGES, ignored_sizes, ranks))
        best = max(choices, key=validation_score)
        chosen = {
            "dimensions": whitening.shape[2],
            "rank": best[2],
            "ridge": best[0],
            "ignored talker": best[1],
        }
        return Fit(decoder(total), lambda fold: decoder(total - folds[fold]), chosen)

    def check(self, channels: int, pipeline: Pipeline) -> None:
        check_shapes(whitening=(self.whitening, (None, channels, None)))
        check_shapes(patterns=(self.patterns, (self.whitening.shape[2], None)))
        check_shapes(
            attended=(self.attended, (None, len(pipeline.features), self.patterns.shape[1])),
            ignored=(self.ignored, self.attended.shape),
        )
        if self.rate_hz != pipeline.rate_hz:
            raise ValueError("the decoder's rate is not its front end's")

    def scorer(self, talkers: int, window_samples: int) -> Scorer:
        return LikelihoodScorer(self, talkers, window_samples)

    def _response_in(self, data: TrainingSet, residual: Floats, weights: Floats) -> Floats:
        """This model's response, carried over to another whitening of the same channels."""
        own, _ = whiten(data, self.whitening)
        weighted = residual * (weights * (data.attended >= 0))[:, None]
        patterns = ridge_solve(weighted.T @ residual, weighted.T @ (own @ self.patterns), 0.01)
        patterns /= np.maximum(np.linalg.norm(patterns, axis=0), 1e-12)
        return np.asarray(
            np.concatenate([self.attended, self.ignored]).reshape(-1, patterns.shape[1]) @ patterns.T
        )
