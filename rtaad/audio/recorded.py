"""The envelopes that a `[speech]` source would have given live, from what a recording holds."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rtaad.audio.audio_stream import AUDIO, DryChannels, Hearing
from rtaad.audio.envelope_queue import SPEECH_STREAM
from rtaad.audio.followed_files import FollowedFiles
from rtaad.errors import RtaadError
from rtaad.settings.config import Config
from rtaad.streams import choice
from rtaad.streams.stream import Chunk, StreamHeader

_PIECE_FRAMES = 1 << 16

Recorded = tuple[StreamHeader, Chunk]


class Contents(NamedTuple):
    """What the speech sources need of a recording."""

    streams: Sequence[Recorded]
    markers: Sequence[tuple[float, Sequence[object]]]  # those that `[markers]` lets through, in order of time
    eeg_span: tuple[float, float]  # the first and the last stamp


def recorded_envelopes(config: Config, contents: Contents, warnings: list[str]) -> Recorded | None:
    """A stream of envelopes with stamps that are yet to be dejittered.

    None means that the recording's own stream of envelopes is the speech: the source names it, or rtaad made it
    live, or the recording holds nothing else for the source.
    """
    source, streams = (
        config.speech.chosen_source(),
        [pair for pair in contents.streams if len(pair[1].stamps)],
    )
    headers = [header for header, _ in streams]
    own = [headers[index] for index in choice.candidates(headers, choice.SPEECH, None)]
    if source == "envelope" or any(header.source_id == SPEECH_STREAM for header in own):
        return None
    if source in ("play", "marker"):
        return None if own and source == "play" else _followed(config, contents, bool(own), warnings)
    found = choice.candidates(headers, AUDIO, config.speech.stream)
    if own and all(headers[index] in own for index in found):
        return None
    header, sound = streams[choice.choose(headers, AUDIO, config.speech.stream, "the recording")]
    speech = config.speech
    hearing = DryChannels(header, speech.input_channels, speech.names, config.audio.latency_ms / 1000)
    return _heard(hearing, sound)


def _heard(hearing: Hearing, sound: Chunk) -> Recorded:
    pieces = (slice(at, at + _PIECE_FRAMES) for at in range(0, len(sound.stamps), _PIECE_FRAMES))
    return _joined(
        hearing.header, (hearing.process(Chunk(sound.stamps[rows], sound.values[rows])) for rows in pieces)
    )


def _followed(config: Config, contents: Contents, has_own: bool, warnings: list[str]) -> Recorded | None:
    latency_s, (first, last) = config.audio.latency_ms / 1000, contents.eeg_span
    files, chunks = FollowedFiles(config.speech, latency_s), []
    started = config.speech.chosen_source() == "play"
    if started:
        warnings.append("the speech is taken to start with the EEG; else set start_marker under [speech]")
        files.start(first)
    longest_s = last - first + 1  # a loop may have started long before
    for stamp, values in contents.markers:
        chunks.append(files.until(min(stamp + latency_s, last), longest_s))
        started |= files.mark(stamp, values)
    if started:
        return _joined(files.header, [*chunks, files.until(last + 1, longest_s + 1)])
    if has_own:
        return None
    raise RtaadError(
        f"no marker matches the start_marker {config.speech.start_marker!r}; see them with `rtaad inspect`"
    )


def _joined(header: StreamHeader, chunks: Iterable[Chunk | None]) -> Recorded:
    nothing = Chunk(np.empty(0), np.empty((0, header.channel_count), np.float32))
    stamps, values = zip(nothing, *filter(None, chunks), strict=True)
    return header, Chunk(np.concatenate(stamps), np.concatenate(values))
