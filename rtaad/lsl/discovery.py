"""Seeing which streams there are."""

import time

import pylsl

from rtaad.lsl.inlet import brief_header
from rtaad.streams import StreamHeader

FULL_VIEW_S = 1.0  # by then both the multicast and the unicast query have been answered
_FORGET_AFTER_S = 3.0

Sighting = tuple[StreamHeader, pylsl.StreamInfo]


def list_streams(wait_s: float = FULL_VIEW_S) -> list[Sighting]:
    return _in_order(pylsl.resolve_streams(wait_s))


class Discovery:
    """A view of the network that liblsl keeps fresh in the background."""

    def __init__(self) -> None:
        self._resolver = pylsl.ContinuousResolver(forget_after=_FORGET_AFTER_S)
        self._since = time.monotonic()

    def streams(self) -> list[Sighting] | None:
        """None until every stream has had time to answer, so that two candidates never pass as one."""
        if time.monotonic() - self._since < FULL_VIEW_S:
            return None
        return _in_order(self._resolver.results())


def _in_order(infos: list[pylsl.StreamInfo]) -> list[Sighting]:
    ordered = sorted(infos, key=lambda info: (info.name(), info.source_id(), info.created_at()))
    return [(brief_header(info), info) for info in ordered]
