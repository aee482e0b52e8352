"""Running the whitened forward model."""

from collections.abc import Callable
from dataclasses import dataclass, field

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
    # Whether the score is the whole log-likelihood, as in model format 1, or only its part that involves the EEG.
    charges_energy: bool = field(default=True, kw_only=True)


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
    """With x = r.d and e = d.d, each averaged over the window, the score is 2x / (1 + e / the talkers' mean e).

    That is odd in the EEG, so on unrelated EEG no talker wins by their speech. With `charges_energy` it is
    the mean log-likelihood instead. `projection` may replace the model's own EEG side.
    """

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
        self._charges_energy = model.charges_energy
        self._sums = SlidingSum(window_samples, talkers * (1 if model.charges_energy else 2))

    def push(self, block: Block) -> Floats:
        components, weights = self._projection(block)
        speech = self._speech.process(block.features)
        products, *factors = _products(components, weights, speech)
        self.factors = Factors(*factors)
        evidence = products[:, : speech.shape[1]].copy()
        if self._charges_energy:
            _charge(evidence, weights, speech, self._energy, self._memory)
        self._sums.push(evidence if self._charges_energy else products)
        return evidence

    def scores(self) -> Floats:
        means = self._sums.total / max(1, self._sums.count)
        return means if self._charges_energy else _normalised(means)


@kernel
def _products(brain: Floats, weights: Floats, speech: Floats) -> tuple[Floats, Floats, Floats]:
    """Each talker's r.d and then each one's d.d, weighted; and the two factors of r.d."""
    (count, components), talkers = brain.shape, speech.shape[1]
    products = np.zeros((count, 2 * talkers))
    weighted, differences = np.empty((count, components)), np.empty((count, talkers, components))
    for t in range(count):
        for k in range(components):
            weighted[t, k] = weights[t] * brain[t, k]
            for talker in range(talkers):
                difference = differences[t, talker, k] = speech[t, talker, k]
                products[t, talker] += weighted[t, k] * difference
                products[t, talkers + talker] += weights[t] * difference**2
    return products, weighted, differences


@kernel
def _normalised(means: Floats) -> Floats:
    talkers = len(means) // 2
    energy, speaking = 0.0, 0
    for talker in range(talkers):
        energy += means[talkers + talker]
        speaking += means[talkers + talker] > 1e-12
    scores = np.zeros(talkers)
    for talker in range(talkers):
        if means[talkers + talker] > 1e-12:
            scores[talker] = 2 * means[talker] / (1 + means[talkers + talker] * speaking / energy)
    return scores


@kernel
def _charge(evidence: Floats, weights: Floats, speech: Floats, usual: Floats, memory: float) -> None:
    """Subtract U.d + d.d/2, and give back each talker's usual d.d/2."""
    talkers, components = speech.shape[1], speech.shape[2] // 2
    for t in range(len(evidence)):
        usual[-1] = min(usual[-1] + 1, memory)
        for talker in range(talkers):
            energy = shared = 0.0
            for k in range(components):
                energy += speech[t, talker, k] ** 2 / 2
                for other in range(talkers):
                    shared += speech[t, talker, k] * speech[t, other, components + k]
            usual[talker] += (energy - usual[talker]) / usual[-1]
            evidence[t, talker] -= weights[t] * (shared + energy - usual[talker])
