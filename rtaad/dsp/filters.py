"""Recursive filters as second-order sections."""

import math

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.dsp.columns import take_columns
from rtaad.dsp.jit import kernel


def band_pass(low_hz: float, high_hz: float | None, rate_hz: float) -> Floats:
    """Second-order Butterworth sections: a high-pass, then a low-pass unless `high_hz` is None.

    They equal SciPy's `butter`, whose import would add half as much again to the service's start.
    """
    sections = []
    for edge_hz, sign in ((low_hz, -1), (high_hz, 1)):
        if edge_hz is not None:
            k = math.tan(math.pi * edge_hz / rate_hz)
            gain = k * k if sign > 0 else 1.0
            denominator = (k * k + math.sqrt(2) * k + 1, 2 * (k * k - 1), k * k - math.sqrt(2) * k + 1)
            sections.append(np.array([gain, 2 * sign * gain, gain, *denominator]) / denominator[0])
    return np.array(sections)


class SosFilter:
    """Filters each column, starting as if its first value had always been there.

    That start keeps a DC offset of hundreds of mV from ringing. The state is float64.
    """

    def __init__(self, sections: Floats, width: int) -> None:
        self._sections = np.ascontiguousarray(sections, dtype=np.float64)
        self._state = np.zeros((len(sections), 2, width))
        self._started = False

    def process(self, samples: Floats) -> Floats:
        """Filter samples x columns."""
        if not self._started and len(samples):
            self._started = True
            self._settle(samples[0])
        return _run_sections(samples, self._sections, self._state)

    def keep(self, columns: Ints) -> None:
        """Go on with these columns, where -1 is a new one at rest."""
        self._state = take_columns(self._state, columns)

    def _settle(self, level: Floats) -> None:
        for (b0, b1, b2, _, a1, a2), state in zip(self._sections, self._state, strict=True):
            output = level * ((b0 + b1 + b2) / (1 + a1 + a2))
            state[0] = output - b0 * level
            state[1] = b2 * level - a2 * output
            level = output


@kernel
def _run_sections(samples: Floats, sections: Floats, state: Floats) -> Floats:
    out = samples.copy()
    for t in range(len(out)):
        row = out[t]
        for s in range(len(sections)):
            b0, b1, b2 = sections[s, 0], sections[s, 1], sections[s, 2]
            a1, a2 = sections[s, 4], sections[s, 5]
            first, second = state[s, 0], state[s, 1]
            for c in range(len(row)):
                x = row[c]
                y = b0 * x + first[c]
                first[c] = b1 * x - a1 * y + second[c]
                second[c] = b2 * x - a2 * y
                row[c] = y
    return out
