"""A decoder's evidence at every delay."""

import math
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.decoders.protocol import Factors
from rtaad.dsp.columns import take_columns
from rtaad.dsp.jit import kernel

MAX_DELAY_MS = 300.0
DELAYS_MS = np.linspace(-MAX_DELAY_MS, MAX_DELAY_MS, 49)  # by which the EEG is later than in training
# No response comes this late, so the evidence there shows how large it is by chance.
CONTROL_DELAYS_MS = np.linspace(1000.0, 2400.0, 8)
COLUMNS = len(DELAYS_MS) + len(CONTROL_DELAYS_MS)
_HALF_TAPS = 3  # of the windowed sinc that interpolates between lags
_MEMORY_S, _BURST_S = 20.0, 0.5
_SETTLING_S = 2.0  # of a new front end, whose estimates of loudness and power are rough at first
_MAX_BURST = 4.0  # times the usual energy: more than that is a click in the envelope, which evokes nothing


def new_sums(talkers: int) -> Floats:
    """(evidence, energy) x talkers x the delays and then the controls.

    By chance, the evidence has a variance in proportion to the energy, which is that of the speech.
    """
    return np.zeros((2, talkers, COLUMNS))


class _Past(NamedTuple):
    brain: Floats  # ring x components, then the square of the sample's weight
    speech: Floats  # talkers x ring x components, then the energy
    power: Floats  # of the brain's components
    energy: Floats  # talkers x (recent, usual)
    counts: Floats  # all samples, usable samples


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
        self._past = _Past(
            np.zeros((size, components + 1)),
            np.zeros((talkers, size, components + 1)),
            np.zeros(components),
            np.zeros((talkers, 2)),
            np.zeros(2),
        )
        self._rate_hz = rate_hz

    def keep(self, talkers: Ints) -> None:
        """Go on with these talkers, where -1 is a new one."""
        speech, energy = (
            take_columns(each, talkers, axis=0) for each in (self._past.speech, self._past.energy)
        )
        self._past = self._past._replace(speech=speech, energy=energy)

    def add(self, factors: Factors, usable: Flags, scale: float, sums: Floats) -> None:
        """Add a block's evidence, times `scale`, to `sums`."""
        brain, speech = factors
        if brain.shape != (len(usable), len(self._past.power)) or speech.shape[::2] != brain.shape:
            raise ValueError(f"factors of shapes {brain.shape} and {speech.shape} do not fit the block")
        by_lag = _multiply(brain, speech, usable, self._past, self._rate_hz, self._lags)
        _interpolate(by_lag, self._taps, self._first_taps, scale, sums)


@kernel
def _multiply(
    brain: Floats, speech: Floats, usable: Flags, past: _Past, rate_hz: float, lags: Ints
) -> Floats:
    past_brain, past_speech, power, energies, counts = past
    talkers, last, mask = len(past_speech), len(power), len(past_brain) - 1
    by_lag = np.zeros((2, talkers, len(lags)))
    for t in range(len(brain)):
        now = int(counts[0]) & mask
        counts[0] += 1
        counts[1] = min(counts[1] + usable[t], _MEMORY_S * rate_hz)
        weight = usable[t] * min(1.0, counts[0] / (_SETTLING_S * rate_hz)) ** 2
        past_brain[now, last] = weight**2
        for c in range(last):
            past_brain[now, c] = weight * brain[t, c]
            power[c] += (brain[t, c] ** 2 - power[c]) / counts[1] if usable[t] else 0.0
        usual = 0.0
        for talker in range(talkers):
            usual = max(usual, energies[talker, 1])
        for talker in range(talkers):
            own, energy = energies[talker], 0.0
            for c in range(last):
                energy += power[c] * speech[t, talker, c] ** 2
            own[0] += (energy - own[0]) / (_BURST_S * rate_hz)
            gain = (
                _MAX_BURST * usual / own[0]
                if own[0] > _MAX_BURST * usual and counts[1] > 2 * rate_hz
                else 1.0
            )
            own[1] += (max(gain, 0.05) * energy - own[1]) / max(1.0, counts[1])
            past_speech[talker, now, last] = gain**2 * energy
            for c in range(last):
                past_speech[talker, now, c] = gain * speech[t, talker, c]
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
