"""From a sound card's count of frames to the LSL clock."""

import numpy as np

_MEMORY_S = 0.5
_SLOTS = 2048
_LONGEST_LEAD_S = 2.0


class CardClock:
    """Each callback says when its first frame meets the converter.

    A callback can run late but never early, so the earliest of the recent claims is believed. Forgetting
    the older ones follows both the card's drift and the steps that underruns make.
    """

    def __init__(self, rate_hz: float, latency_s: float) -> None:
        self._rate_hz, self._latency_s = rate_hz, latency_s
        self._claims = np.full(_SLOTS, np.inf)  # of the time of frame 0
        self._claimed_at = np.full(_SLOTS, -np.inf)
        self.usual_lead_s = 0.0  # the stream's latency, negative for an input
        self.callbacks = 0

    def observe(self, frame: int, now: float, converter_time: float, card_time: float) -> None:
        """`now` is LSL time. The other two are PortAudio's, which some hosts leave at zero."""
        lead_s = converter_time - card_time
        if not (converter_time and lead_s * self.usual_lead_s >= 0 and 0 < abs(lead_s) < _LONGEST_LEAD_S):
            lead_s = self.usual_lead_s
        slot = self.callbacks % _SLOTS
        self._claims[slot] = now + lead_s - frame / self._rate_hz
        self._claimed_at[slot] = now
        self.callbacks += 1

    def origin(self) -> float:
        """The LSL time at which, as things now stand, frame 0 was heard. Infinite before any callback."""
        recent = self._claimed_at >= self._claimed_at.max() - _MEMORY_S
        return float(self._claims[recent].min()) + self._latency_s
