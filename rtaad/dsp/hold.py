"""Making raw samples safe to filter, and noting which channels carry nothing."""

import numpy as np

from rtaad.arrays import Counts, Floats, Ints
from rtaad.dsp.columns import take_columns
from rtaad.dsp.jit import kernel
from rtaad.dsp.memory import aligned_zeros

NEVER_MOVED = np.iinfo(np.int16).max  # counts stop here: two minutes at the highest rate
_LARGEST = 1e30  # beyond this a value is as good as NaN, and its square would overflow
_STEP_FACTOR = 100.0  # a jump this many times a channel's usual step is not EEG
_LAST, _LEVEL, _USUAL_STEP, _MOVES, _ARRIVALS, _SLOTS = range(6)  # of each column's state


class SampleAndHold:
    """Replaces NaN with the last good value. At given rows it reports how long each column has been idle.

    With `drop_steps`, the output follows only a channel's ordinary steps. A jump to the rail, a spike,
    or a return from `dead_after` idle reports at another DC level then leaves no ringing in the filters.
    """

    def __init__(self, width: int, rate_hz: float, dead_after: int, drop_steps: bool) -> None:
        self._state = aligned_zeros(_SLOTS, width)
        self._state[_LAST] = np.nan
        self._held = aligned_zeros(0, width)
        self._idle = np.full((2, width), NEVER_MOVED, np.int16)
        self._forgetting = 1 / rate_hz
        self._dead_after = dead_after
        self._drop_steps = drop_steps

    def process(self, samples: Floats, report_rows: Ints) -> tuple[Floats, Counts, Counts]:
        """The held samples, valid until the next call; and the reports since each column moved and arrived."""
        if self._held.shape != samples.shape:
            self._held = aligned_zeros(*samples.shape)
        idle = _hold(
            samples,
            report_rows,
            self._state,
            self._idle,
            self._forgetting,
            self._dead_after,
            self._drop_steps,
            self._held,
        )
        return self._held, idle[0], idle[1]

    def keep(self, columns: Ints) -> None:
        """Go on with these columns, where -1 is a new one."""
        self._state = take_columns(self._state, columns)
        self._state[_LAST, columns < 0] = np.nan
        self._idle = take_columns(self._idle, columns, NEVER_MOVED)


@kernel
def _hold(
    samples: Floats,
    report_rows: Ints,
    state: Floats,
    idle: Counts,
    forgetting: float,
    dead_after: int,
    drop_steps: bool,
    out: Floats,
) -> Counts:
    count, width = samples.shape
    last, level, usual = state[_LAST], state[_LEVEL], state[_USUAL_STEP]
    moves, arrivals = state[_MOVES], state[_ARRIVALS]
    reports = np.empty((2, len(report_rows), width), np.int16)
    report = 0
    for t in range(count):
        for c in range(width):
            value, previous, typical = samples[t, c], last[c], usual[c]
            good = abs(value) < _LARGEST
            step = value - previous
            step = step if good & (previous == previous) else 0.0
            size = abs(step)
            limit = _STEP_FACTOR * typical
            learnt = typical + forgetting * (min(size, limit) - typical)
            usual[c] = (learnt if size > 0 else typical) if typical > 0 else size
            followed = level[c] + (step if size <= limit else 0.0)
            held = followed if drop_steps else (value if good else level[c])
            level[c] = held
            out[t, c] = held
            last[c] = value if good else previous
            moves[c] += size
            arrivals[c] += 1.0 if good else 0.0
        while report < len(report_rows) and report_rows[report] == t:
            for c in range(width):
                idle[0, c] = 0 if moves[c] > 0 else min(idle[0, c] + 1, NEVER_MOVED)
                idle[1, c] = 0 if arrivals[c] > 0 else min(idle[1, c] + 1, NEVER_MOVED)
                moves[c] = arrivals[c] = 0.0
                reports[0, report, c], reports[1, report, c] = idle[0, c], idle[1, c]
                if idle[0, c] == dead_after:
                    usual[c] = 0.0  # so its next step, to a new DC level, is dropped
            report += 1
    return reports
