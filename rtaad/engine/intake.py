"""The front end's first half: from the amplifier's rate to the decoder's."""

from typing import NamedTuple

import numpy as np

from rtaad.arrays import Counts, Floats, Ints
from rtaad.dsp.hold import SampleAndHold
from rtaad.dsp.resample import HALF_WIDTH, Resampler

DEAD_AFTER_S = 0.25  # without a change of value
_VOLTS_BELOW = 3e-3  # between samples: no EEG in µV moves this little, and none in volts this much
_NOT_VOLTS_ABOVE = 0.02


class Resampled(NamedTuple):
    """Samples x columns at the decoder's rate."""

    values: Floats
    still: Counts  # samples since the column last changed
    absent: Counts  # samples since it last held a number


def dead_after(rate_hz: float) -> int:
    return max(2, round(DEAD_AFTER_S * rate_hz))


class Intake:
    """Bridges NaN and resamples. For envelopes, and the base of `EegIntake`."""

    _drop_steps = False

    def __init__(self, fs: float, rate_hz: float, width: int) -> None:
        self._hold = SampleAndHold(width, fs, dead_after(rate_hz), self._drop_steps)
        self._resampler = Resampler(fs, rate_hz, width)

    def process(self, samples: Floats) -> Resampled:
        held, still, absent = self._hold.process(samples, self._resampler.output_rows(len(samples)))
        return Resampled(self._resampler.process(held), still, absent)

    def keep(self, columns: Ints) -> None:
        self._hold.keep(columns)
        self._resampler.keep(columns)


class EegIntake(Intake):
    """Also drops DC steps, and gives µV even from a stream that sends volts without saying so."""

    _drop_steps = True

    def __init__(self, fs: float, rate_hz: float, width: int) -> None:
        super().__init__(fs, rate_hz, width)
        self._to_uv = 0.0  # not known yet
        self._first_rows: list[Floats] = []
        self._last_row: Floats | None = None

    def process(self, samples: Floats) -> Resampled:
        resampled = super().process(samples)
        values = resampled.values
        row = 0
        # The unit shows once the first movement is through the resampler. Until then the output is zero.
        while not self._to_uv and row < len(values):
            if self._first_rows or not resampled.still[row].all():
                self._first_rows.append(values[row].copy())
            if len(self._first_rows) == HALF_WIDTH + 3:
                change = np.abs(np.diff(self._first_rows, axis=0)).max(axis=0)
                if change.any():
                    self._to_uv = 1e6 if np.median(change[change > 0]) < _VOLTS_BELOW else 1.0
                self._first_rows.clear()
            values[row] = 0.0
            row += 1
        if self._to_uv > 1 and row < len(values):
            self._from_volts(values[row:])
        return resampled

    def _from_volts(self, values: Floats) -> None:
        """Scale in place, up to the first row that shows the stream to be in µV after a very quiet start."""
        before = values[:1] if self._last_row is None else self._last_row
        too_large = np.median(np.abs(np.diff(values, axis=0, prepend=before)), axis=1) > _NOT_VOLTS_ABOVE
        self._last_row = values[-1:].copy()
        if too_large.any():
            self._to_uv, values = 1.0, values[: too_large.argmax()]
        values *= 1e6
