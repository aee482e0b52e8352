"""From a stream's stamps, with their bursts and jumps, to the times at which samples were taken."""

import numpy as np

from rtaad.arrays import Floats
from rtaad.dsp.jit import kernel

BLOCK_S = 0.5  # the fit takes one point from each block
RESET_S = 1.0  # stamps that stay this far back mean that the clock was reset
_LONGEST_BURST_S = 30.0
_SETTLED_S = 0.05
_JITTER_MEMORY_S = 5.0
_DRIFT = 0.15  # lateness that grows more slowly than this is a slow rate, not loss
_UNSETTLED = 0.05  # change of period in one block
_MIN_GAINS = (0.2, 0.005)  # of phase and period, once the fit is old

# Slots of the state array: the fit, the recent stamps, the open block, and counts.
_LINE, _PERIOD, _SHIFT, _LAG, _LAST_TIME = range(5)
_LAST_STAMP, _FALL, _JITTER, _FLOOR = range(5, 9)
_LOWEST, _LOWEST_AT, _IN_BLOCK, _BLOCK_LOSS = range(9, 13)
_BLOCKS, _LOSSY_BLOCKS, _CLEAN_BLOCKS, _GAPS, _LOST_S, _RESETS, _SLOTS = range(13, 20)


class StampClock:
    """Fits a line to a regular stream's stamps. It is causal and blind to chunking.

    Transport only ever delays a sample, so the line follows the earliest stamps of each block. A jump in
    the stamps may be a loss or a burst; only the samples after it tell, so those few are held back.
    """

    def __init__(self, nominal_rate_hz: float) -> None:
        self._state = np.zeros(_SLOTS)
        self._state[_PERIOD] = 1 / nominal_rate_hz
        self._state[_LINE] = np.nan
        self._held = np.empty(0)

    @property
    def rate_hz(self) -> float:
        """The true rate, as far as it is known."""
        return float(1 / self._state[_PERIOD])

    @property
    def gaps(self) -> int:
        """How often samples were lost."""
        return int(self._state[_GAPS])

    @property
    def lost_s(self) -> float:
        """The time lost in all gaps."""
        return float(self._state[_LOST_S])

    @property
    def resets(self) -> int:
        """How often the stamps went back and stayed there."""
        return int(self._state[_RESETS])

    def process(self, stamps: Floats, final: bool = False) -> Floats:
        """Rising times for the oldest samples not yet answered. With `final`, none is held back."""
        pending = np.concatenate([self._held, stamps], dtype=np.float64)
        times = _fit(pending, self._state, final)
        self._held = pending[len(times) :]
        return times


@kernel
def _settled_error(stamps: Floats, first: int, line: float, period: float, calm: int, final: bool) -> float:
    """The least lateness from `first` on, once `calm` samples bring no lesser. NaN if too few have come."""
    least, since = np.inf, 0
    for i in range(first, len(stamps)):
        error = stamps[i] - line - (i - first) * period
        since = 0 if error < least - period / 2 else since + 1
        least = error if error < least else least
        # A rate above the nominal one brings lesser ones for ever, but more slowly than a burst does.
        if (
            since >= calm
            or (i - first) * period > _LONGEST_BURST_S
            or stamps[first] - line - least < 0.9 * period * (i - first - calm)
        ):
            return least if np.isfinite(least) else 0.0
    return (least if np.isfinite(least) else 0.0) if final else np.nan


@kernel
def _close_block(state: Floats) -> None:
    """Correct phase and period. Early gains equal a least-squares line; later ones forget slowly."""
    count, error = state[_IN_BLOCK], state[_LOWEST]
    duration = count * state[_PERIOD]
    if np.isfinite(error):
        state[_BLOCKS] += 1
        k = state[_BLOCKS] + 1
        phase_gain = max(_MIN_GAINS[0], 2 * (2 * k - 1) / (k * (k + 1)))
        period_gain = max(_MIN_GAINS[1], 6 / (k * (k + 1)))
        if k > 8 and abs(error) > max(0.03, state[_JITTER]):
            phase_gain, period_gain = 1.0, 0.0  # a step, which says nothing of the rate
            state[_BLOCKS] = 4  # unless more follow it
        change = min(max(period_gain * error / count, -0.3 * state[_PERIOD]), 0.3 * state[_PERIOD])
        move = phase_gain * error + change * (count - state[_LOWEST_AT])
        state[_PERIOD] += change
        state[_LINE] += move
        state[_LAG] += move
        state[_FLOOR] -= move
        if abs(change) > _UNSETTLED * state[_PERIOD]:
            state[_BLOCKS] = 0  # the points so far were fitted with the wrong slope
    # Loss in block after block is really a rate far below the nominal one, unless the rate has fitted before.
    lossy = _DRIFT * duration < state[_BLOCK_LOSS] < 10 * duration
    state[_LOSSY_BLOCKS] = state[_LOSSY_BLOCKS] + 1 if lossy else 0
    state[_CLEAN_BLOCKS] += state[_BLOCK_LOSS] == 0 and abs(error) < 0.02 * duration
    if state[_LOSSY_BLOCKS] >= 3 and state[_CLEAN_BLOCKS] < 3:
        state[_PERIOD] += state[_BLOCK_LOSS] / count
        state[_LOSSY_BLOCKS] = state[_BLOCKS] = 0
    state[_IN_BLOCK] = state[_BLOCK_LOSS] = 0
    state[_LOWEST] = np.inf


@kernel
def _fit(stamps: Floats, state: Floats, final: bool) -> Floats:
    times = np.empty(len(stamps))
    if np.isnan(state[_LINE]):
        period = state[_PERIOD]
        start = _settled_error(stamps, 0, 0.0, period, int(0.25 / period) + 2, final)
        if np.isnan(start) or not len(stamps):
            return times[:0]
        state[_LINE], state[_LAST_TIME], state[_LOWEST] = start, start - period, np.inf
        state[_LAST_STAMP] = stamps[0] - period if np.isfinite(stamps[0]) else start - period
    for i in range(len(stamps)):
        period, jitter = state[_PERIOD], state[_JITTER]
        stamp = stamps[i] if np.isfinite(stamps[i]) else state[_LAST_STAMP] + period
        # A burst's least late sample is its last, so a block does not end inside one.
        in_burst = stamp - state[_LAST_STAMP] < 0.1 * period
        if state[_IN_BLOCK] * period >= (_LONGEST_BURST_S if in_burst else BLOCK_S):
            _close_block(state)
            period = state[_PERIOD]
        line = state[_LINE] - state[_SHIFT]  # on the stamps' own clock
        error = stamp - line
        jump = stamp - state[_LAST_STAMP] - period
        least_loss = max(0.6 * period, 1e-3)
        calm = int((_SETTLED_S + 2 * jitter) / period) + 2
        if error < -RESET_S - jitter:
            if i + calm > len(stamps) and not final:
                return times[:i]
            if stamps[min(i + calm, len(stamps)) - 1] - line < calm * period - RESET_S:
                state[_SHIFT] -= error
                state[_RESETS] += 1
            else:
                stamp = line  # one wild stamp
            error = jump = 0.0
        elif jump > least_loss and error - state[_FLOOR] > least_loss + 1.5 * jitter:
            settled = _settled_error(stamps, i, line, period, calm, final)
            if np.isnan(settled):
                return times[:i]
            loss = min(jump + jitter, settled - state[_FLOOR])
            if loss > max(least_loss, 0.5 * jitter):
                state[_LINE] += loss
                state[_BLOCK_LOSS] += loss
                state[_LOST_S] += loss
                state[_GAPS] += 1
                error -= loss
        # Jitter is how far stamps fall back after running late; a loss never falls back.
        state[_FALL] = min(max(state[_FALL] * (1 - period) - jump, 0.0), 0.5)
        state[_JITTER] = max(jitter * (1 - period / _JITTER_MEMORY_S), state[_FALL])
        state[_FLOOR] = min(error, state[_FLOOR] + _DRIFT * period)  # the lateness that is usual just now
        state[_LAST_STAMP] = stamp
        state[_IN_BLOCK] += 1
        if error < state[_LOWEST]:
            state[_LOWEST], state[_LOWEST_AT] = error, state[_IN_BLOCK]

        # Corrections to the line reach the output gradually, and never turn time back.
        state[_LAG] *= 1 - min(1.0, 2 * period / BLOCK_S)
        times[i] = state[_LAST_TIME] = max(state[_LINE] - state[_LAG], state[_LAST_TIME] + period / 4)
        state[_LINE] += period
    return times
