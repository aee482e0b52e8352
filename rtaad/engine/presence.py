"""Telling which talkers are there, and when there is no speech to follow."""

import numpy as np

from rtaad.arrays import Counts, Flags, Floats, Ints
from rtaad.dsp.columns import take_columns
from rtaad.dsp.jit import kernel
from rtaad.engine.intake import DEAD_AFTER_S, Resampled
from rtaad.engine.quality import Fault

SILENT_AFTER_S = 2.0  # of every talker, which no pause between words reaches
ABSENT_AFTER_S = 12.0  # of one talker's silence; a shorter one is a pause
FAINT_BELOW = 0.02  # of a talker's usual step: a noise floor, or a filter dying away
_STEP_HZ = 20.0  # at which that holds; at a higher rate speech takes smaller steps, and noise does not
STEADY_BELOW = (
    0.05  # deviation over level: a noise floor, since even speech in noise is modulated more deeply
)
_STEADY_S = 1.0
_SURE_AFTER_S = 5.0  # of sound, before which a spike could pass for the usual
_MEMORY_S = 20.0
# While all is faint the usual step falls by e in this time, so that a real drop in level is outlived.
_FADE_S = 300.0
_LAST, _LOG_USUAL, _HEARD, _QUIET, _NEGATIVE, _SEEN, _LEVEL, _DEVIATION, _SLOTS = range(
    9
)  # of each talker's state


class Presence:
    """A talker is silent while the envelope's steps are nothing, or next to nothing beside its usual ones or its level.

    A talker is absent while the envelope is NaN, before the first sound, and after a long silence.
    """

    def __init__(self, rate_hz: float, talkers: int) -> None:
        self._rate_hz = rate_hz
        self._state = np.zeros((talkers, _SLOTS))
        self.present: Flags = np.zeros(talkers, dtype=np.bool_)  # at the newest sample

    @property
    def in_decibels(self) -> bool:
        """Whether an envelope stays below zero, as neither an amplitude nor a band-passed one does."""
        sure = _SURE_AFTER_S * self._rate_hz
        return any(own[_HEARD] > sure and own[_NEGATIVE] > 0.9 for own in self._state.tolist())

    def keep(self, talkers: Ints) -> None:
        self._state = take_columns(self._state, talkers, axis=0)
        self.present = take_columns(self.present, talkers)

    def mark(self, envelopes: Resampled, faults: Ints) -> None:
        """Put `NO_AUDIO` in `faults` where every talker is absent or silent."""
        _mark(*envelopes, self._state, self._rate_hz, self.present, faults, Fault.NO_AUDIO.value)


@kernel
def _mark(
    envelopes: Floats,
    still: Counts,
    absent: Counts,
    state: Floats,
    rate_hz: float,
    present: Flags,
    faults: Ints,
    no_audio: int,
) -> None:
    for t in range(len(envelopes)):
        silent = True
        for talker in range(len(state)):
            own = state[talker]
            excess = np.log(abs(envelopes[t, talker] - own[_LAST])) - own[_LOG_USUAL]
            own[_LAST] = envelopes[t, talker]
            own[_SEEN] = min(own[_SEEN] + 1, _STEADY_S * rate_hz) if absent[t, talker] == 0 else 0.0
            own[_LEVEL] += (own[_LAST] - own[_LEVEL]) / max(1.0, own[_SEEN])
            own[_DEVIATION] += (abs(own[_LAST] - own[_LEVEL]) - own[_DEVIATION]) / max(1.0, own[_SEEN])
            steady = own[_SEEN] >= _STEADY_S * rate_hz and own[_DEVIATION] < STEADY_BELOW * own[_LEVEL]
            if steady and own[_HEARD] <= 1.5 * _STEADY_S * rate_hz:  # all that was heard so far was the floor
                own[_HEARD], own[_QUIET] = 0.0, ABSENT_AFTER_S * rate_hz
            elif steady or still[t, talker] or not np.isfinite(excess):
                own[_QUIET] += 1
            elif own[_HEARD] > _SURE_AFTER_S * rate_hz and excess < np.log(FAINT_BELOW * rate_hz / _STEP_HZ):
                own[_QUIET] += 1
                own[_LOG_USUAL] -= 1 / (_FADE_S * rate_hz)
            else:
                own[_QUIET] = 0
                own[_HEARD] = min(own[_HEARD] + 1, _MEMORY_S * rate_hz)
                own[_LOG_USUAL] += excess / own[_HEARD]
                own[_NEGATIVE] += ((envelopes[t, talker] < 0) - own[_NEGATIVE]) / own[_HEARD]
            quiet_s = max(own[_QUIET], still[t, talker]) / rate_hz
            present[talker] = absent[t, talker] < DEAD_AFTER_S * rate_hz and quiet_s < ABSENT_AFTER_S
            silent &= quiet_s >= SILENT_AFTER_S or not present[talker]
        if silent and faults[t] == 0:
            faults[t] = no_audio
