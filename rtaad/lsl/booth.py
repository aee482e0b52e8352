"""Which of the network's streams belong to our booth."""

import socket
from collections.abc import Sequence

from rtaad.settings.booth import BoothSettings
from rtaad.settings.config import Config
from rtaad.streams.marker_sources import is_in_booth, reads_markers
from rtaad.streams.stream import StreamHeader

CUES = "rtaad-cues"


def is_on_this_machine(header: StreamHeader) -> bool:
    return header.hostname.casefold() == socket.gethostname().casefold()


def is_of_another_booth(header: StreamHeader, booth: BoothSettings) -> bool:
    """Whether an rtaad has published it under another booth's name."""
    _, at, name = header.name.rpartition("@")
    by_rtaad = header.name.startswith("rtaad") or header.source_id.startswith("rtaad")
    return bool(at) and by_rtaad and name.casefold() != booth.name.casefold()


def our_signals(headers: Sequence[StreamHeader], booth: BoothSettings) -> list[int]:
    """Indices among streams that could all play one role. An amplifier often cannot be renamed."""
    free = [index for index, header in enumerate(headers) if not is_of_another_booth(header, booth)]
    if not booth.name:
        return free
    named = [index for index in free if is_in_booth(headers[index], booth.name)]
    return named or [index for index in free if is_on_this_machine(headers[index])]


def is_listed(header: StreamHeader, config: Config) -> bool:
    return bool(config.markers.streams) and config.markers.reads(header.name, header.source_id)


def are_our_markers(header: StreamHeader, config: Config) -> bool:
    if not reads_markers(header, config):
        return False
    if is_listed(header, config):
        return True
    if is_of_another_booth(header, config.booth):
        return False
    if config.booth.name:
        return is_in_booth(header, config.booth.name)
    return not header.source_id.startswith(CUES) or is_on_this_machine(header)
