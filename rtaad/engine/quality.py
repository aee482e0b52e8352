"""Judging each channel, and the signal as a whole, sample by sample."""

from enum import IntEnum

import numpy as np

from rtaad.arrays import Counts, Flags, Floats, Ints
from rtaad.dsp.jit import kernel
from rtaad.engine.intake import dead_after


class Fault(IntEnum):
    """Why a sample cannot be decoded. Lower-cased, the names are the decision's states."""

    OK = 0
    NO_AUDIO = 1
    BAD_SIGNAL = 2
    NO_SIGNAL = 3


# Amplitudes, as multiples of a channel's level in training.
NOISY_ABOVE = 7.0  # and that far above the median channel
FLAT_BELOW = 0.02  # of the median channel
HOPELESS_ABOVE = 20.0  # for the median channel
HOPELESS_UNTRAINED_UV = 300.0
LIMIT = 4.0  # bursts over the whole head are scaled down to this
MIN_GOOD_SHARE = 0.5
_MEMORY_S = 0.5
_MEDIAN_EVERY = 4  # samples
_Rule = tuple[bool, bool, int, float]


class QualityMonitor:
    """Finds flat, railed, missing and noisy channels from their sample-to-sample changes.

    Changes, rather than values, respond to noise and pops at once and ignore drift and most blinks.
    A level of zero means an untrained model, whose channels are judged against each other alone.
    """

    def __init__(self, level_uv: Floats, rate_hz: float, remove_common: bool) -> None:
        trained = bool(level_uv.all())
        self._rule = (trained, bool(remove_common), dead_after(rate_hz), 1 / (_MEMORY_S * rate_hz))
        self._channels = np.zeros((3, len(level_uv)))  # each one's inverse level, last value and power
        self._channels[0], self._channels[2] = 1 / level_uv if trained else 1.0, float(trained)
        self._overall = np.array([float(trained), 0.0])  # the median power, and the samples seen
        self.bad = np.zeros(len(level_uv), dtype=np.bool_)  # at the newest sample

    def process(self, eeg: Floats, still: Counts, absent: Counts) -> tuple[Flags, Ints, Floats, bool]:
        """For band-passed EEG: the bad channels, fault and burst gain of each sample; and if any is bad."""
        return _judge(eeg, still, absent, self._rule, self._channels, self._overall, self.bad)


@kernel
def _median(values: Floats, count: int) -> float:
    """The lower median of the first `count` values. Counting vectorises, and few values need it."""
    low, high, middle = -np.inf, np.inf, (count - 1) // 2
    for i in range(count):
        if (low < values[i]) & (values[i] < high):
            value, below, equal = float(values[i]), 0, 0
            for j in range(count):
                below += values[j] < value
                equal += values[j] == value
            if below > middle:
                high = value
            elif below + equal <= middle:
                low = value
            else:
                return value
    return np.inf


@kernel
def _judge(
    eeg: Floats, still: Counts, absent: Counts, rule: _Rule, channels: Floats, overall: Floats, bad: Flags
) -> tuple[Flags, Ints, Floats, bool]:
    trained, remove_common, dead_after, forgetting = rule
    inverse_level, previous, power = channels[0], channels[1], channels[2]
    seen = int(overall[1])
    overall[1] += len(eeg)
    count, width = eeg.shape
    bad_rows = np.empty((count, width), np.bool_)
    faults = np.zeros(count, np.int64)
    gains = np.ones(count)
    now, scratch = np.empty(width), np.empty(width)
    any_bad = False
    lowest, highest = (FLAT_BELOW, HOPELESS_ABOVE) if trained else (0.0, HOPELESS_UNTRAINED_UV)
    for t in range(count):
        common, trusted, arriving = 0.0, 0, 0
        for c in range(width):
            now[c] = eeg[t, c] - previous[c]
            previous[c] = eeg[t, c]
            common += 0.0 if bad[c] else now[c]
            trusted += not bad[c]
            arriving += absent[t, c] < dead_after
        common = common / trusted if remove_common and trusted > 1 else 0.0
        ceiling = 1e4 * max(overall[0], 1.0)  # so that one pop is forgotten within seconds
        for c in range(width):
            now[c] = ((now[c] - common) * inverse_level[c]) ** 2
            step = forgetting * (min(now[c], ceiling) - power[c])
            power[c] += step if still[t, c] < dead_after else 0.0
        if (seen + t) % _MEDIAN_EVERY == 0:
            alive = 0
            for c in range(width):
                scratch[alive] = power[c]
                alive += still[t, c] < dead_after
            if alive:
                overall[0] = _median(scratch, alive)
        typical = overall[0]
        good, burst = 0, 0.0
        for c in range(width):
            margin = 2.0 if bad[c] else 1.0  # hysteresis
            noisy = power[c] * margin > NOISY_ABOVE**2 * max(typical, 1.0)
            flat = power[c] < FLAT_BELOW**2 * margin * typical
            bad[c] = bad_rows[t, c] = noisy | flat | (still[t, c] >= dead_after)
            good += not bad[c]
            burst += 0.0 if bad[c] else now[c]
        any_bad |= good < width
        if arriving == 0:
            faults[t] = Fault.NO_SIGNAL.value
        elif good < MIN_GOOD_SHARE * width or not lowest**2 <= typical < highest**2:
            faults[t] = Fault.BAD_SIGNAL.value
        elif trained and burst > LIMIT**2 * good:
            gains[t] = LIMIT * np.sqrt(good / burst)
        if faults[t]:
            gains[t] = 0.0
    return bad_rows, faults, gains, any_bad
