"""Finding the speech: one envelope stream for all talkers, or one for each."""

import logging
from collections.abc import Sequence

from rtaad import limits
from rtaad.lsl.discovery import Discovery, Sighting
from rtaad.lsl.inlet import full_header
from rtaad.lsl.sources import StreamSource, fitting_streams, waiting_message
from rtaad.lsl.watcher import Watcher
from rtaad.settings.speech import SpeechSettings
from rtaad.streams import choice
from rtaad.streams.marker_sources import is_in_booth
from rtaad.streams.stream import Chunk, Source, StreamHeader


class _Expected:
    """Holds the slot of a listed talker whose stream has not come yet."""

    header = None

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        return None

    def close(self) -> None:
        """There is nothing to close."""


class TalkerSources(Watcher):
    """`sources` is in the order of the talkers' slots. Each follows its own stream through restarts."""

    def __init__(self, discovery: Discovery, speech: SpeechSettings) -> None:
        self.sources: Sequence[Source] = ()
        self._speech = speech
        self._keys: list[str] = []  # by slot: the stream's name or source id, once it is known
        self._hosts: set[str] = set()
        self._by_name = False
        self._labels: dict[str, tuple[str, ...]] = {}  # by uid
        super().__init__(discovery)

    def close(self) -> None:
        super().close()
        for source in self.sources:
            source.close()

    def _wants_a_look(self) -> bool:
        return not self.sources or bool(self._keys)

    def _look(self, seen: list[Sighting]) -> None:
        wanted = self._speech.stream
        fitting = fitting_streams(seen, choice.SPEECH, wanted, self._discovery.booth)
        single = [sighting for sighting in fitting if sighting[0].channel_count == 1]
        if not self.sources:
            self._by_name = any(self._listed_slot(sighting) is not None for sighting in single)
        if self._by_name:
            self._take_listed(single)
        elif self.sources:
            self._take_joiners(single)
        elif not fitting:
            self._tell(waiting_message(seen, choice.SPEECH, wanted))
        elif len(single) < len(fitting):
            self.sources = (StreamSource(self._discovery, choice.SPEECH, wanted),)
        else:
            self._take_first(single)

    def _expect(self, count: int) -> None:
        self._keys = [""] * count
        self.sources = tuple(_Expected() for _ in range(count))

    def _listed_slot(self, sighting: Sighting) -> int | None:
        header, info = sighting
        if self._speech.talkers and header.uid not in self._labels:
            self._labels[header.uid] = full_header(info).labels
        names = {
            name.casefold() for name in (header.name, header.source_id, *self._labels.get(header.uid, ()))
        }
        return next(
            (slot for slot, name in enumerate(self._speech.talkers) if name.casefold() in names), None
        )

    def _take_listed(self, single: list[Sighting]) -> None:
        slots = [self._listed_slot(sighting) for sighting in single]
        if not self.sources:
            self._expect(len(self._speech.talkers))
        for (header, _), slot in zip(single, slots, strict=True):
            if slot is not None and not self._keys[slot]:
                if slots.count(slot) == 1:
                    self._follow(header, single, slot)
                else:
                    self._tell(
                        f"several streams are {self._speech.talkers[slot]!r}; stop one, or use --booth"
                    )

    def _take_first(self, single: list[Sighting]) -> None:
        headers = [header for header, _ in single]
        listing = "; ".join(map(str, headers))
        if self._speech.count not in (0, len(headers)):
            self._tell(f"waiting for {self._speech.count} talkers' streams, and found {listing}")
        elif len({header.hostname for header in headers if not self._is_named_ours(header)}) > 1:
            self._tell(
                f"talkers' streams come from several machines: {listing}; list ours as talkers under [speech]",
                logging.WARNING,
            )
        else:
            self._hosts = {header.hostname for header in headers}
            self._expect(min(len(headers), limits.MAX_TALKERS))
            for slot in range(len(self.sources)):
                self._follow(headers[slot], single, slot)

    def _take_joiners(self, single: list[Sighting]) -> None:
        if not self._speech.count and all(
            s.header is None or s.header.channel_count == 1 for s in self.sources
        ):
            self._add(single)

    def _add(self, single: list[Sighting]) -> None:
        for header, _ in single:
            if header.name in self._keys or header.source_id in self._keys:
                continue
            gone = [slot for slot, source in enumerate(self.sources) if source.header is None]
            if header.hostname not in self._hosts and not self._is_named_ours(header):
                self._tell(f"leaving {header} alone, since it comes from another machine than the talkers'")
            elif len(self.sources) < limits.MAX_TALKERS or gone:
                slot = len(self.sources) if len(self.sources) < limits.MAX_TALKERS else gone[0]
                self._follow(header, single, slot)
            else:
                self._tell(f"leaving {header} alone, since there are {limits.MAX_TALKERS} talkers already")

    def _is_named_ours(self, header: StreamHeader) -> bool:
        return is_in_booth(header, self._discovery.booth.name)

    def _follow(self, header: StreamHeader, single: list[Sighting], slot: int) -> None:
        shared = [other.name for other, _ in single].count(header.name) > 1
        key = header.source_id if shared and header.source_id else header.name
        before = self.sources[slot : slot + 1]
        source = StreamSource(self._discovery, choice.SPEECH, key)
        self._keys[slot : slot + 1] = [key]
        self.sources = (*self.sources[:slot], source, *self.sources[slot + 1 :])
        for old in before:
            old.close()
