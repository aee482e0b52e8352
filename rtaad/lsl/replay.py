"""Sending recordings over LSL with their own metadata and timing."""

import logging
import secrets
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pylsl

from rtaad.arrays import Floats
from rtaad.errors import RtaadError
from rtaad.lsl.outlet import Outlet
from rtaad.recordings.recording import Recording, Stream
from rtaad.recordings.restarts import split_at_restarts
from rtaad.recordings.stamps import timing_of
from rtaad.recordings.xdf_chunks import MAX_CLOCK_S
from rtaad.settings.booth import BoothSettings
from rtaad.streams import choice
from rtaad.streams.choice import is_own_output
from rtaad.streams.stream import StreamHeader

log = logging.getLogger(__name__)
_TICK_S = 0.01
_OTHER_CONSUMERS_S = 1.5  # a program connects to one stream after another
_LINGER_S = 1.0  # closing an outlet drops what it has not sent yet
_MARGIN_S = 60.0  # other streams are played this far before and after the EEG


@dataclass(frozen=True)
class _Track:
    stream: Stream
    due: Floats  # when each sample is sent; unlike the stamps, it never goes back


@dataclass(frozen=True)
class _Scene:
    tracks: list[_Track]
    start: float
    stop: float  # where a next sample would be


def replay(
    recordings: Sequence[Recording],
    stop: threading.Event,
    loop: bool = False,
    wait_s: float = 5.0,
    booth: BoothSettings | None = None,
) -> None:
    """Play the recordings one after another on one unbroken clock, until their end or `stop`."""
    scenes = [_scene(piece) for recording in recordings for piece in split_at_restarts(recording)]
    stage = _Stage(booth or BoothSettings())
    try:
        outlets = stage.outlets_for(scenes[0])
        _await_consumers(outlets, stop, wait_s)
        log.info("playing %.1f s%s", sum(scene.stop - scene.start for scene in scenes), " in a loop" * loop)
        begin = pylsl.local_clock()
        while not stop.is_set():
            for scene in scenes:
                if not stop.is_set():
                    _play(scene, stage.outlets_for(scene), begin - scene.start, stop)
                    begin += scene.stop - scene.start
            if not loop:
                stop.wait(_LINGER_S)
                break
    finally:
        stage.close()


class _Stage:
    """The open outlets. One stays open from scene to scene for as long as its stream is the same."""

    def __init__(self, booth: BoothSettings) -> None:
        self._booth = booth
        self._outlets: dict[tuple[StreamHeader, int], Outlet] = {}
        self._token = secrets.token_hex(3)

    def outlets_for(self, scene: _Scene) -> list[Outlet]:
        headers = [track.stream.header for track in scene.tracks]
        keys = [(header, headers[:index].count(header)) for index, header in enumerate(headers)]
        for key in self._outlets.keys() - set(keys):
            self._outlets.pop(key).close()
        for number, key in enumerate(keys, 1):
            if key not in self._outlets:
                # The old id stays in the new, since it may be all that names the amplifier.
                source_id = f"rtaad-replay-{self._token}-{number}-{key[0].source_id}".rstrip("-")
                name = key[0].name
                if self._booth.name:  # in place of the booth in which it was recorded
                    name = self._booth.named(name.rpartition("@")[0] or name)
                self._outlets[key] = Outlet(replace(key[0], name=name, source_id=source_id))
                log.info("sending %s", self._outlets[key].header)
        return [self._outlets[key] for key in keys]

    def close(self) -> None:
        for outlet in self._outlets.values():
            outlet.close()


def _scene(recording: Recording) -> _Scene:
    streams = [_mended(stream) for stream in recording.streams if not is_own_output(stream.header)]
    main = _main_stream(streams, recording)
    start, stop = main.stamps.min(), main.stamps.max()
    tracks, starts, stops = [], [start], [start + _TICK_S]
    for stream in streams:
        markers = choice.is_markers(stream.header)
        # An early cue still holds, so it is sent at the start.
        near = (stream.stamps <= stop + _MARGIN_S) & (markers | (stream.stamps >= start - _MARGIN_S))
        if not near.all():
            log.warning("%d samples of %s lie far from the rest, and are not sent", sum(~near), stream.header)
            stream = stream.part(near)
        due = np.maximum.accumulate(stream.stamps)
        tracks.append(_Track(stream, due))
        starts += [] if markers else [*due[:1]]
        stops += [*due[-1:] + (0 if markers else 1 / stream.header.rate_hz)]
    return _Scene(tracks, float(min(starts)), float(max(stops)))


def _main_stream(streams: list[Stream], recording: Recording) -> Stream:
    """The EEG, or else the largest stream."""
    filled = [stream for stream in streams if len(stream.stamps)]
    if not filled:
        raise RtaadError(
            f"{recording.name} holds no samples; its streams: {choice.listing(recording.headers)}"
        )
    eeg = choice.candidates([stream.header for stream in filled], choice.EEG, None)
    return max([filled[index] for index in eeg] or filled, key=lambda stream: stream.values.size)


def _mended(stream: Stream) -> Stream:
    if stream.exact:
        return stream
    if choice.is_markers(stream.header):
        return stream.part(np.abs(stream.stamps) < MAX_CLOCK_S)
    return replace(stream, stamps=timing_of(stream).stamps)


def _await_consumers(outlets: list[Outlet], stop: threading.Event, wait_s: float) -> None:
    """Give a program that was started at about the same time the chance to get the first sample."""
    for enough, patience_s in ((any, wait_s), (all, _OTHER_CONSUMERS_S)):
        deadline = pylsl.local_clock() + patience_s
        while not enough(outlet.has_consumers() for outlet in outlets):
            if pylsl.local_clock() >= deadline or stop.wait(_TICK_S):
                return


def _play(scene: _Scene, outlets: list[Outlet], offset: float, stop: threading.Event) -> None:
    sent = [0] * len(outlets)
    while True:
        now = pylsl.local_clock() - offset
        for index, (track, outlet) in enumerate(zip(scene.tracks, outlets, strict=True)):
            rows = slice(sent[index], int(np.searchsorted(track.due, now, side="right")))
            outlet.push(track.stream.stamps[rows] + offset, np.ascontiguousarray(track.stream.values[rows]))
            sent[index] = rows.stop
        if now >= scene.stop or stop.wait(_TICK_S):
            return
