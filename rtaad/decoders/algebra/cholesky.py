"""Solving positive definite systems while other threads run.

SciPy's `cho_factor` holds the interpreter's lock, and NumPy's `cholesky` takes three times as long. So SciPy's
LAPACK is called through ctypes, which lets the lock go.
"""

import ctypes

import numpy as np
from numba.extending import get_cython_function_address
from scipy import linalg

from rtaad.arrays import Samples

_INT = ctypes.POINTER(ctypes.c_int)
_POTRF = ctypes.CFUNCTYPE(None, ctypes.c_char_p, _INT, ctypes.c_void_p, _INT, _INT)
_FACTORISE = {
    np.dtype(dtype): _POTRF(get_cython_function_address("scipy.linalg.cython_lapack", name))
    for dtype, name in ((np.float32, "spotrf"), (np.float64, "dpotrf"))
}


def solve_in_place(matrix: Samples, targets: Samples) -> Samples:
    """matrix^-1 targets. The matrix is spent; LinAlgError says that it was not positive definite."""
    factor = np.require(matrix.T, requirements=["F", "W", "A"])
    if factor.shape != (len(targets),) * 2:
        raise ValueError(f"cannot solve {matrix.shape} for {targets.shape}")
    size, failed = ctypes.c_int(len(factor)), ctypes.c_int()
    if not len(factor):
        return targets
    _FACTORISE[factor.dtype](b"L", size, factor.ctypes.data, size, failed)
    if failed:
        raise np.linalg.LinAlgError("the matrix is not positive definite")
    if targets.ndim > 1:
        return np.asarray(linalg.cho_solve((factor, True), targets, check_finite=False))
    substitute = linalg.get_blas_funcs("trsv", (factor, targets))  # several times quicker for one column
    return np.asarray(substitute(factor, substitute(factor, targets, lower=True), lower=True, trans=True))
