"""Bringing stamped EEG and envelopes onto one regular grid. Live streams and files both pass here."""

import math

import numpy as np

from rtaad.arrays import Floats, Samples
from rtaad.dsp.clock import StampClock
from rtaad.dsp.jit import kernel

BRIDGED_GAP_S = 0.25  # shorter gaps are interpolated; longer ones become NaN
_SAME_INSTANT_S = 1e-4  # covers the wobble of LSL's clock correction, so no decision waits a chunk for it


class TimedStream:
    """The recent samples of one regular stream, each with its fitted time."""

    def __init__(self, nominal_rate_hz: float, width: int, delay_s: float = 0.0) -> None:
        self.clock = StampClock(nominal_rate_hz)
        self.width = width
        self.first_time = self.last_time = -math.inf
        self.tolerance_s = min(_SAME_INSTANT_S, 0.49 / nominal_rate_hz)
        self._delay_s = delay_s
        self._bridged_s = max(BRIDGED_GAP_S, 3 / nominal_rate_hz)
        self._times = np.empty(1024)
        self._values = np.empty((1024, width))
        self._oldest = self._timed = self._stored = 0

    def push(self, stamps: Floats, values: Samples, final: bool = False) -> None:
        """Take samples. With `final`, the clock holds none back."""
        if self._stored + len(values) > len(self._times):
            self._make_room(len(values))
        self._values[self._stored : self._stored + len(values)] = values
        self._stored += len(values)
        times = self.clock.process(stamps, final)
        if len(times):
            times -= self._delay_s
            self._times[self._timed : self._timed + len(times)] = times
            self._timed += len(times)
            self.last_time = float(times[-1])
            if self.first_time == -math.inf:
                self.first_time = float(times[0])

    def read(self, origin: float, fs: float, start: int, stop: int) -> Floats:
        """Values at `origin + k / fs` for k from `start` to `stop`. Earlier samples are then forgotten."""
        timed, reach_s = slice(self._oldest, self._timed), (self.tolerance_s, self._bridged_s)
        values, passed = _interpolate(
            self._times[timed], self._values[timed], (origin, fs, start, stop), reach_s
        )
        self._oldest += passed
        return values

    def keep_last(self, samples: int) -> None:
        """Forget all but the newest samples."""
        self._oldest = max(self._oldest, self._timed - samples)

    def _make_room(self, extra: int) -> None:
        kept = slice(self._oldest, self._stored)
        count = self._stored - self._oldest
        times, values = self._times, self._values
        if count + extra > len(times) // 2:
            size = 4 * count + extra + 1024
            self._times, self._values = np.empty(size), np.empty((size, self.width))
        self._times[:count], self._values[:count] = times[kept], values[kept]
        self._oldest, self._timed, self._stored = 0, self._timed - self._oldest, count


class Aligner:
    """A grid at the EEG's nominal rate, from its first sample on.

    Samples are placed by time, so lost packets and a true rate off the nominal one leave the engine
    a regular signal, with each envelope value beside the EEG of the same instant.
    """

    def __init__(self, fs: float, channels: int, eeg_delay_s: float = 0.0) -> None:
        self.fs = fs
        self.eeg = TimedStream(fs, channels, eeg_delay_s)
        self.envelopes: TimedStream | None = None
        self.position = 0  # grid samples given so far

    @property
    def start_time(self) -> float:
        """Of the first grid sample."""
        return self.eeg.first_time

    @property
    def time(self) -> float:
        """Of the next grid sample."""
        return self.start_time + self.position / self.fs

    def ready(self, stream: TimedStream) -> int:
        """How many more grid samples this stream reaches."""
        reach_s = stream.last_time + stream.tolerance_s - self.start_time
        return max(0, math.floor(reach_s * self.fs) + 1 - self.position) if math.isfinite(reach_s) else 0

    def take(self, count: int) -> tuple[Floats, Floats | None]:
        """The next grid samples of EEG and envelopes. NaN stands where a stream has nothing."""
        place = (self.start_time, self.fs, self.position, self.position + count)
        self.position += count
        return self.eeg.read(*place), None if self.envelopes is None else self.envelopes.read(*place)


@kernel
def _interpolate(
    times: Floats, values: Floats, grid: tuple[float, float, int, int], reach_s: tuple[float, float]
) -> tuple[Floats, int]:
    (origin, fs, start, stop), (tolerance_s, bridged_s) = grid, reach_s
    at, count = 0, len(times)
    width = values.shape[1]
    out = np.empty((stop - start, width))
    for row in range(stop - start):
        time = origin + (start + row) / fs
        while at + 1 < count and times[at + 1] <= time + tolerance_s:
            at += 1
        if at < count and abs(times[at] - time) <= tolerance_s:
            for c in range(width):
                out[row, c] = values[at, c]
        elif at + 1 < count and times[at] < time and times[at + 1] - times[at] <= bridged_s:
            share = (time - times[at]) / (times[at + 1] - times[at])
            for c in range(width):
                out[row, c] = values[at, c] + share * (values[at + 1, c] - values[at, c])
        else:
            for c in range(width):
                out[row, c] = np.nan
    return out, at
