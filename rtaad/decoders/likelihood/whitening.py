"""A model of the EEG's background, whose residual is white in time and across channels."""

from typing import NamedTuple

import numpy as np

from rtaad.arrays import Flags, Floats
from rtaad.decoders.algebra.lagged import apply_filter, lagged_gram
from rtaad.decoders.algebra.linalg import principal_axes, ridge_solve, whitener
from rtaad.decoders.training_set import TrainingSet
from rtaad.dsp.jit import kernel

_OWN_RIDGE = 0.1
_SHARED_RIDGE = 0.05  # at the first lag; it grows in step with the lag
_SHARED_RIDGE_S = 150.0  # of data; with less, the ridge grows
_SHRINKAGE = 0.03
# A minute does not show how the background varies, and its quietest directions would be trusted too far.
_SCARCE_S, _MAX_SCARCITY = 100.0, 8.0
_CALM_BELOW = 1.5  # times the median power; louder stretches are scaled down to it
_MAX_ROWS = 10_000  # for the principal axes
_LEVEL_MEMORY_S = 30.0


class Whitened(NamedTuple):
    """Causal filters, lags x channels x dimensions, whose outputs have about unit power; and what they give."""

    whitening: Floats
    without_fold: dict[int, Floats]
    residual: Floats  # samples x dimensions, each fold through the filter that has not seen it
    weights: Floats  # samples


def fit_whitening(data: TrainingSet, max_dimensions: int, past_s: float, *, across: bool) -> Whitened:
    """Whiten the training data. It needs no labels.

    Each principal component is predicted from its own past, which takes few weights. With `across`, what
    that leaves is then predicted from the past of all components. That takes thousands of weights, which
    flatter the data that they were fitted on, so each fold is whitened as new data would be.
    """
    labelled, lags = data.attended >= 0, data.pipeline.samples(past_s) + 1
    rows = np.flatnonzero(labelled)[:: labelled.sum() // _MAX_ROWS + 1]
    sample = data.eeg[rows]
    sample *= np.sqrt(data.weight[rows] * _calmness(np.einsum("tc,tc->t", sample, sample), slice(None)))[
        :, None
    ]
    axes = principal_axes(sample.T @ sample, max_dimensions)
    components = data.eeg @ axes
    steps = np.diff(components, axis=0, prepend=components[:1])
    power = np.convolve(np.einsum("tc,tc->t", steps, steps), np.hanning(data.pipeline.samples(1.0)), "same")
    calm = components * np.sqrt(data.weight * _calmness(power, labelled))[:, None]
    grams = {fold: lagged_gram(calm, data.spans_in(fold), lags) for fold in data.folds}
    total, samples = np.sum(list(grams.values()), axis=0), float(data.weight[labelled].sum())
    seconds = samples / data.pipeline.rate_hz
    scarcity = float(np.clip((_SCARCE_S / seconds) ** 3.5, 1, _MAX_SCARCITY))
    ridge = _SHARED_RIDGE * max(1.0, _SHARED_RIDGE_S / seconds) * scarcity if across else None

    def whitening(gram: Floats) -> Floats:
        mean = gram * (np.trace(total) / (np.trace(gram) or 1.0) / samples)
        return _prediction_error(mean, lags, ridge, _SHRINKAGE * scarcity)

    whole = whitening(total)
    without_fold = {fold: whitening(total - own) if across else whole for fold, own in grams.items()}
    residual = np.zeros_like(components)
    for span in data.spans:
        filtered = apply_filter(components[span.start - lags : span.stop], without_fold[span.fold])
        residual[span.start : span.stop] = filtered[lags:]
    on_channels = {fold: axes @ own for fold, own in without_fold.items()}
    return Whitened(axes @ whole, on_channels, residual, level(data, residual))


def _calmness(power: Floats, counted: Flags | slice) -> Floats:
    """For each sample, from 0 to 1: a weight that keeps artefacts from ruling a covariance."""
    return np.minimum(1, _CALM_BELOW * np.median(power[counted]) / np.maximum(power, 1e-100))


def _prediction_error(gram: Floats, lags: int, shared_ridge: float | None, shrinkage: float) -> Floats:
    """Lags x components x components, from the covariance of the lagged components."""
    width = len(gram) // lags
    steps = np.zeros((lags * width, width))
    for component in range(width):
        own = gram[component::width, component::width]
        steps[component::width, component] = [1, *-ridge_solve(own[1:, 1:], own[1:, 0], _OWN_RIDGE)]
    if shared_ridge is not None:
        power = np.diag(gram)[:width]
        # Distant lags are held more firmly, and so are strong components, whose weights have more effect.
        firmness = np.outer(np.arange(1, lags), power**0.3 * power.mean() ** 0.7).ravel()
        past = gram[width:, width:] + np.diag(shared_ridge * firmness)
        steps[width:] -= ridge_solve(past, gram[width:] @ steps, 0.0)
    return (steps @ whitener(steps.T @ gram @ steps, shrinkage)).reshape(lags, width, width)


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


def level(data: TrainingSet, residual: Floats) -> Floats:
    """Level the residual in place as a live scorer would in each trial, and return the samples' weights."""
    weights = np.zeros(len(residual))
    for place in data.trials:
        weights[place] = Leveller(data.pipeline.rate_hz).process(residual[place], data.usable[place])
    return weights * data.weight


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
