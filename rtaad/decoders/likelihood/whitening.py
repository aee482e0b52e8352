"""A model of the EEG's background, whose residual is white in time and across channels."""

import numpy as np

from rtaad.arrays import Flags, Floats
from rtaad.decoders.algebra.linalg import apply_filter, lagged_gram, principal_axes, ridge_solve, whitener
from rtaad.decoders.training_set import TrainingSet
from rtaad.dsp.jit import kernel

OWN_PAST_S = 0.25
_OWN_RIDGE = 0.02
_SHARED_RIDGE = 0.5
_SHRINKAGE = 0.03
_LEVEL_MEMORY_S = 30.0


def fit_whitening(data: TrainingSet, most_dimensions: int, shared_lags: int) -> Floats:
    """A causal filter, lags x channels x dimensions, whose output has about unit power. It needs no labels.

    Each principal component is predicted from its own past, which takes few weights. What that leaves is
    then predicted, under a strong ridge, from `shared_lags` samples of all components.
    """
    scale = np.sqrt(data.weight)[:, None] * (data.attended >= 0)[:, None]
    weighted = data.eeg * scale
    axes = principal_axes(weighted.T @ weighted, most_dimensions)
    width, lags = axes.shape[1], data.pipeline.samples(OWN_PAST_S) + 1
    components = data.eeg @ axes * np.sqrt(data.weight)[:, None]
    gram = lagged_gram(components, data.spans, lags) / float(np.sum(scale**2))

    steps = np.zeros((lags * width, width))  # from lagged components to the residual
    for component in range(width):
        own = gram[component::width, component::width]
        steps[component::width, component] = [1, *-ridge_solve(own[1:, 1:], own[1:, 0], _OWN_RIDGE)]
    shared_lags = min(shared_lags, lags - 1)
    if shared_lags:
        past = slice(width, (1 + shared_lags) * width)
        steps[past] -= ridge_solve(gram[past, past], gram[past] @ steps, _SHARED_RIDGE)
    steps = steps @ whitener(steps.T @ gram @ steps, _SHRINKAGE)
    return np.ascontiguousarray(axes @ steps.reshape(lags, width, width))


class Leveller:
    """Scales the residual to unit typical power, and weighs each sample by min(1, typical / its power).

    So neither the amplifier's gain nor a slow change of noise moves the evidence, and artefacts count less.
    """

    def __init__(self, rate_hz: float) -> None:
        self._state = np.zeros(2)  # samples seen, mean log power
        self._memory = _LEVEL_MEMORY_S * rate_hz

    def process(self, residual: Floats, usable: Flags) -> Floats:
        """Scale samples x dimensions in place, and return their weights."""
        return _level(residual, usable, self._state, self._memory)


def whiten(data: TrainingSet, whitening: Floats) -> tuple[Floats, Floats]:
    """The levelled residual and the weights, as a live scorer would find them in each trial."""
    residual = apply_filter(data.eeg, whitening)
    weights = np.zeros(len(residual))
    edges = [0, *(np.flatnonzero(np.diff(data.trial)) + 1).tolist(), len(residual)]
    for start, stop in zip(edges, edges[1:], strict=False):
        weights[start:stop] = Leveller(data.pipeline.rate_hz).process(
            residual[start:stop], data.usable[start:stop]
        )
    return residual, weights * data.weight


@kernel
def _level(residual: Floats, usable: Flags, state: Floats, memory: float) -> Floats:
    count, width = residual.shape
    weights = np.zeros(count)
    for t in range(count):
        power = 0.0
        for d in range(width):
            power += residual[t, d] ** 2 / width
        if usable[t] and power > 0:
            state[0] = min(state[0] + 1, 2 * memory)
            # Newer samples count more at first, so that the filters' start is soon forgotten.
            state[1] += (np.log(power) - state[1]) * 2 / (state[0] + 1)
            typical = np.exp(state[1] + 1 / width)  # the mean of a log lies below the log of the mean
            weights[t] = min(1.0, (1 + 4 / width) * typical / power)
            for d in range(width):
                residual[t, d] /= np.sqrt(typical)
    return weights
