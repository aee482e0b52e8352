"""The markers of a recording, in order of time."""

from rtaad.recordings.recording import Recording
from rtaad.settings.config import Config
from rtaad.streams.marker_finder import Marker
from rtaad.streams.marker_sources import find_markers

Event = Marker


def events_of(
    recording: Recording, config: Config | None = None, warnings: list[str] | None = None
) -> list[Marker]:
    """Those that the live service would have read with this config. What is odd is added to `warnings`."""
    markers, notes = find_markers(recording.chunks, config or Config())
    if warnings is not None:
        warnings += notes
    return markers
