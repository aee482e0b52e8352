"""Covariances of lagged signals, and the solvers that use them."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from rtaad.arrays import Floats
from rtaad.decoders.training_set import Span, TrainingSet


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
    gram = np.zeros((lags * width, lags * width), signal.dtype)
    for span in spans:
        gram[:, :width] += lagged_cross(signal, span, lags, signal[span.start : span.stop])
    gram[:width] = gram[:, :width].T
    back = np.arange(1, lags)
    gained = signal[np.array([span.start for span in spans])[:, None] - back].reshape(len(spans), -1)
    lost = signal[np.array([span.stop for span in spans])[:, None] - back].reshape(len(spans), -1)
    change = gained.T @ gained - lost.T @ lost
    for row in range(0, (lags - 1) * width, width):
        above = slice(row, row + width)
        gram[row + width : row + 2 * width, width:] = gram[above, :-width] + change[above]
    return gram


def regularised(gram: Floats, ridge: float) -> Floats:
    """The matrix plus `ridge` times its mean diagonal, and never singular."""
    loaded = gram.copy()
    loaded.flat[:: len(gram) + 1] += max(ridge, 1e-10) * (np.trace(gram) / len(gram) or 1.0)
    return loaded


def ridge_solve(gram: Floats, cross: Floats, ridge: float) -> Floats:
    """w = (X'X + ridge * mean(diag X'X) * I)^-1 X'Y."""
    factor = linalg.cho_factor(regularised(gram, ridge).T, lower=True, overwrite_a=True, check_finite=False)
    return np.asarray(linalg.cho_solve(factor, cross, check_finite=False))


def check_covariance(name: str, matrix: Floats) -> None:
    """For a square matrix from a file: raise ValueError unless it could be a covariance."""
    size = np.abs(matrix).max()
    symmetric = np.abs(matrix - matrix.T).max() <= 1e-9 * size
    if not (size > 1e-100 and symmetric and np.linalg.eigvalsh(matrix)[0] >= -1e-9 * size):
        raise ValueError(f"{name} is not a covariance")


def principal_axes(covariance: Floats, most: int) -> Floats:
    """Columns for the `most` strongest directions, less those that hold only rounding error."""
    variances, axes = np.linalg.eigh(covariance)
    kept = max(1, min(most, int((variances > 1e-9 * variances[-1]).sum())))
    return np.ascontiguousarray(axes[:, ::-1][:, :kept])


def whitener(covariance: Floats, ridge: float) -> Floats:
    """The symmetric inverse square root of the regularised covariance."""
    variances, axes = np.linalg.eigh(regularised(covariance, ridge))
    return np.asarray((axes / np.sqrt(variances)) @ axes.T)


def reduce_channels(eeg: Floats, most: int) -> tuple[Floats, Floats]:
    """The EEG in at most `most` columns, and the channels x columns matrix that gives it."""
    if eeg.shape[1] <= most:
        return eeg, np.eye(eeg.shape[1])
    axes = principal_axes(eeg.T @ eeg, most)
    return eeg @ axes, axes
