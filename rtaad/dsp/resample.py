"""Causal, anti-aliased resampling between any two rates."""

import math

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.dsp.jit import kernel

HALF_WIDTH = 6  # periods of the lower rate
CUTOFF = 0.45  # of the lower rate, at -6 dB
_STEPS = 1024  # table entries a period
_POSITIONS = np.linspace(-HALF_WIDTH, HALF_WIDTH, 2 * HALF_WIDTH * _STEPS + 1)
_TABLE = np.append(np.sinc(2 * CUTOFF * _POSITIONS) * np.kaiser(len(_POSITIONS), 6.5), 0.0)


def delay_s(from_hz: float, to_hz: float) -> float:
    """How late the resampled signal is."""
    return HALF_WIDTH / min(from_hz, to_hz)


class Resampler:
    """A Kaiser-windowed sinc, evaluated at the exact instant of each output.

    Its response is the same at every higher input rate, so a model trained at 128 Hz runs at 2048 Hz.
    Output j belongs to time `j / to_hz - delay_s`, and leaves with the first input at or after
    `j / to_hz`. Inputs before the first count as equal to it.
    """

    def __init__(self, from_hz: float, to_hz: float, width: int) -> None:
        self._ratio = from_hz / to_hz
        self._span = 2 * delay_s(from_hz, to_hz) * from_hz  # in input samples
        # Each input is added to the few outputs that it touches, so no input history is kept.
        self._pending = np.zeros((math.ceil((self._span + 1) / self._ratio) + 2, width))
        self._weights = np.zeros(len(self._pending))
        self._origin = np.zeros(width)
        self._inputs = self._outputs = 0

    def output_rows(self, count: int) -> Ints:
        """For each output that the next `count` inputs will give, the row with which it leaves."""
        return _output_rows(self._inputs, count, self._outputs, self._ratio)

    def process(self, samples: Floats) -> Floats:
        """Resample finite samples x columns."""
        if not self._inputs and len(samples):
            self._origin[:] = samples[0]
            past = math.ceil(self._span)
            self._run(np.tile(self._origin, (past, 1)), -past)
        out = self._run(samples, self._inputs)
        self._inputs += len(samples)
        self._outputs += len(out)
        return out

    def _run(self, samples: Floats, first: int) -> Floats:
        return _resample(
            samples, first, self._outputs, self._ratio, self._span, _TABLE,
            self._origin, self._pending, self._weights,
        )  # fmt: skip


@kernel
def _leaves_with(output: int, ratio: float) -> int:
    return math.ceil(output * ratio - 1e-6)


@kernel
def _output_rows(first: int, count: int, output: int, ratio: float) -> Ints:
    rows = np.empty(int(count / ratio) + 2 + int(1 / ratio), np.int64)
    found = 0
    while _leaves_with(output + found, ratio) < first + count:
        rows[found] = _leaves_with(output + found, ratio) - first
        found += 1
    return rows[:found]


@kernel
def _resample(
    samples: Floats, first: int, output: int, ratio: float, span: float, table: Floats,
    origin: Floats, pending: Floats, weights: Floats,
) -> Floats:  # fmt: skip
    slots, width = pending.shape
    rows = _output_rows(first, len(samples), output, ratio)
    out = np.empty((len(rows), width))
    steps = (len(table) - 2) / span
    done = 0
    for t in range(len(samples)):
        j = output + done
        slot = j % slots
        age = j * ratio - (first + t)
        while age < span:
            if age > 0:
                index = int(age * steps)
                weight = table[index] + (age * steps - index) * (table[index + 1] - table[index])
                weights[slot] += weight
                for c in range(width):
                    pending[slot, c] += weight * (samples[t, c] - origin[c])
            age += ratio
            slot = slot + 1 if slot + 1 < slots else 0
        while done < len(rows) and rows[done] == t:
            slot = (output + done) % slots
            # Dividing by the weights used keeps the gain at DC exactly one at every phase.
            for c in range(width):
                out[done, c] = pending[slot, c] / weights[slot] + origin[c]
                pending[slot, c] = 0.0
            weights[slot] = 0.0
            done += 1
    return out
