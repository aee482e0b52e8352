"""Telling when there is no speech to follow."""

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.dsp.jit import kernel
from rtaad.engine.intake import Resampled, dead_after
from rtaad.engine.quality import Fault

SILENT_AFTER_S = 2.0  # of every talker, which no pause between words reaches
FAINT_BELOW = 0.02  # of a talker's usual step: a noise floor, or a filter dying away
_SURE_AFTER_S = 5.0  # of sound, before which a spike could pass for the usual
_MEMORY_S = 20.0
# While all is faint the usual step falls by e in this time, so that a real drop in level is outlived.
_FADE_S = 300.0
_LAST, _LOG_USUAL, _HEARD, _QUIET, _SLOTS = range(5)  # of each talker's state


class SilenceMonitor:
    """A talker is silent while the envelope's steps are nothing, or next to nothing beside its usual ones."""

    def __init__(self, rate_hz: float, talkers: int) -> None:
        self._rate_hz = rate_hz
        self._dead_after = dead_after(rate_hz)
        self._state = np.zeros((talkers, _SLOTS))

    def mark(self, envelopes: Resampled, faults: Ints) -> None:
        """Put `NO_AUDIO` in `faults` where any talker is missing, or all are silent."""
        _mark(*envelopes, self._state, self._rate_hz, self._dead_after, faults, Fault.NO_AUDIO.value)


@kernel
def _mark(
    envelopes: Floats, still: Ints, absent: Ints, state: Floats, rate_hz: float, dead_after: int,
    faults: Ints, no_audio: int,
) -> None:  # fmt: skip
    for t in range(len(envelopes)):
        missing, silent = False, True
        for talker in range(len(state)):
            own = state[talker]
            excess = np.log(abs(envelopes[t, talker] - own[_LAST])) - own[_LOG_USUAL]
            own[_LAST] = envelopes[t, talker]
            if still[t, talker] or not np.isfinite(excess):
                own[_QUIET] += 1
            elif own[_HEARD] > _SURE_AFTER_S * rate_hz and excess < np.log(FAINT_BELOW):
                own[_QUIET] += 1
                own[_LOG_USUAL] -= 1 / (_FADE_S * rate_hz)
            else:
                own[_QUIET] = 0
                own[_HEARD] = min(own[_HEARD] + 1, _MEMORY_S * rate_hz)
                own[_LOG_USUAL] += excess / own[_HEARD]
            missing |= absent[t, talker] >= dead_after
            silent &= max(own[_QUIET], still[t, talker]) >= SILENT_AFTER_S * rate_hz
        if (missing or silent) and faults[t] == 0:
            faults[t] = no_audio
