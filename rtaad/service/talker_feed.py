"""The talkers' envelopes, in one stream or in one each, as they come and go."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from rtaad import limits
from rtaad.arrays import Samples
from rtaad.channels import talker_names
from rtaad.dsp.align import TimedStream
from rtaad.errors import RtaadError
from rtaad.recordings.provenance_steps import Hear, Name
from rtaad.service.driver import Driver
from rtaad.service.feeds import STALL_S, Feed
from rtaad.service.observer import Status
from rtaad.streams.choice import check_is_envelopes
from rtaad.streams.stream import Source, StreamHeader
from rtaad.streams.talker_streams import talker_labels

log = logging.getLogger(__name__)


@dataclass
class _Part:
    feed: Feed
    header: StreamHeader | None = None  # the newest, also after the stream has gone
    fits: bool = False
    last_row: Samples | None = None


class TalkerFeed:
    """Each source keeps its slots, so a talker who leaves is absent, and one who joins comes after the others.

    `sources` gives them in the order of their slots. `given` has the names and directions from the user.
    """

    def __init__(
        self, sources: Callable[[], Sequence[Source]], driver: Driver, status: Status, given: Name
    ) -> None:
        self._status = status
        self.sources, self._driver, self._given = sources, driver, given
        self._parts: list[_Part] = []
        self._has_fitted = False
        self._used = 0  # slots

    @property
    def stall_s(self) -> float:
        """How long the EEG may have to wait. It takes a moment more to tell that one of several has left."""
        longest = max((part.feed.stall_s for part in self._parts), default=0.0)
        return longest + STALL_S * (len(self._parts) > 1)

    def flowing(self, now: float) -> dict[int, TimedStream]:
        """By part."""
        return {
            number: self._driver.decoding.speech[number][1]
            for number, part in enumerate(self._parts)
            if part.fits and part.feed.header is not None and part.feed.flowing(now)
        }

    def present(self, now: float) -> tuple[bool, ...]:
        """For each slot, whether numbers arrive for it."""
        decoding = self._driver.decoding
        present = np.zeros(limits.MAX_TALKERS * 2, bool)
        for number in self.flowing(now):
            heard, row = decoding.speech[number][0], self._parts[number].last_row
            present[heard.first : heard.first + heard.width] = row is not None and np.isfinite(row)
        return tuple(present[: len(decoding.setup.names)].tolist())

    def name(self, given: Name) -> None:
        if self._used not in (0, len(given.names)):
            raise RtaadError(f"the speech has {self._used} talkers; give as many names")
        self._rename(given)
        self._given = given

    def take(self, timeout_s: float = 0.0, awaited: int = 0) -> None:
        """Drain every source, after waiting for the `awaited` one."""
        try:
            for number, source in enumerate(self.sources()):
                if number == len(self._parts) or self._parts[number].feed.source is not source:
                    feed = Feed(source, "envelopes", self._driver.observers, self._driver.clock)
                    self._parts[number : number + 1] = [_Part(feed)]
            for number in sorted(range(len(self._parts)), key=lambda number: number != awaited):
                self._drain(number, timeout_s if number == awaited else 0.0)
        except RtaadError as error:
            if not self._has_fitted:
                raise
            log.warning("%s", error)

    def _drain(self, number: int, timeout_s: float) -> None:
        part = self._parts[number]
        chunks = part.feed.drain(timeout_s)
        if (header := part.feed.header) is None:
            return
        if header is not part.header:
            part.header, part.fits, part.last_row = header, False, None
            self._connect(number, header)
            part.fits = self._has_fitted = True
        if part.fits and chunks:
            self._driver.receive(header, chunks, number)
            part.last_row = chunks[-1].values[-1]

    def _connect(self, number: int, header: StreamHeader) -> None:
        check_is_envelopes(header)
        width, several = header.channel_count, len(self._parts) > 1
        if not 1 <= width <= (1 if several else limits.MAX_TALKERS):
            raise RtaadError(
                f"the speech stream {header} must have one channel for each of up to {limits.MAX_TALKERS} "
                "talkers, or be one of several with one channel; choose another with --speech"
            )
        labels = header.complete_labels or talker_names(width) if width > 1 else self._own_labels()
        named, setup = self._named(labels), self._driver.decoding.setup
        if (named.names, named.azimuths_deg) != (setup.names, setup.azimuths_deg):
            self._rename(named)
        self._used = len(labels)
        self._driver.take(Hear(number, number, width, header.rate_hz))
        if several:
            log.info("talker %d is %r, from the stream %r", number, named.names[number], header.name)

    def _rename(self, named: Name) -> None:
        self._driver.take(named)
        self._status.talkers, self._status.azimuths_deg = named.names, named.azimuths_deg

    def _own_labels(self) -> tuple[str, ...]:
        """Of streams with one channel each. One that has not connected yet gets its name when it does."""
        unknown = [StreamHeader(name, "", 1, 0.0) for name in talker_names(len(self._parts))]
        return talker_labels([part.header or other for part, other in zip(self._parts, unknown, strict=True)])

    def _named(self, labels: tuple[str, ...]) -> Name:
        names, azimuths_deg = self._given.names, self._given.azimuths_deg
        if {len(names), len(azimuths_deg)} <= {0, len(labels)}:
            return Name(names or labels, azimuths_deg)
        problem = f"the speech stream has {len(labels)} talkers; list as many under [speech]"
        if not self._has_fitted:
            raise RtaadError(problem)
        log.warning("%s. Going on with the stream's own names, and no directions", problem)
        return Name(labels)
