"""Lagged signals and their covariances."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.training_set import Span, TrainingSet

_MIN_LAGS_TO_TRANSFORM = 5  # with fewer, the transforms cost what they save
_BLOCKS_AT_ONCE = 64  # so that they stay in the cache


def lag_matrix(signal: Floats, start: int, stop: int, lags: int) -> Floats:
    """Rows `start` to `stop` of [x[t], x[t-1], ...]. For narrow signals or short spans: it copies."""
    return np.concatenate([signal[start - lag : stop - lag] for lag in range(lags)], axis=1)


def attended_lags(data: TrainingSet, span: Span, lags: int) -> Floats:
    """The lag matrix of the attended talker's features."""
    return lag_matrix(data.features[:, span.talker], span.start, span.stop, lags)


def apply_filter(signal: Floats, weights: Floats) -> Floats:
    """What a `FirBank` with these weights gives for a whole signal."""
    signal = np.ascontiguousarray(signal)
    out = signal @ weights[0]
    for lag in range(1, len(weights)):
        out[lag:] += signal[:-lag] @ weights[lag]
    return np.asarray(out)


def lagged_cross(signal: Floats, span: Span, lags: int, targets: Floats) -> Floats:
    """X'Y for the span's lag matrix X, without building X."""
    return np.concatenate([signal[span.start - lag : span.stop - lag].T @ targets for lag in range(lags)])


def lagged_gram(signal: Floats, spans: Sequence[Span], lags: int) -> Floats:
    """X'X for the lag matrix X over all spans, exactly, without building X.

    Block (i + 1, j + 1) is block (i, j) moved one sample back, so the two differ only by one sample
    at each end of each span. Only the first row of blocks needs a pass over the data.
    """
    width = signal.shape[1]
    gram = np.empty((lags * width, lags * width), signal.dtype)
    if lags < _MIN_LAGS_TO_TRANSFORM:
        gram[:, :width] = sum(
            lagged_cross(signal, span, lags, signal[span.start : span.stop]) for span in spans
        )
    else:
        gram[:, :width] = _fast_correlation(signal, spans, lags)
    gram[:width] = gram[:, :width].T
    edges = np.array([(span.start, span.stop) for span in spans]).reshape(-1, 1)
    ends = signal[edges - np.arange(1, lags)].reshape(len(edges), -1)
    change = ends.T @ (ends * np.resize(np.array([1, -1], signal.dtype), edges.shape))
    for row in range(0, (lags - 1) * width, width):
        above = slice(row, row + width)
        np.add(gram[above, :-width], change[above], out=gram[row + width : row + 2 * width, width:])
    return gram


def _fast_correlation(signal: Floats, spans: Sequence[Span], lags: int) -> Floats:
    """The signal's `lagged_cross` with itself, over all spans, from products of the spectra of short blocks."""
    past, present, at_lags = (each.astype(signal.dtype) for each in _transforms(lags))
    width, block = signal.shape[1], present.shape[1]
    starts = [np.arange(span.start, span.stop, block) for span in spans]
    stops = np.repeat([span.stop for span in spans], list(map(len, starts)))
    rows = np.arange(1 - lags, block)[:, None] + np.concatenate(starts)
    products = np.zeros((len(past), width, width), signal.dtype)
    for first in range(0, len(stops), _BLOCKS_AT_ONCE):
        some = slice(first, first + _BLOCKS_AT_ONCE)
        blocks = signal.take(rows[:, some], axis=0, mode="clip")
        blocks[rows[:, some] >= stops[some]] = 0
        blocks = blocks.reshape(len(rows), -1)
        left, right = (
            (each @ blocks[-each.shape[1] :]).reshape(len(past), -1, width) for each in (past, present)
        )
        products += left.mT @ right
    return np.asarray((at_lags @ products.reshape(len(past), -1)).reshape(-1, width))


@cache
def _transforms(lags: int) -> tuple[Floats, Floats, Floats]:
    """Cosines for a block with the lags before it, for the block alone, and back to the lags.

    Summed over the frequencies, Re(uvw) of the three's phases is zero unless the samples lie that lag apart. And it
    is 4/3 of the sum of Re(uz) Re(vz) Re(wz) over the cube roots z of 1, so three real products do a complex one.
    """
    size = 2 * (lags + 8)
    frequencies = np.repeat(np.pi * np.arange(1, size, 2) / size, 3)[:, None]
    thirds = np.resize(2 * np.pi / 3 * np.arange(3), frequencies.shape)
    times = np.arange(1 - lags, size + 1 - lags)
    past, present, at_lags = (
        np.cos(frequencies * each + thirds) for each in (times, -times[times >= 0], np.arange(lags))
    )
    return past, present, 8 / 3 / size * at_lags.T
