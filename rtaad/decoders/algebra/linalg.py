"""Regularised solvers and axes for covariances."""

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.algebra.cholesky import solve_in_place


def regularised(gram: Floats, ridge: float) -> Floats:
    """The matrix plus `ridge` times its mean diagonal, and never singular."""
    loaded = gram.copy()
    loaded.flat[:: len(gram) + 1] += max(ridge, 1e-10) * (np.trace(gram) / len(gram) or 1.0)
    return loaded


def ridge_solve(gram: Floats, cross: Floats, ridge: float) -> Floats:
    """w = (X'X + ridge * mean(diag X'X) * I)^-1 X'Y."""
    return solve_in_place(regularised(gram, ridge), cross)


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
