"""Publishing decisions over LSL, as text, as codes and as numbers."""

import math
import time
from collections.abc import Sequence

import pylsl

from rtaad.decision import Decision
from rtaad.limits import MAX_TALKERS, MIN_SLOTS
from rtaad.lsl.outlet import Outlet
from rtaad.settings.booth import BoothSettings
from rtaad.streams.choice import OWN_SOURCE_PREFIX
from rtaad.streams.stream import StreamHeader

# While `ok`, the code is the attended talker's index plus one: trigger software reads 0 as no event.
STATE_CODES = {"warming_up": 101, "no_signal": 102, "bad_signal": 103, "no_audio": 104}

# There is room for every talker, as openMHA resolves a stream once and the count can change later.
VALUE_LABELS = (
    *(f"probability_{talker}" for talker in range(MAX_TALKERS)),
    *(f"gain_db_{talker}" for talker in range(MAX_TALKERS)),
    "attended",
    "azimuth_deg",
)
TRACKING_LABELS = (*(f"present_{talker}" for talker in range(MAX_TALKERS)), "following", "delay_ms")
_FAREWELL_S = 0.1  # closing an outlet drops what it has not sent yet


class LslPublisher:
    """Irregular streams, each with one sample a decision, stamped with its `time`. `origin` ends their ids."""

    def __init__(self, origin: str, booth: BoothSettings | None = None) -> None:
        def outlet(name: str, kind: str, number_format: str, labels: tuple[str, ...]) -> Outlet:
            source_id, name = f"{OWN_SOURCE_PREFIX}{name}-{origin}", (booth or BoothSettings()).named(name)
            return Outlet(StreamHeader(name, kind, len(labels), 0.0, number_format, source_id, labels))

        self._text = outlet("rtaad", "Markers", "string", ("decision",))
        self._codes = outlet("rtaad-codes", "Markers", "int32", ("code",))
        self._values = outlet("rtaad-values", "Attention", "float32", VALUE_LABELS)
        self._tracking = outlet("rtaad-tracking", "Tracking", "float32", TRACKING_LABELS)
        self._slots = MIN_SLOTS

    def publish(self, decision: Decision) -> None:
        attended = -1 if decision.attended is None else decision.attended
        self._slots = len(decision.probabilities)
        self._text.push_one(decision.time, [decision.to_json()])
        self._codes.push_one(decision.time, [STATE_CODES.get(decision.state, attended + 1)])
        values = [
            *_padded(decision.probabilities),
            *_padded(decision.gains_db),
            attended,
            decision.azimuth_deg or 0.0,
        ]
        self._values.push_one(decision.time, values)
        tracked = [math.nan if value is None else value for value in (decision.following, decision.delay_ms)]
        self._tracking.push_one(decision.time, [*_padded(decision.present), *tracked])

    def close(self) -> None:
        """End the values on a neutral sample, since openMHA holds the last one."""
        if self._values.has_consumers():
            even = _padded([1 / self._slots] * self._slots)
            self._values.push_one(pylsl.local_clock(), [*even, *_padded([]), -1.0, 0.0])
            time.sleep(_FAREWELL_S)
        for outlet in (self._text, self._codes, self._values, self._tracking):
            outlet.close()


def _padded(values: Sequence[float]) -> list[float]:
    return [*map(float, values), *[0.0] * (MAX_TALKERS - len(values))]
