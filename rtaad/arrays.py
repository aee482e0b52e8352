"""Array aliases. Time runs along the first axis everywhere."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Counts = NDArray[np.int16]  # small, as there may be one for each sample of each channel
Flags = NDArray[np.bool_]
Samples = NDArray[Any]  # as a file or an amplifier gave them, in any dtype
