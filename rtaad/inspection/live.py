"""A few seconds of the live streams, as a recording."""

import threading
import time
from contextlib import suppress

import numpy as np

from rtaad.errors import RtaadError
from rtaad.lsl.discovery import Sighting, list_streams
from rtaad.lsl.inlet import Inlet, StreamLost
from rtaad.recordings.recording import Recording, Stream
from rtaad.settings.config import Config
from rtaad.streams import choice
from rtaad.streams.choice import is_own_output
from rtaad.streams.stream import Chunk, StreamHeader

_LOOKS = 6  # for an amplifier that is only just starting
_PULL_EVERY_S = 0.02


def capture(config: Config, seconds: float, stop: threading.Event) -> Recording:
    """Listen to the EEG, the speech and the markers. Other streams are listed without samples."""
    seen = _sightings(config.eeg.stream, stop)
    headers = [header for header, _ in seen]
    eeg = choice.choose(headers, choice.EEG, config.eeg.stream, "the network")
    speech = choice.candidates(headers, choice.SPEECH, config.speech.stream)
    inlets: dict[int, Inlet] = {}
    for index, (header, info) in enumerate(seen):
        if index == eeg or index in speech or (choice.is_markers(header) and not is_own_output(header)):
            with suppress(StreamLost):
                inlets[index] = Inlet(info)
                headers[index] = inlets[index].header
    chunks: list[list[Chunk]] = [[] for _ in seen]
    warnings = []
    deadline = time.monotonic() + seconds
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


def _sightings(wanted: str | None, stop: threading.Event) -> list[Sighting]:
    for _ in range(_LOOKS):
        seen = list_streams()
        if stop.is_set() or choice.candidates([header for header, _ in seen], choice.EEG, wanted):
            break
    if not seen:
        raise RtaadError("there is no LSL stream; start the amplifier's LSL app, or name a FILE")
    return seen


def _joined(header: StreamHeader, chunks: list[Chunk]) -> Stream:
    if not chunks:
        return Stream(header, np.empty(0), np.empty((0, header.channel_count)))
    stamps, values = (np.concatenate(parts) for parts in zip(*chunks, strict=True))
    return Stream(header, stamps, values)
