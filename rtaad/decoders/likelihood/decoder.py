"""A whitened forward model, whose evidence is a log-likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from itertools import product
from operator import add
from typing import ClassVar

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.algebra.linalg import ridge_solve
from rtaad.decoders.likelihood.response import Moments, ResponseFit, expected_courses, factorised
from rtaad.decoders.likelihood.scorer import LikelihoodScorer, Projection, Weights
from rtaad.decoders.likelihood.whitening import Whitened, fit_whitening
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.protocol import Block, Fit, Follows, Scorer, check_shapes
from rtaad.decoders.training_set import TrainingSet
from rtaad.settings.training import TrainingSettings

RICH = Pipeline(48.0, 0.4, 21.0, ("root", "adapted", "onset"))
LEAN = Pipeline(20.0, 1.0, 8.0, ("envelope", "adapted"))  # fewer weights, for EEG with little above 8 Hz
LONGEST_LAG_S = 0.42
WHITENING_PAST_S = 0.25
RIDGES, LEAN_RIDGES = (0.15,), (0.2, 1.5)
IGNORED_SIZES = (0.0, 0.3, 1.0)
_MARGIN = 0.8  # standard errors that a setting loses for each value that is not the first of its list
_LITTLE_S = 200.0  # with less data a prior helps, and only its largest errors can be mended
_SHARPNESS = 2.0  # a setting's share of the average grows by e for each half a standard error


def whitened_for(data: TrainingSet) -> Whitened:
    """The data as this decoder whitens it, which is worked out once."""
    if Whitened not in data.unlabelled_work:
        lean = data.pipeline.features == LEAN.features
        data.unlabelled_work[Whitened] = fit_whitening(
            data, 32 if lean else 64, WHITENING_PAST_S, across=not lean
        )
    whitened: Whitened = data.unlabelled_work[Whitened]
    return whitened


@dataclass(frozen=True, eq=False)
class Likelihood(Weights):
    """r[t] = a(attended talker) + the sum of u(each other talker) + white noise.

    r is the whitened EEG, and a and u are filtered speech features. With d = a - u for a talker, that talker's
    evidence is r.d per sample: the part of the log-likelihood that involves the EEG. The rest would favour a
    pausing talker whenever the response is weaker than in training.

    a and u are temporal response functions (Lalor and Foxe 2010) of reduced rank (Izenman 1975).
    """

    name: ClassVar[str] = "likelihood"
    follows: ClassVar[Follows] = "envelopes"

    @classmethod
    def pipelines(cls, settings: TrainingSettings) -> list[Pipeline]:
        return [RICH, LEAN]

    @classmethod
    def fit(cls, data: TrainingSet, settings: TrainingSettings) -> Fit:
        """The average of the responses under every setting, each weighted by how it does on held-out folds."""
        pipeline, lean = data.pipeline, data.pipeline.features == LEAN.features
        others = data.prior if isinstance(data.prior, Likelihood) else None
        lags = len(others.attended) if others else pipeline.samples(settings.lag_span_s(LONGEST_LAG_S)) + 1
        whitened = whitened_for(data)
        prior = others._response_in(data, whitened) if others else None
        folds = {
            fold: Moments.of(data, data.spans_in(fold), lags, whitened.residual, whitened.weights)
            for fold in data.folds
        }
        total = reduce(add, folds.values())
        courses = expected_courses(lags, pipeline.rate_hz, len(pipeline.features), taper=not settings.lags)

        leaning = others is not None and data.weight[data.attended >= 0].sum() < _LITTLE_S * pipeline.rate_hz
        usual_ranks = (3, 1) if lean else (3, 7, 1) if leaning else (7, 3, 1)
        ranks = (settings.components,) if settings.components else usual_ranks
        # Labels that a model made would reward it for repelling whichever talker they call ignored.
        ignored_sizes = IGNORED_SIZES[:1] if settings.unsupervised else IGNORED_SIZES
        with_prior = (leaning, not leaning) if others else (False,)
        penalties = list(
            product(settings.ridges or (LEAN_RIDGES if lean else RIDGES), ignored_sizes, with_prior)
        )
        choices = np.array([(*penalty, rank) for penalty in penalties for rank in ranks])

        def responses(moments: Moments) -> Floats:
            fits = (
                ResponseFit(moments, courses, ridge, ignored, prior if on else None)
                for ridge, ignored, on in penalties
            )
            return np.array([response for fit in fits for response in fit.responses(ranks)])

        held_out = {fold: responses(total - own) for fold, own in folds.items()}
        leads = {fold: np.array([own.lead(each) for each in held_out[fold]]) for fold, own in folds.items()}

        def shares(without: int | None) -> Floats:
            lead, variance = np.sum([own for fold, own in leads.items() if fold != without], axis=0).T
            departures = (choices != choices[0]).sum(axis=1)
            z_scores = lead / np.sqrt(np.maximum(variance, 1e-300)) - _MARGIN * departures
            odds = np.exp(_SHARPNESS * (z_scores - z_scores.max()))
            return np.asarray(odds / odds.sum())

        def decoder(whitening: Floats, candidates: Floats, without: int | None) -> "Likelihood":
            averaged = np.tensordot(shares(without), candidates, 1)
            return cls(
                whitening, *factorised(averaged, lags, max(ranks) + 1), pipeline.rate_hz, charges_energy=False
            )

        whole = decoder(whitened.whitening, responses(total), None)
        ridge, ignored, built_on, _ = choices[shares(None).argmax()].tolist()
        return Fit(
            whole,
            lambda fold: decoder(whitened.without_fold[fold], held_out[fold], fold),
            {
                "dimensions": len(whole.patterns),
                "rank": whole.patterns.shape[1],
                "ridge": ridge,
                "ignored talker": ignored,
            }
            | ({"prior": others.name} if others and built_on else {}),
        )

    def check(self, channels: int, pipeline: Pipeline) -> None:
        check_shapes(whitening=(self.whitening, (None, channels, None)))
        check_shapes(patterns=(self.patterns, (self.whitening.shape[2], None)))
        check_shapes(
            attended=(self.attended, (None, len(pipeline.features), self.patterns.shape[1])),
            ignored=(self.ignored, self.attended.shape),
        )
        if self.rate_hz != pipeline.rate_hz:
            raise ValueError("the decoder's rate is not its front end's")

    def projection(self) -> Callable[[Block], tuple[Floats, Floats]]:
        """The EEG side of a new scorer."""
        return Projection(self)

    def scorer(self, talkers: int, window_samples: int) -> Scorer:
        return LikelihoodScorer(self, talkers, window_samples, self.projection())

    def _response_in(self, data: TrainingSet, whitened: Whitened) -> Floats:
        """This model's response, carried over to another whitening of the same channels."""
        own, _ = self.projection()(Block(data.eeg, data.features, data.usable, data.stimuli))
        weighted = whitened.residual * (whitened.weights * (data.attended >= 0))[:, None]
        patterns = ridge_solve(weighted.T @ whitened.residual, weighted.T @ own, 0.01)
        patterns /= np.maximum(np.linalg.norm(patterns, axis=0), 1e-12)
        return np.asarray(
            np.concatenate([self.attended, self.ignored]).reshape(-1, patterns.shape[1]) @ patterns.T
        )
