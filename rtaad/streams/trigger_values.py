"""The whole numbers on a trigger line, however a program stored them."""

import numpy as np

from rtaad.arrays import Ints, Samples

_FLOAT32_ERROR_UV = 0.2  # in each volt


def whole_values(line: Samples) -> Ints:
    """Rounded, with 0 for NaN. MNE exports a code as that many volts, which then read as millions of µV."""
    with np.errstate(invalid="ignore"):
        values = np.nan_to_num(line.astype(np.float64)).clip(-(2**31), 2**36)
    volts = np.rint(values / 1e6)
    exported = np.abs(values - 1e6 * volts) < _FLOAT32_ERROR_UV * volts
    whole: Ints = np.where(exported, volts, np.rint(values).clip(max=2**32)).astype(np.int64)
    return whole
