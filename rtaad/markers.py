"""What markers mean."""

from collections.abc import Sequence
from typing import NamedTuple

from rtaad.settings.markers import MarkerSettings


class Attend(NamedTuple):
    """From here on the listener is told to attend this talker or side; -1 ends that."""

    talker: int


class Stimulus(NamedTuple):
    source: int
    is_target: bool


class MarkerReader:
    """Reads the markers of one recording or live run, in order of time."""

    def __init__(self, settings: MarkerSettings) -> None:
        self._settings = settings

    def read(self, values: Sequence[object]) -> list[Attend | Stimulus]:
        """The events in one marker sample, which has one value a channel."""
        key, _, talker = str(values[0]).strip().lower().partition(":")
        if key == "attend" and (talker.isdecimal() or talker == "none"):
            return [Attend(int(talker) if talker.isdecimal() else -1)]
        return []
