"""Which stream may take over from one that has gone. Another listener's amplifier never does."""

from collections.abc import Sequence

from rtaad.lsl.discovery import Sighting


class ReconnectPolicy:
    """Remembers our stream, and the streams that ran while it was sending."""

    def __init__(self, ours: Sighting) -> None:
        self._header, self._uid, self._host = ours[0], ours[1].uid(), ours[1].hostname()
        self._rivals: set[str] = set()

    def ran_beside(self, seen: Sequence[Sighting]) -> None:
        self._rivals = {info.uid() for _, info in seen} - {self._uid}

    def heirs(self, seen: Sequence[Sighting], fitting: Sequence[Sighting], connected: bool) -> list[Sighting]:
        """The best of: the same stream anew; one of its name; any that `fitting` holds on the same host."""
        ours = self._header
        gone = self._uid not in [info.uid() for _, info in seen]
        named = [each for each in seen if (each[0].name, each[0].type) == (ours.name, ours.type)]
        same = [
            each for each in named if (each[0].source_id, each[1].hostname()) == (ours.source_id, self._host)
        ]
        if gone and ours.source_id and same:
            return same  # even if it was started before the old one was closed
        local = [each for each in fitting if gone and each[1].hostname() == self._host]
        barred = self._rivals | ({self._uid} if connected else set())
        for group in (same, named, local):
            if allowed := [each for each in group if each[1].uid() not in barred]:
                return allowed
        return []
