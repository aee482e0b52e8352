"""Small complex matrices, one for each frequency. Frequency is the last axis, so that the loops vectorise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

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
    return matrices.conj().transpose(1, 0, 2)


def unit(spectra: Spectra) -> Spectra:
    """The phases alone."""
    return spectra / (np.abs(spectra) + 1e-30)


def mean_diagonal(matrices: Spectra) -> NDArray[np.float64]:
    """The mean power at each frequency."""
    return np.asarray(np.trace(matrices).real / len(matrices))


def loaded(matrices: Spectra, share: float) -> Spectra:
    """With a share of the mean power added to the diagonal, which makes even a silent bin invertible."""
    result, diagonal = matrices.astype(np.complex128), np.arange(len(matrices))
    power = mean_diagonal(matrices)
    result[diagonal, diagonal] += share * power + 1e-12 * power.mean() + 1e-30
    return result


def inverse(matrices: Spectra) -> Spectra:
    """The inverses of positive definite matrices."""
    if matrices.shape[0] != matrices.shape[1]:
        raise ValueError(f"cannot invert {matrices.shape}")
    return _invert(np.array(matrices, np.complex128, order="C"))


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
def _invert(a: Spectra) -> Spectra:
    """Gauss-Jordan in place. A positive definite matrix needs no pivoting."""
    size, _, bins = a.shape
    factor = np.empty(bins, a.dtype)
    for p in range(size):
        for f in range(bins):
            factor[f] = 1.0 / a[p, p, f].real
            a[p, p, f] = 1.0
        for j in range(size):
            row = a[p, j]
            for f in range(bins):
                row[f] *= factor[f]
        for i in range(size):
            if i == p:
                continue
            for f in range(bins):
                factor[f] = a[i, p, f]
                a[i, p, f] = 0.0
            for j in range(size):
                row, pivot_row = a[i, j], a[p, j]
                for f in range(bins):
                    row[f] -= factor[f] * pivot_row[f]
    return a
