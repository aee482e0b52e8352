"""A whitened forward model, whose evidence is a log-likelihood."""

from dataclasses import dataclass
from functools import reduce
from itertools import product
from operator import add
from typing import ClassVar

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.frontend_spec import Pipeline
from rtaad.decoders.linalg import ridge_solve
from rtaad.decoders.protocol import Block, Fit, Follows, Scorer, check_shapes
from rtaad.decoders.response import Moments, fit_response
from rtaad.decoders.training_set import TrainingSet
from rtaad.decoders.whitening import Leveller, fit_whitening, whiten
from rtaad.dsp.fir import FirBank
from rtaad.dsp.jit import kernel
from rtaad.dsp.sums import SlidingSum
from rtaad.settings.training import TrainingSettings

RICH = Pipeline(48.0, 0.4, 21.0, ("root", "adapted", "onset"))
# For little data, or EEG that was low-passed before: fewer weights, and nothing whitened up from the floor.
LEAN = Pipeline(20.0, 1.0, 8.0, ("envelope", "adapted"))
LONGEST_LAG_S = 0.42
ENERGY_MEMORY_S = 10.0
RIDGES = (0.05, 0.5)
IGNORED_SIZES = (0.0, 0.3, 1.0)
_MARGIN = 0.4  # standard errors by which a setting must beat the first of its list


@dataclass(frozen=True, eq=False)
class Likelihood:
    """r[t] = a(attended talker) + the sum of u(each other talker) + white noise.

    r is the whitened EEG, and a and u are filtered speech features. With d = a - u for a talker and U the
    sum of u over all talkers, that talker's log-likelihood is (r - U).d - d.d/2 per sample, up to a constant.
    Each talker's recent mean of d.d/2 is given back. Otherwise silence would beat speech whenever the response
    is under half its size in training.
    """

    name: ClassVar[str] = "likelihood"
    follows: ClassVar[Follows] = "envelopes"

    whitening: Floats  # lags x channels x dimensions
    patterns: Floats  # dimensions x components, orthonormal
    attended: Floats  # lags x features x components
    ignored: Floats  # the same
    rate_hz: float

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

        def merit(choice: tuple[float, float, int]) -> float:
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
        best = max(choices, key=merit)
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
        return _LikelihoodScorer(self, talkers, window_samples)

    def _response_in(self, data: TrainingSet, residual: Floats, weights: Floats) -> Floats:
        """This model's response, carried over to another whitening of the same channels."""
        own, _ = whiten(data, self.whitening)
        weighted = residual * (weights * (data.attended >= 0))[:, None]
        patterns = ridge_solve(weighted.T @ residual, weighted.T @ (own @ self.patterns), 0.01)
        patterns /= np.maximum(np.linalg.norm(patterns, axis=0), 1e-12)
        return np.asarray(
            np.concatenate([self.attended, self.ignored]).reshape(-1, patterns.shape[1]) @ patterns.T
        )


class _LikelihoodScorer:
    """The score is the mean log-likelihood per sample."""

    def __init__(self, model: Likelihood, talkers: int, window_samples: int) -> None:
        self._whitening = FirBank(model.whitening)
        self._leveller = Leveller(model.rate_hz)
        self._patterns = np.ascontiguousarray(model.patterns.T)
        self._speech = FirBank(
            np.concatenate([model.attended - model.ignored, model.ignored], axis=2), talkers
        )
        self._energy = np.zeros(talkers + 1)  # each talker's usual d.d/2, then the samples behind that
        self._memory = ENERGY_MEMORY_S * model.rate_hz
        self._sums = SlidingSum(window_samples, talkers)

    def push(self, block: Block) -> Floats:
        residual = self._whitening.process(block.eeg[:, None, :])[:, 0]
        weights = self._leveller.process(residual, block.usable)
        evidence = _evidence(
            residual,
            weights,
            self._patterns,
            self._speech.process(block.features),
            self._energy,
            self._memory,
        )
        self._sums.push(evidence)
        return evidence

    def scores(self) -> Floats:
        return self._sums.total / max(1, self._sums.count)


@kernel
def _evidence(
    residual: Floats, weights: Floats, patterns: Floats, speech: Floats, usual: Floats, memory: float
) -> Floats:
    count, talkers = speech.shape[:2]
    components = len(patterns)
    evidence = np.zeros((count, talkers))
    for t in range(count):
        for k in range(components):
            rest = 0.0
            for d in range(residual.shape[1]):
                rest += residual[t, d] * patterns[k, d]
            for talker in range(talkers):
                rest -= speech[t, talker, components + k]
            for talker in range(talkers):
                difference = speech[t, talker, k]
                evidence[t, talker] += weights[t] * difference * rest
        usual[-1] = min(usual[-1] + 1, memory)
        for talker in range(talkers):
            energy = 0.0
            for k in range(components):
                energy += speech[t, talker, k] ** 2 / 2
            usual[talker] += (energy - usual[talker]) / usual[-1]
            evidence[t, talker] -= weights[t] * (energy - usual[talker])
    return evidence
