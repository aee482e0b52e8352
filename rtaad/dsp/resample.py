"""Causal, anti-aliased resampling between any two rates."""

import math

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.dsp.columns import take_columns
from rtaad.dsp.jit import kernel

HALF_WIDTH = 6  # periods of the lower rate
CUTOFF = 0.45  # of the lower rate, at -6 dB
_STEPS = 1024  # table entries a period
_NARROW_BELOW = 8  # columns, too few to fill a vector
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
        self._span = 2 * HALF_WIDTH * max(1.0, self._ratio)  # in input samples
        # Each input is added to the few outputs that it touches, so no input history is kept.
        self._pending = np.zeros((math.ceil((self._span + 1) / self._ratio) + 2, width))
        self._totals = np.zeros(len(self._pending))
        # At a whole ratio every output has the same weights.
        whole = round(self._span) if self._ratio.is_integer() else 0
        self._fixed = _weights(float(whole), whole, self._span, _TABLE)
        self._origin: Floats | None = None  # the first input, unless that is zero
        self._inputs = self._outputs = 0

    def output_rows(self, count: int) -> Ints:
        """For each output that the next `count` inputs will give, the row with which it leaves."""
        return _output_rows(self._inputs, count, self._outputs, self._ratio)

    def process(self, samples: Floats) -> Floats:
        """Resample finite samples x columns."""
        if not self._inputs and len(samples):
            self._origin = samples[0].copy() if samples[0].any() else None
            past = math.ceil(self._span)
            self._run(np.zeros((past, samples.shape[1])), -past)
        if self._origin is None:
            out = self._run(samples, self._inputs)
        else:
            out = self._run(samples - self._origin, self._inputs) + self._origin
        self._inputs += len(samples)
        self._outputs += len(out)
        return out

    def keep(self, columns: Ints) -> None:
        """Go on with these columns, where -1 is a new one that has been zero."""
        self._pending = take_columns(self._pending, columns)
        if self._origin is not None:
            self._origin = take_columns(self._origin, columns)

    def _run(self, samples: Floats, first: int) -> Floats:
        return _resample(
            samples,
            first,
            self._outputs,
            self._ratio,
            self._span,
            _TABLE,
            self._fixed,
            self._pending,
            self._totals,
        )


@kernel
def _leaves_with(output: int, ratio: float) -> int:
    return math.ceil(output * ratio - 1e-6)


@kernel
def _oldest_input(output: int, ratio: float, span: float) -> int:
    return math.floor(output * ratio - span + 1e-6) + 1


@kernel
def _output_rows(first: int, count: int, output: int, ratio: float) -> Ints:
    rows = np.empty(int(count / ratio) + 2 + int(1 / ratio), np.int64)
    found = 0
    while _leaves_with(output + found, ratio) < first + count:
        rows[found] = _leaves_with(output + found, ratio) - first
        found += 1
    return rows[:found]


@kernel
def _weights(oldest: float, count: int, span: float, table: Floats) -> Floats:
    """For `count` consecutive inputs, the first of them `oldest` samples before the output leaves."""
    weights = np.empty(max(0, count))
    steps = (len(table) - 2) / span
    for i in range(count):
        index = int((oldest - i) * steps)
        weights[i] = table[index] + ((oldest - i) * steps - index) * (table[index + 1] - table[index])
    return weights


@kernel
def _resample(
    samples: Floats,
    first: int,
    output: int,
    ratio: float,
    span: float,
    table: Floats,
    fixed: Floats,
    pending: Floats,
    totals: Floats,
) -> Floats:
    count, width = samples.shape
    out = np.empty((len(_output_rows(first, count, output, ratio)), width))
    columns = samples[:, : width if width < _NARROW_BELOW else 0].T.copy()
    j = output
    while _oldest_input(j, ratio, span) < first + count:  # every output that these samples touch
        newest = j * ratio - first
        start, stop = (
            max(0, _oldest_input(j, ratio, span) - first),
            min(count, _leaves_with(j, ratio) - first),
        )
        slot = j % len(pending)
        sums = pending[slot]
        if len(fixed):
            weights = fixed[len(fixed) - round(newest - start) :][: max(0, stop - start)]
        else:
            weights = _weights(newest - start, stop - start, span, table)
        totals[slot] += _sum(weights)
        if width < _NARROW_BELOW:
            _add_columns(columns, start, weights, sums)
        else:
            _add_rows(samples[start : start + len(weights)], weights, sums)
        if j - output < len(out):
            # Dividing by the weights used keeps the gain at DC exactly one at every phase.
            for c in range(width):
                out[j - output, c] = sums[c] / totals[slot]
                sums[c] = 0.0
            totals[slot] = 0.0
        j += 1
    return out


@kernel
def _sum(weights: Floats) -> float:
    """Unlike numba's own, this vectorises."""
    total = 0.0
    for t in range(len(weights)):
        total += weights[t]
    return total


@kernel
def _add_columns(columns: Floats, start: int, weights: Floats, sums: Floats) -> None:
    """sums += columns[:, start:] @ weights."""
    for c in range(len(columns)):
        column, total = columns[c, start:], 0.0
        for t in range(len(weights)):
            total += weights[t] * column[t]
        sums[c] += total


@kernel
def _add_rows(rows: Floats, weights: Floats, sums: Floats) -> None:
    """sums += weights @ rows. Four rows at a time, since storing the sums is what takes longest."""
    count, width = rows.shape
    for group in range(count // 4):
        t = 4 * group
        w0, w1, w2, w3 = weights[t], weights[t + 1], weights[t + 2], weights[t + 3]
        for c in range(width):
            sums[c] += w0 * rows[t, c] + w1 * rows[t + 1, c] + w2 * rows[t + 2, c] + w3 * rows[t + 3, c]
    for t in range(count - count % 4, count):
        for c in range(width):
            sums[c] += weights[t] * rows[t, c]
