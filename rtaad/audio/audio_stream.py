"""Envelopes of an LSL stream of sound."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtaad import limits
from rtaad.arrays import Floats
from rtaad.audio.envelope import LIVE_RATE_HZ, SpeechEnvelope
from rtaad.audio.envelope_queue import envelope_chunk, envelope_header
from rtaad.audio.sound_file import MIN_RATE_HZ
from rtaad.errors import RtaadError
from rtaad.streams.stream import Chunk, Source, StreamHeader


class AudioStream:
    """A `Source` of envelopes over a source of sound. `channels` count from 1; by default all are talkers."""

    def __init__(
        self, sound: Source, channels: Sequence[int], names: Sequence[str], latency_s: float
    ) -> None:
        self._sound, self._channels, self._names, self._latency_s = sound, channels, names, latency_s
        self._sound_header: StreamHeader | None = None
        self.header: StreamHeader | None = None
        self._envelope = SpeechEnvelope(MIN_RATE_HZ, 1)  # loads the kernels before the decoding starts
        self._stamps: Floats = np.empty(0)
        self._next = 0.0  # where in those stamps the next value lies

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        chunk, header = self._sound.pull(timeout_s), self._sound.header
        if header is not self._sound_header:
            self._sound_header, self.header = header, None  # which stays so if the stream does not fit
            self.header = None if header is None else self._connect(header)
        if chunk is None or header is None or self.header is None:
            return None
        envelopes = self._envelope.process(np.nan_to_num(chunk.values[:, self._columns], posinf=0, neginf=0))
        # Each value takes the stamp of the frame that it belongs to, which may lie in an earlier chunk.
        stamps = np.concatenate([self._stamps, chunk.stamps])
        places = self._next + np.arange(len(envelopes) + 1) * (header.rate_hz / LIVE_RATE_HZ)
        used = min(int(places[-1]), len(stamps))
        self._stamps, self._next = stamps[used:], float(places[-1] - used)
        return envelope_chunk(
            np.interp(places[:-1], np.arange(len(stamps)), stamps) + self._latency_s, envelopes
        )

    def close(self) -> None:
        self._sound.close()

    def _connect(self, header: StreamHeader) -> StreamHeader:
        columns = [channel - 1 for channel in self._channels] or list(range(header.channel_count))
        if header.rate_hz < MIN_RATE_HZ:
            raise RtaadError(f'{header} is too slow to be sound; set source = "envelope" under [speech]')
        if (
            max(columns) >= header.channel_count
            or not limits.MIN_TALKERS <= len(columns) <= limits.MAX_TALKERS
        ):
            raise RtaadError(
                f"{header} must have a channel for each of 2 to 8 talkers; list them as input_channels under [speech]"
            )
        self._columns = columns
        self._envelope = SpeechEnvelope(header.rate_hz, len(columns))
        self._stamps, self._next = np.empty(0), 0.0
        names = self._names or [header.labels[column] for column in columns if header.complete_labels]
        # It keeps the sound's name, so that one config finds it live and in a recording.
        return replace(envelope_header(len(columns), names), name=header.name, source_id=header.source_id)
