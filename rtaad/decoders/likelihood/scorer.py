"""Running the whitened forward model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.likelihood.whitening import Leveller
from rtaad.decoders.protocol import NO_FACTORS, Block, Factors
from rtaad.dsp.fir import FirBank
from rtaad.dsp.jit import kernel
from rtaad.dsp.sums import SlidingSum

ENERGY_MEMORY_S = 10.0


@dataclass(frozen=True, eq=False)
class Weights:
    whitening: Floats  # lags x channels x dimensions
    patterns: Floats  # dimensions x components, orthonormal
    attended: Floats  # lags x features x components
    ignored: Floats  # the same
    rate_hz: float


class Projection:
    """The EEG side: from a block to the response's components in the whitened EEG, and each sample's weight."""

    def __init__(self, model: Weights) -> None:
        self._whitening = FirBank(model.whitening)
        self._leveller = Leveller(model.rate_hz)
        self._patterns = model.patterns

    def __call__(self, block: Block) -> tuple[Floats, Floats]:
        residual = self._whitening.process(block.eeg[:, None, :])[:, 0]
        weights = self._leveller.process(residual, block.usable)
        return residual @ self._patterns, weights


class LikelihoodScorer:
    """The score is the mean log-likelihood per sample. `projection` may replace the model's own EEG side."""

    factors = NO_FACTORS

    def __init__(
        self,
        model: Weights,
        talkers: int,
        window_samples: int,
        projection: Callable[[Block], tuple[Floats, Floats]] | None = None,
    ) -> None:
        self._projection = projection or Projection(model)
        self._speech = FirBank(
            np.concatenate([model.attended - model.ignored, model.ignored], axis=2), talkers
        )
        self._energy = np.zeros(talkers + 1)  # each talker's usual d.d/2, then the samples behind that
        self._memory = ENERGY_MEMORY_S * model.rate_hz
        self._sums = SlidingSum(window_samples, talkers)

    def push(self, block: Block) -> Floats:
        components, weights = self._projection(block)
        speech = self._speech.process(block.features)
        evidence, *factors = _evidence(components, weights, speech, self._energy, self._memory)
        self.factors = Factors(*factors)
        self._sums.push(evidence)
        return evidence

    def scores(self) -> Floats:
        return self._sums.total / max(1, self._sums.count)


@kernel
def _evidence(
    brain: Floats, weights: Floats, speech: Floats, usual: Floats, memory: float
) -> tuple[Floats, Floats, Floats]:
    """The evidence, and its two factors."""
    count, talkers = speech.shape[:2]
    components = brain.shape[1]
    evidence = np.zeros((count, talkers))
    weighted, differences = np.empty((count, components)), np.empty((count, talkers, components))
    for t in range(count):
        for k in range(components):
            rest = brain[t, k]
            weighted[t, k] = weights[t] * rest
            for talker in range(talkers):
                rest -= speech[t, talker, components + k]
            for talker in range(talkers):
                difference = differences[t, talker, k] = speech[t, talker, k]
                evidence[t, talker] += weights[t] * difference * rest
        usual[-1] = min(usual[-1] + 1, memory)
        for talker in range(talkers):
            energy = 0.0
            for k in range(components):
                energy += speech[t, talker, k] ** 2 / 2
            usual[talker] += (energy - usual[talker]) / usual[-1]
            evidence[t, talker] -= weights[t] * (energy - usual[talker])
    return evidence, weighted, differences
