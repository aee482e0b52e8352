"""A decoder's evidence at every delay."""

import math

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.decoders.protocol import Factors
from rtaad.dsp.jit import kernel

MAX_DELAY_MS = 300.0
DELAYS_MS = np.linspace(-MAX_DELAY_MS, MAX_DELAY_MS, 49)  # by which the EEG is later than in training
# No response comes this late, so the evidence there shows how large it is by chance.
CONTROL_DELAYS_MS = np.linspace(1000.0, 2400.0, 8)
COLUMNS = len(DELAYS_MS) + len(CONTROL_DELAYS_MS)
_HALF_TAPS = 3  # of the windowed sinc that interpolates between lags
_POWER_MEMORY_S = 20.0


def new_sums(talkers: int) -> Floats:
    """(evidence, energy) x talkers x the delays and then the controls.

    By chance, the evidence has a variance in proportion to the energy, which is that of the speech.
    """
    return np.zeros((2, talkers, COLUMNS))


class LagProducts:
    """Multiplies a scorer's two factors at whole lags, and interpolates to the delays that all decoders share.

    A negative delay pairs the newest speech with older EEG, so nothing waits for samples that are yet to come.
    """

    def __init__(self, rate_hz: float, talkers: int, components: int) -> None:
        places = DELAYS_MS * rate_hz / 1000
        reach = math.floor(places[-1]) + _HALF_TAPS
        controls = np.round(CONTROL_DELAYS_MS * rate_hz / 1000)
        self._lags = np.concatenate([np.arange(-reach, reach + 1), controls]).astype(np.int64)
        near = np.floor(places + 1e-9)[:, None] + np.arange(1 - _HALF_TAPS, _HALF_TAPS + 1)
        taps = np.sinc(near - places[:, None]) * np.sinc((near - places[:, None]) / _HALF_TAPS)
        self._taps = taps / taps.sum(axis=1, keepdims=True)
        self._first_taps = (near[:, 0] + reach).astype(np.int64)
        size = 1 << int(self._lags[-1]).bit_length()
        # The last column is whether the sample is usable, and the speech's energy.
        self._brain = np.zeros((size, components + 1))
        self._speech = np.zeros((talkers, size, components + 1))
        self._power = np.zeros(components + 2)  # of each component; then the samples behind that, and all
        self._memory = _POWER_MEMORY_S * rate_hz

    def add(self, factors: Factors, usable: Flags, scale: float, sums: Floats) -> None:
        """Add a block's evidence, times `scale`, to `sums`."""
        brain, speech = factors
        if brain.shape != (len(usable), len(self._power) - 2) or speech.shape[::2] != brain.shape:
            raise ValueError(f"factors of shapes {brain.shape} and {speech.shape} do not fit the block")
        by_lag = _multiply(
            brain, speech, usable, self._brain, self._speech, self._power, self._memory, self._lags
        )
        _interpolate(by_lag, self._taps, self._first_taps, scale, sums)


@kernel
def _multiply(
    brain: Floats,
    speech: Floats,
    usable: Flags,
    past_brain: Floats,
    past_speech: Floats,
    power: Floats,
    memory: float,
    lags: Ints,
) -> Floats:
    talkers, last = len(past_speech), brain.shape[1]
    mask = len(past_brain) - 1
    by_lag = np.zeros((2, talkers, len(lags)))
    for t in range(len(brain)):
        now = int(power[last + 1])
        power[last + 1] = (now + 1) & mask
        past_brain[now, last] = usable[t]
        power[last] = min(power[last] + usable[t], memory)
        for c in range(last):
            past_brain[now, c] = brain[t, c] * usable[t]
            if usable[t]:
                power[c] += (brain[t, c] ** 2 - power[c]) / power[last]
        for talker in range(talkers):
            past_speech[talker, now, last] = 0.0
            for c in range(last):
                past_speech[talker, now, c] = speech[t, talker, c]
                past_speech[talker, now, last] += power[c] * speech[t, talker, c] ** 2
            for index in range(len(lags)):
                at, heard_at = (now + min(lags[index], 0)) & mask, (now - max(lags[index], 0)) & mask
                product = 0.0
                for c in range(last):
                    product += past_brain[at, c] * past_speech[talker, heard_at, c]
                by_lag[0, talker, index] += product
                by_lag[1, talker, index] += past_brain[at, last] * past_speech[talker, heard_at, last]
    return by_lag


@kernel
def _interpolate(by_lag: Floats, taps: Floats, first_taps: Ints, scale: float, sums: Floats) -> None:
    for talker in range(by_lag.shape[1]):
        for delay in range(len(taps)):
            first, evidence = first_taps[delay], 0.0
            for tap in range(taps.shape[1]):
                evidence += taps[delay, tap] * by_lag[0, talker, first + tap]
            sums[0, talker, delay] += scale * evidence
            sums[1, talker, delay] += scale**2 * by_lag[1, talker, first + _HALF_TAPS - 1]
        for control in range(len(taps) - sums.shape[2], 0):
            sums[0, talker, control] += scale * by_lag[0, talker, control]
            sums[1, talker, control] += scale**2 * by_lag[1, talker, control]
