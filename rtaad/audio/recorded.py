"""The envelopes that a `[speech]` source would have given live, from what a recording holds."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

import numpy as np

from rtaad.audio.audio_stream import AUDIO, DryChannels, Hearing
from rtaad.audio.envelope_queue import SPEECH_STREAM
from rtaad.audio.followed_files import FollowedFiles
from rtaad.audio.microphone_file import MicrophoneFile
from rtaad.audio.microphones import MICROPHONES_STREAM, Microphones, SeparatedTalkers
from rtaad.errors import RtaadError
from rtaad.separation.solution import Status
from rtaad.settings.config import Config
from rtaad.streams import choice
from rtaad.streams.markers import Matcher, marker_fields
from rtaad.streams.stream import Chunk, StreamHeader

_PIECE_FRAMES = 1 << 16
_TAIL_S = 1.0  # past the EEG, for the filters' delay
_MAX_PASSING_S = 10.0  # which finding the talkers can take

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
    speech, source = config.speech, config.speech.chosen_source()
    streams = [pair for pair in contents.streams if len(pair[1].stamps)]
    headers = [header for header, _ in streams]
    own = [headers[index] for index in choice.candidates(headers, choice.SPEECH, None)]
    made_live = any(header.source_id == SPEECH_STREAM for header in own)
    if source == "envelope" or (made_live and speech.stream != MICROPHONES_STREAM):
        return None
    if source in ("play", "marker"):
        if own and (source == "play" or not _starts(config, contents)):
            return None
        return _followed(config, contents, _first_start(config, contents, warnings))
    if (
        source == "microphones"
        and config.microphones.file is not None
        and speech.stream != MICROPHONES_STREAM
    ):
        microphones, start = Microphones(config), _first_start(config, contents, warnings)
        if len(starts := _starts(config, contents)) > 1:
            warnings.append(f"it has {len(starts)} start markers; the microphones start at the first")
        with closing(MicrophoneFile(config.microphones.file, microphones)) as file:
            pieces = _file_pieces(file, start + config.audio.latency_ms / 1000, contents.eeg_span[1])
            return _separated(microphones, file.rate_hz, pieces, warnings)
    if own and all(headers[index] in own for index in choice.candidates(headers, AUDIO, speech.stream)):
        return None
    header, sound = streams[choice.choose(headers, AUDIO, speech.stream, "the recording")]
    if source == "microphones":
        microphones = Microphones(config)
        return _separated(
            microphones, header.rate_hz, map(microphones.picker(header), _pieces(sound)), warnings
        )
    hearing = DryChannels(header, speech.input_channels, speech.names, config.audio.latency_ms / 1000)
    return _heard(hearing, _pieces(sound))


def _starts(config: Config, contents: Contents) -> list[float]:
    marker = config.speech.start_marker
    starts = Matcher(() if marker is None else marker)
    return [stamp for stamp, values in contents.markers if starts(marker_fields(values))]


def _first_start(config: Config, contents: Contents, warnings: list[str]) -> float:
    if (marker := config.speech.start_marker) is None:
        warnings.append("the sound is taken to start with the EEG; else set start_marker under [speech]")
        return contents.eeg_span[0]
    if starts := _starts(config, contents):
        return starts[0]
    raise RtaadError(f"no marker matches the start_marker {marker!r}; see them with `rtaad inspect`")


def _followed(config: Config, contents: Contents, start: float) -> Recorded:
    latency_s, (first, last) = config.audio.latency_ms / 1000, contents.eeg_span
    files, chunks = FollowedFiles(config.speech, latency_s), []
    files.start(start)
    longest_s = last - first + 2 * _TAIL_S  # a loop may have started long before
    for stamp, values in contents.markers:
        if start <= stamp <= last:
            chunks.append(files.until(stamp + latency_s, longest_s))
            files.mark(stamp, values)
    return _joined(files.header, [*chunks, files.until(last + _TAIL_S, longest_s)])


def _separated(
    microphones: Microphones, rate_hz: float, pieces: Iterable[Chunk], warnings: list[str]
) -> Recorded:
    statuses: list[Status] = []
    talkers = SeparatedTalkers(microphones, rate_hz, statuses.append)
    recorded = _heard(talkers, pieces)
    if not microphones.config.speech.azimuths_deg:
        warnings.append("its talkers are numbered as they are found; if labels name them, give --azimuth")
    warnings += dict.fromkeys(fault for status in statuses for fault in microphones.faults(status))
    reasons = [status.reason for status in statuses if status.reason]
    passing_s = len(reasons) * talkers.separator.tick_frames / rate_hz
    if passing_s > _MAX_PASSING_S or len(reasons) == len(statuses) > 0:
        warnings.append(
            f"for {passing_s:.0f} s the talkers are not separated: {max(set(reasons), key=reasons.count)}"
        )
    return recorded


def _pieces(sound: Chunk) -> Iterator[Chunk]:
    for at in range(0, len(sound.stamps), _PIECE_FRAMES):
        yield Chunk(sound.stamps[at : at + _PIECE_FRAMES], sound.values[at : at + _PIECE_FRAMES])


def _file_pieces(file: MicrophoneFile, start: float, last: float) -> Iterator[Chunk]:
    frames = 0
    while start + frames / file.rate_hz < last + _TAIL_S and len(sound := file.read(_PIECE_FRAMES)):
        yield Chunk(start + (frames + np.arange(len(sound))) / file.rate_hz, sound.astype(np.float32))
        frames += len(sound)


def _heard(hearing: Hearing, pieces: Iterable[Chunk]) -> Recorded:
    return _joined(hearing.header, map(hearing.process, pieces))


def _joined(header: StreamHeader, chunks: Iterable[Chunk | None]) -> Recorded:
    nothing = Chunk(np.empty(0), np.empty((0, header.channel_count), np.float32))
    stamps, values = zip(nothing, *filter(None, chunks), strict=True)
    return header, Chunk(np.concatenate(stamps), np.concatenate(values))
