"""Small complex matrices, one for each frequency. Frequency is the last axis, so that the loops vectorise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtaad.arrays import Floats
from rtaad.dsp.jit import kernel

Spectra = NDArray[np.complexfloating[Any, Any]]
Singles = NDArray[np.float32]


def product(left: Spectra, right: Spectra) -> Spectra:
    """I x J x bins, times J x K x bins, in the precision of `right`."""
    if left.shape[1:] != right.shape[::2]:
        raise ValueError(f"cannot multiply {left.shape} by {right.shape}")
    return _product(np.ascontiguousarray(left, right.dtype), np.ascontiguousarray(right))


def adjoint(matrices: Spectra) -> Spectra:
    """The conjugate transpose at each frequency."""
    return np.conjugate(matrices.transpose(1, 0, 2), order="C")


def unit(spectra: Spectra) -> Spectra:
    """The phases alone."""
    return spectra * (1 / (np.abs(spectra) + 1e-30))


def power(vectors: Spectra) -> NDArray[np.floating[Any]]:
    """Summed over the first axis."""
    return np.asarray((vectors.real**2 + vectors.imag**2).sum(axis=0))


def standardised(rows: Singles | Floats) -> Floats:
    """Centred and scaled, so that their products are correlations."""
    swings = rows - rows.sum(axis=1, keepdims=True) / max(rows.shape[1], 1)
    return np.asarray(swings / (np.linalg.norm(swings, axis=1, keepdims=True) + 1e-30), float)


def mean_diagonal(matrices: Spectra) -> NDArray[np.float64]:
    """The mean power at each frequency."""
    return np.asarray(np.trace(matrices.real) / len(matrices))


def loaded(matrices: Spectra, share: float) -> Spectra:
    """Add, in place, a share of the mean power to the diagonal, and enough to make even a silent bin invertible."""
    level = mean_diagonal(matrices)
    load = share * level + (1e-12 * level.mean() + 1e-30)
    for i in range(len(matrices)):
        matrices.real[i, i] += load
    return matrices


def solve(matrices: Spectra, right: Spectra) -> Spectra:
    """The inverses of positive definite `matrices` times `right`, in the precision of `right`. It uses them up."""
    if matrices.shape != (len(right), len(right), right.shape[2]):
        raise ValueError(f"cannot solve {matrices.shape} for {right.shape}")
    return _solve(np.ascontiguousarray(matrices, right.dtype), np.array(right, order="C"))


def inverse(matrices: Spectra) -> Spectra:
    """The inverses of positive definite matrices. It uses them up."""
    return solve(
        matrices, np.broadcast_to(np.eye(len(matrices), dtype=matrices.dtype)[..., None], matrices.shape)
    )


@kernel
def _product(left: Spectra, right: Spectra) -> Spectra:
    out = np.zeros((left.shape[0], right.shape[1], right.shape[2]), right.dtype)
    for i in range(left.shape[0]):
        for k in range(right.shape[1]):
            total = out[i, k]
            for j in range(left.shape[1]):
                a, b = left[i, j], right[j, k]
                for f in range(len(total)):
                    total[f] += a[f] * b[f]
    return out


@kernel
def _solve(a: Spectra, b: Spectra) -> Spectra:
    """Gaussian elimination in place, on the lower triangle. A positive definite matrix needs no pivoting."""
    size, factor = len(a), np.empty(a.shape[2], a.dtype)
    for p in range(size):
        for i in range(size - 1, p, -1):
            _divide(a[i, p], a[p, p], factor)
            for j in range(p + 1, i + 1):
                row, column = a[i, j], a[j, p]
                for f in range(len(row)):
                    row[f] -= factor[f] * column[f].conjugate()
            for k in range(b.shape[1]):
                row, column = b[i, k], b[p, k]
                for f in range(len(row)):
                    row[f] -= factor[f] * column[f]
    for p in range(size - 1, -1, -1):
        for k in range(b.shape[1]):
            row = b[p, k]
            for i in range(p + 1, size):
                column, known = a[i, p], b[i, k]
                for f in range(len(row)):
                    row[f] -= known[f] * column[f].conjugate()
            _divide(row, a[p, p], row)
    return b


@kernel
def _divide(values: Spectra, pivots: Spectra, out: Spectra) -> None:
    for f in range(len(out)):
        scale = np.float32(1) / pivots[f].real
        out[f] = complex(values[f].real * scale, values[f].imag * scale)
