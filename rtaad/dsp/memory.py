"""Buffers for the kernels that touch every raw sample."""

import numpy as np

from rtaad.arrays import Floats

_LINE_BYTES = 64


def aligned_zeros(rows: int, width: int) -> Floats:
    """Zeros that start on a cache line. Vectors that straddle two lines take up to twice as long."""
    spare = np.zeros(rows * width + _LINE_BYTES // 8)
    start = -spare.ctypes.data % _LINE_BYTES // 8
    return spare[start : start + rows * width].reshape(rows, width)
