"""What markers mean."""

import logging
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rtaad import limits
from rtaad.channels import SIDES
from rtaad.settings.config import load_config
from rtaad.settings.markers import MarkerSettings
from rtaad.settings.presets import PRESETS
from rtaad.streams.marker_patterns import Matcher, marker_fields, plain, spellings

__all__ = ["GDF_CODES", "Attend", "MarkerReader", "Matcher", "Stimulus", "marker_fields"]

log = logging.getLogger(__name__)
# OpenViBE's labels, as the KU Leuven course uses them. Its start (33027) names no side, so the side
# stays unknown until the first switch.
GDF_CODES = (33024, 33027, 33028, 33029)
_GDF_SWITCHES = MarkerSettings(attend=(33028, 33029), stop=33024)
_REFERENCE = PRESETS / "pipelines" / "reference.toml"
_NAMED_TALKERS = {"left": 0, "right": 1, "none": -1, "-1": -1}
_OWN_MARKER = re.compile(r"attend:(.+)|stimulus:(\d{1,9}):([01])", re.ASCII)


class Attend(NamedTuple):
    """From here on the listener is told to attend this talker or side; -1 ends that."""

    talker: int


class Stimulus(NamedTuple):
    """A source shows or plays something."""

    source: int
    is_target: bool


class MarkerReader:
    """Reads the markers of one recording or live run, in order of time.

    It always knows `attend:N`, `attend:none` and `stimulus:<source>:<0|1>`. Where `settings` name no
    talker or source, it also knows the GDF switch codes and the markers of the reference experiment.

    Parameters
    ----------
    settings : MarkerSettings
    talkers : callable
        Gives the talkers' names, which a marker may use, and which outrank "left is 0".
    """

    def __init__(self, settings: MarkerSettings, talkers: Callable[[], Sequence[str]] = tuple) -> None:
        self._talkers = talkers
        self._conventions = [_Convention(settings, assumed=False)]
        if not (settings.attend or settings.cue or settings.stimulus):
            known = (_GDF_SWITCHES, load_config(_REFERENCE).markers)
            self._conventions += [_Convention(mapping, assumed=True) for mapping in known]
        self._warned = False
        self._labellers: list[str] = []

    def read(self, values: Sequence[object], stream: str = "") -> list[Attend | Stimulus]:
        """The events in one marker sample, which has one value a channel."""
        fields = marker_fields(values)
        events = [
            Attend(self._index(SIDES[event.talker]))
            if convention.assumed and isinstance(event, Attend) and event.talker >= 0
            else event
            for convention in self._conventions
            for event in convention.read(fields)
        ]
        events = list(dict.fromkeys(events)) or [
            event for field in fields for event in self._own_events(field)
        ]
        if stream not in self._labellers and any(isinstance(event, Attend) for event in events):
            self._labellers.append(stream)
            if len(self._labellers) == 2:
                log.warning(
                    "both %r and %r say whom to attend; if one is another booth's, set streams under [markers]",
                    *self._labellers,
                )
        return events

    def _own_events(self, field: str) -> list[Attend | Stimulus]:
        match = _OWN_MARKER.fullmatch(":".join(map(plain, spellings(field)[-1].split(":"))))
        if match is None:
            return []
        talker, source, is_target = match.groups()
        index = self._index(talker or source)
        if index < limits.MAX_TALKERS:
            return [Attend(index) if talker else Stimulus(index, is_target == "1")]
        if not self._warned:
            self._warned = True
            log.warning(
                "marker %r names no talker; count them from 0 to %d, or use their envelopes' labels",
                match[0],
                limits.MAX_TALKERS - 1,
            )
        return [Attend(-1)] if talker else []

    def _index(self, word: str) -> int:
        """Of the talker that a number or name stands for; past the limit if there is none."""
        if word.isascii() and word.isdigit():
            return int(word[:9])
        names = [plain(name) for name in self._talkers()]
        if names.count(word) == 1:
            return names.index(word)
        return _NAMED_TALKERS.get(word, limits.MAX_TALKERS)


class _Convention:
    """One mapping, and where its trial stands. One that is only `assumed` ends no label but its own."""

    def __init__(self, settings: MarkerSettings, assumed: bool) -> None:
        self._attend, self._cue, self._stimulus = (
            [Matcher(patterns) for patterns in entries]
            for entries in (settings.attend, settings.cue, settings.stimulus)
        )
        self._start, self._stop, self._target = map(Matcher, (settings.start, settings.stop, settings.target))
        self.assumed = assumed
        self._cued = -1
        self._started = self._labelling = False

    def read(self, fields: list[str]) -> list[Attend | Stimulus]:
        talker = self._talker(fields)
        events: list[Attend | Stimulus] = []
        if talker is not None:
            self._labelling = talker >= 0
            events.append(Attend(talker))
        if (source := _first_match(self._stimulus, fields)) >= 0:
            events.append(Stimulus(source, self._target(fields)))
        return events

    def _talker(self, fields: list[str]) -> int | None:
        """Who is attended from this marker on, or None where it changes nothing."""
        if (talker := _first_match(self._attend, fields)) >= 0:
            return talker
        if self._stop(fields):
            self._cued, self._started = -1, False
            return -1 if self._labelling or not self.assumed else None
        cued, starts = _first_match(self._cue, fields), self._start(fields)
        if cued < 0 and not starts:
            return None
        self._cued = cued if cued >= 0 else self._cued
        self._started |= starts
        return self._cued if self._started and self._cued >= 0 else None


def _first_match(matchers: Sequence[Matcher], fields: list[str]) -> int:
    return next((index for index, matches in enumerate(matchers) if matches(fields)), -1)
