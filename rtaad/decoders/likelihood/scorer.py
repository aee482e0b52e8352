"""Running the whitened forward model."""

from dataclasses import dataclass

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.likelihood.whitening import Leveller
from rtaad.decoders.protocol import Block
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


class LikelihoodScorer:
    """The score is the mean log-likelihood per sample."""

    def __init__(self, model: Weights, talkers: int, window_samples: int) -> None:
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
