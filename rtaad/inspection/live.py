"""A few seconds of the live streams, as a recording."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rtaad.errors import RtaadError
from rtaad.lsl.booth import are_our_markers
from rtaad.lsl.discovery import Sighting, list_streams
from rtaad.lsl.inlet import Inlet, StreamLost
from rtaad.lsl.sources import fitting_streams
from rtaad.recordings.recording import Recording, Stream
from rtaad.settings.config import Config
from rtaad.streams import arrival_clock, choice
from rtaad.streams.stream import Chunk, StreamHeader

_LOOKS = 6  # for an amplifier that is only just starting
_PULL_EVERY_S = 0.02


def capture(config: Config, seconds: float, stop: threading.Event) -> Recording:
    """Listen to the EEG, the speech and the markers. Other streams are listed without samples."""
    seen = _sightings(config, stop)
    headers = [header for header, _ in seen]
    amplifiers = fitting_streams(seen, choice.EEG, config.eeg.stream, config.booth)
    if len(amplifiers) == 1:
        eeg = seen.index(amplifiers[0])
    else:
        eeg = choice.choose(headers, choice.EEG, config.eeg.stream, "the network")
    speech = fitting_streams(seen, choice.SPEECH, config.speech.stream, config.booth)
    inlets: dict[int, Inlet] = {}
    warnings: list[str] = []
    for index, (header, info) in enumerate(seen):
        if index == eeg or seen[index] in speech or are_our_markers(header, config):
            try:
                inlets[index] = Inlet(info)
                headers[index] = inlets[index].header
            except StreamLost as error:
                if index == eeg and error.args:
                    raise RtaadError(f"{header} is of no use: {error}") from None
    chunks: list[list[Chunk]] = [[] for _ in seen]
    deadline = time.monotonic() + seconds
    with _collecting(arrival_clock.log, warnings):
        while eeg in inlets and time.monotonic() < deadline and not stop.wait(_PULL_EVERY_S):
            for index, inlet in list(inlets.items()):
                try:
                    while time.monotonic() < deadline and (chunk := inlet.pull(0.0)) is not None:
                        chunks[index].append(chunk)
                except StreamLost:
                    warnings.append(f"the stream {inlet.header.name!r} went away")
                    del inlets[index]
    if not chunks[eeg]:
        raise RtaadError(f"{headers[eeg]} sent no samples; check the amplifier and the firewall")
    return Recording("live", [_joined(*pair) for pair in zip(headers, chunks, strict=True)], warnings)


@contextmanager
def _collecting(log: logging.Logger, messages: list[str]) -> Iterator[None]:
    """What is logged meanwhile belongs among the findings."""

    def take(record: logging.LogRecord) -> bool:
        messages.append(record.getMessage())
        return False

    log.addFilter(take)
    try:
        yield
    finally:
        log.removeFilter(take)


def _sightings(config: Config, stop: threading.Event) -> list[Sighting]:
    for _ in range(_LOOKS):
        seen = list_streams()
        if stop.is_set() or fitting_streams(seen, choice.EEG, config.eeg.stream, config.booth):
            break
    if not seen:
        raise RtaadError("there is no LSL stream; start the amplifier's LSL app, or name a FILE")
    return seen


def _joined(header: StreamHeader, chunks: list[Chunk]) -> Stream:
    if not chunks:
        return Stream(header, np.empty(0), np.empty((0, header.channel_count)))
    stamps, values = (np.concatenate(parts) for parts in zip(*chunks, strict=True))
    return Stream(header, stamps, values)
