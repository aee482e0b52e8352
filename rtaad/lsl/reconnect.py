"""Which stream may take over from one that has gone. Another listener's amplifier never does."""

from collections.abc import Sequence

from rtaad.streams.stream import StreamHeader


class ReconnectPolicy:
    """Remembers our stream, and the streams that ran while it was sending. `shared` is `[booth] reconnect`."""

    def __init__(self, ours: StreamHeader, shared: str) -> None:
        self.ours, self._shared = ours, shared
        self._rivals: set[str] = set()

    def ran_beside(self, seen: Sequence[StreamHeader]) -> None:
        self._rivals = {header.uid for header in seen} - {self.ours.uid}

    def heirs(
        self, seen: Sequence[StreamHeader], fitting: Sequence[StreamHeader], connected: bool
    ) -> list[str]:
        """The uids of the best of: the same stream anew; one of its name; any of `fitting` on the same host."""
        ours = self.ours
        gone = ours.uid not in [header.uid for header in seen]
        same = [header for header in seen if self.is_the_same(header)]
        if gone and ours.source_id and same:
            return [header.uid for header in same]  # even if it was started before the old one was closed
        groups = [same]
        if self._shared != "source_id":
            groups.append(
                [each for each in self.namesakes(seen) if self._shared == "name" or self._is_near(each)]
            )
            groups.append([header for header in fitting if gone and self._is_near(header)])
        barred = self._rivals | ({ours.uid} if connected else set())
        for group in groups:
            if allowed := [header.uid for header in group if header.uid not in barred]:
                return allowed
        return []

    def namesakes(self, seen: Sequence[StreamHeader]) -> list[StreamHeader]:
        """Those of our stream's name and type that have come since it fell silent."""
        ours, known = self.ours, self._rivals | {self.ours.uid}
        return [
            each
            for each in seen
            if (each.name, each.type) == (ours.name, ours.type) and each.uid not in known
        ]

    def is_the_same(self, header: StreamHeader) -> bool:
        ours = self.ours
        return (header.name, header.type, header.source_id) == (
            ours.name,
            ours.type,
            ours.source_id,
        ) and self._is_near(header)

    def _is_near(self, header: StreamHeader) -> bool:
        return header.hostname == self.ours.hostname
