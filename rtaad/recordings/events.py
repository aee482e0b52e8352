"""The markers of a recording, in order of time."""

import math
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Samples
from rtaad.recordings.recording import Recording, Stream
from rtaad.recordings.xdf_chunks import MAX_CLOCK_S
from rtaad.streams.amplifiers import is_trigger
from rtaad.streams.choice import is_markers, is_own_output
from rtaad.streams.markers import DENSE_RATE_HZ, trigger_codes

_IDLE_SHARE = 0.8  # a line that never reads 0 rests at the code that it has for this long


class Event(NamedTuple):
    time: float
    values: list[object]  # one a channel
    stream: str
    source_id: str = ""


def events_of(recording: Recording) -> list[Event]:
    events = []
    for stream in recording.streams:
        if is_markers(stream.header) and not is_own_output(stream.header):
            marks = stream.part(_onset_flags(stream.values)) if _is_trigger_line(stream) else stream
            events += [
                Event(time, [_whole(value) for value in values], stream.header.name, stream.header.source_id)
                for time, values in zip(marks.stamps.tolist(), marks.values.tolist(), strict=True)
            ]
        elif not is_markers(stream.header):
            events += _trigger_events(stream)
    return sorted((event for event in events if abs(event.time) < MAX_CLOCK_S), key=lambda event: event.time)


def trigger_onsets(line: Samples) -> list[tuple[int, int]]:
    """(sample, code) wherever a trigger channel takes a new code."""
    codes = trigger_codes(line)
    counts = np.bincount(codes, minlength=1)
    idle = counts.argmax() if not counts[0] and counts.max() > _IDLE_SHARE * len(codes) else 0
    changes = np.flatnonzero(np.diff(codes, prepend=idle))
    return [(int(at), int(codes[at])) for at in changes if codes[at] != idle]


def _trigger_events(stream: Stream) -> list[Event]:
    return [
        Event(float(stream.stamps[at]), [code], label)
        for label, line in zip(stream.header.labels, stream.values.T, strict=False)
        if is_trigger(label)
        for at, code in trigger_onsets(line)
    ]


def _is_trigger_line(stream: Stream) -> bool:
    """Numbers that really come at the stream's rate, most of them repeating the last."""
    header, count = stream.header, len(stream.stamps)
    if header.format == "string" or header.rate_hz < DENSE_RATE_HZ or count < header.rate_hz:
        return False
    return bool(np.median(np.diff(stream.stamps)) < 2 / header.rate_hz)


def _onset_flags(values: Samples) -> Samples:
    return np.asarray(np.diff(values, axis=0, prepend=0).any(axis=1) & values.any(axis=1))


def _whole(value: object) -> object:
    return int(value) if isinstance(value, float) and math.isfinite(value) and value.is_integer() else value
