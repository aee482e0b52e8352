"""A recording in which an amplifier or the speech came back as a new stream."""

from dataclasses import replace

import numpy as np

from rtaad.recordings.recording import Recording, Stream
from rtaad.streams import choice

_MAX_RESTARTS = 1000


def split_at_restarts(recording: Recording) -> list[Recording]:
    """Consecutive recordings, in each of which a stream has no successor beside it."""
    families = [_successors(recording, role) for role in (choice.EEG, choice.SPEECH)]
    cuts = sorted(
        {time for family in families for time in _handovers([recording.streams[i] for i in family])}
    )
    if not 0 < len(cuts) <= _MAX_RESTARTS:
        return [recording]
    pieces: list[Recording] = []
    for start, stop in zip([-np.inf, *cuts], [*cuts, np.inf], strict=True):
        parts = [
            stream.part((stream.stamps >= start) & (stream.stamps < stop)) for stream in recording.streams
        ]
        streams = [part for part in parts if len(part.stamps) or choice.is_markers(part.header)]
        if choice.candidates([stream.header for stream in streams], choice.EEG, None):
            name, warnings = f"{recording.name} part {len(pieces) + 1}", [] if pieces else recording.warnings
            pieces.append(replace(recording, name=name, streams=streams, warnings=warnings))
    return pieces or [recording]


def _successors(recording: Recording, role: choice.Role) -> list[int]:
    """The streams that take turns in a role: any in rtaad's recordings, else those of one name."""
    found = [i for i in choice.candidates(recording.headers, role, None) if len(recording.streams[i].stamps)]
    streams = [recording.streams[index] for index in found]
    if role is choice.SPEECH and all(stream.header.channel_count == 1 for stream in streams):
        return []  # these are talkers, who may join and leave
    if recording.by_rtaad:
        return found
    one_name = len({stream.header.name for stream in streams}) == 1
    return found if one_name and len(_handovers(streams)) == len(streams) - 1 else []


def _handovers(streams: list[Stream]) -> list[float]:
    """The times at which another of the streams has the next sample."""
    if len(streams) < 2:
        return []
    stamps = np.concatenate([stream.stamps for stream in streams])
    order = np.argsort(stamps, kind="stable")
    owners = np.repeat(np.arange(len(streams)), [len(stream.stamps) for stream in streams])[order]
    return [float(time) for time in stamps[order][1:][np.diff(owners) != 0]]
