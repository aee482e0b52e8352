"""Saying why a decision is neutral, or what is odd about the input."""

import logging

from rtaad.engine.tracking.conditions import Conditions
from rtaad.engine.tracking.lags import MAX_DELAY_MS

log = logging.getLogger(__name__)
LARGE_DELAY_MS = 80.0
_EDGE_MS = MAX_DELAY_MS - 20
_SURE = 0.95

DECIBELS = "the envelopes stay below zero, as if in dB; give linear amplitudes"
INVERTED = (
    "the EEG seems inverted against training, so the gains stay at 0 dB; check its polarity and reference"
)
AT_EDGE = (
    f"the delay between EEG and speech is at the edge of the {MAX_DELAY_MS:g} ms that can be tracked; "
    "measure it, and set delay_ms under [eeg]"
)
LARGE_DELAY = (
    f"the delay between EEG and speech is over {LARGE_DELAY_MS:g} ms off that of training, and is allowed for; "
    "check the sound path, or set delay_ms under [eeg]"
)
NOT_FOLLOWING = (
    "the EEG follows none of the talkers; if the listener is attending, check the electrodes, the envelopes "
    "and the model"
)


class Notices:
    """Keeps the one notice that matters most now, and logs each kind once."""

    def __init__(self) -> None:
        self.current: str | None = None
        self._logged: set[str] = set()

    def review(self, conditions: Conditions | None, in_decibels: bool) -> None:
        self.current = DECIBELS if in_decibels else None if conditions is None else self._of(conditions)
        if self.current is not None and self.current not in self._logged:
            self._logged.add(self.current)
            # Attention lapses in any long recording, which is no cause for a warning.
            log.log(logging.DEBUG if self.current == NOT_FOLLOWING else logging.WARNING, "%s", self.current)

    def _of(self, conditions: Conditions) -> str | None:
        if conditions.following < (0.6 if self.current == NOT_FOLLOWING else 0.3):
            return NOT_FOLLOWING
        sure = _SURE if self.current in (None, NOT_FOLLOWING) else 0.5  # so that a notice does not flicker
        if conditions.following < sure:
            return None
        if conditions.knows_polarity and conditions.inverted > sure:
            return INVERTED
        if conditions.delay_certainty > sure and abs(conditions.delay_ms) > LARGE_DELAY_MS:
            return AT_EDGE if abs(conditions.delay_ms) > _EDGE_MS else LARGE_DELAY
        return None
