"""Causal, anti-aliased resampling between any two rates."""

import math

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.dsp.columns import take_columns
from rtaad.dsp.jit import kernel
from rtaad.dsp.memory import aligned_zeros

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
        self._pending = aligned_zeros(math.ceil((self._span + 1) / self._ratio) + 3, width)
        self._totals = np.zeros(len(self._pending))
        # At a whole ratio every output has the same weights.
        whole = round(self._span) if self._ratio.is_integer() else 0
        self._fixed = np.empty(whole)
        _fill(self._fixed, float(whole), self._span, _TABLE, np.empty(0))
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
def _fill(weights: Floats, oldest: float, span: float, table: Floats, fixed: Floats) -> float:
    """Weights for consecutive inputs, the first of them `oldest` samples before the output leaves; and their sum."""
    steps, total = (len(table) - 2) / span, 0.0
    if len(fixed):
        known = fixed[len(fixed) - round(oldest) :]
        for i in range(len(weights)):
            weights[i] = known[i]
            total += known[i]
    else:
        for i in range(len(weights)):
            index = int((oldest - i) * steps)
            weights[i] = table[index] + ((oldest - i) * steps - index) * (table[index + 1] - table[index])
            total += weights[i]
    return total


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
    weights = np.empty((2, count))
    j = output
    while _oldest_input(j, ratio, span) < first + count:  # the outputs that these samples touch, in pairs
        start = max(0, _oldest_input(j, ratio, span) - first)
        stop = max(start, min(count, _leaves_with(j + 1, ratio) - first))
        for k in range(2):
            own_start = min(stop, max(0, _oldest_input(j + k, ratio, span) - first))
            own_stop = max(own_start, min(count, _leaves_with(j + k, ratio) - first))
            weights[k, start:own_start] = weights[k, own_stop:stop] = 0.0
            oldest = (j + k) * ratio - first - own_start
            totals[(j + k) % len(pending)] += _fill(
                weights[k, own_start:own_stop], oldest, span, table, fixed
            )
        older, newer = pending[j % len(pending)], pending[(j + 1) % len(pending)]
        if width < _NARROW_BELOW:
            _add_columns(columns, start, weights[0, start:stop], older)
            _add_columns(columns, start, weights[1, start:stop], newer)
        else:
            _add_rows(samples[start:stop], weights[0, start:stop], weights[1, start:stop], older, newer)
        for done in range(j, min(j + 2, output + len(out))):
            # Dividing by the weights used keeps the gain at DC exactly one at every phase.
            slot = done % len(pending)
            for c in range(width):
                out[done - output, c] = pending[slot, c] / totals[slot]
                pending[slot, c] = 0.0
            totals[slot] = 0.0
        j += 2
    return out


@kernel
def _add_columns(columns: Floats, start: int, weights: Floats, sums: Floats) -> None:
    """sums += columns[:, start:] @ weights."""
    for c in range(len(columns)):
        column, total = columns[c, start:], 0.0
        for t in range(len(weights)):
            total += weights[t] * column[t]
        sums[c] += total


@kernel
def _add_rows(rows: Floats, older: Floats, newer: Floats, older_sums: Floats, newer_sums: Floats) -> None:
    """sums += weights @ rows, for two outputs and four rows at a time, since loading and storing take longest."""
    count, width = rows.shape
    for group in range(count // 4):
        t = 4 * group
        w0, w1, w2, w3 = older[t], older[t + 1], older[t + 2], older[t + 3]
        v0, v1, v2, v3 = newer[t], newer[t + 1], newer[t + 2], newer[t + 3]
        for c in range(width):
            x0, x1, x2, x3 = rows[t, c], rows[t + 1, c], rows[t + 2, c], rows[t + 3, c]
            older_sums[c] += w0 * x0 + w1 * x1 + w2 * x2 + w3 * x3
            newer_sums[c] += v0 * x0 + v1 * x1 + v2 * x2 + v3 * x3
    for t in range(count - count % 4, count):
        for c in range(width):
            older_sums[c] += older[t] * rows[t, c]
            newer_sums[c] += newer[t] * rows[t, c]
