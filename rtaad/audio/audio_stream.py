"""Envelopes of a stream of sound: a sound card's, one on LSL, or a recorded one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from rtaad import limits
from rtaad.arrays import Floats, Samples
from rtaad.audio.envelope import LIVE_RATE_HZ, SpeechEnvelope
from rtaad.audio.envelope_queue import envelope_chunk, envelope_header
from rtaad.audio.sound_file import MAX_RATE_HZ, MIN_RATE_HZ
from rtaad.errors import RtaadError
from rtaad.streams.choice import Role
from rtaad.streams.stream import Chunk, Source, StreamHeader

AUDIO = Role("audio", "--speech", (("audio",),))


class Hearing(Protocol):
    """Turns one connection's sound into envelopes, whatever its chunks."""

    header: StreamHeader  # of the envelopes

    def process(self, sound: Chunk) -> Chunk | None: ...


class StampedEnvelope:
    """A `SpeechEnvelope` whose values take the stamps of the frames that they belong to, plus `shift_s`."""

    def __init__(self, rate_hz: float, talkers: int, shift_s: float) -> None:
        self._envelope = SpeechEnvelope(rate_hz, talkers)
        self._step, self._shift_s = rate_hz / LIVE_RATE_HZ, shift_s
        self._stamps: Floats = np.empty(0)
        self._next = 0.0  # where in those stamps the next value lies

    def process(self, stamps: Floats, sound: Samples) -> tuple[Floats, Floats]:
        """The sound may lag its stamps."""
        envelopes = self._envelope.process(sound)
        stamps = np.concatenate([self._stamps, stamps])
        places = self._next + np.arange(len(envelopes) + 1) * self._step
        used = min(int(places[-1]), len(stamps))
        self._stamps, self._next = stamps[used:], float(places[-1] - used)
        if not len(envelopes):
            return np.empty(0), envelopes
        return np.interp(places[:-1], np.arange(len(stamps)), stamps) + self._shift_s, envelopes


class DryChannels:
    """The `Hearing` of a stream with a talker in each of `channels`, which count from 1; by default all."""

    def __init__(
        self, sound: StreamHeader, channels: Sequence[int], names: Sequence[str], latency_s: float
    ) -> None:
        check_is_sound(sound)
        self._columns = columns = [channel - 1 for channel in channels] or list(range(sound.channel_count))
        if max(columns, default=0) >= sound.channel_count or len(columns) > limits.MAX_TALKERS:
            raise RtaadError(
                f"{sound} must have a channel for each of up to {limits.MAX_TALKERS} talkers; "
                "list them as input_channels under [speech]"
            )
        if names and len(names) != len(columns):
            raise RtaadError(f"{sound} has {len(columns)} talkers; list as many under [speech]")
        self._envelope = StampedEnvelope(sound.rate_hz, len(columns), latency_s)
        names = names or [sound.labels[column] for column in columns if sound.complete_labels]
        # It keeps the sound's name, so that one config finds it live and in a recording.
        self.header = replace(
            envelope_header(len(columns), names), name=sound.name, source_id=sound.source_id
        )

    def process(self, sound: Chunk) -> Chunk | None:
        return envelope_chunk(*self._envelope.process(sound.stamps, sound.values[:, self._columns]))


class AudioStream:
    """A `Source` of envelopes over a source of sound. `hearing` is called at each new connection."""

    def __init__(self, sound: Source, hearing: Callable[[StreamHeader], Hearing]) -> None:
        self._sound, self._make_hearing = sound, hearing
        self._sound_header: StreamHeader | None = None
        self._hearing: Hearing | None = None
        SpeechEnvelope(MIN_RATE_HZ, 1)  # loads the kernels before the decoding starts
        self._connect()

    @property
    def header(self) -> StreamHeader | None:
        return None if self._hearing is None else self._hearing.header

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        chunk = self._sound.pull(timeout_s)
        self._connect()
        return None if chunk is None or self._hearing is None else self._hearing.process(chunk)

    def close(self) -> None:
        self._sound.close()

    def _connect(self) -> None:
        if (header := self._sound.header) is not self._sound_header:
            self._sound_header, self._hearing = header, None  # which stays so if the stream does not fit
            self._hearing = None if header is None else self._make_hearing(header)


def check_is_sound(header: StreamHeader) -> None:
    if header.rate_hz < MIN_RATE_HZ:
        raise RtaadError(f'{header} is too slow to be sound; set source = "envelope" under [speech]')
    limits.check_range(f"the rate of {header}", header.rate_hz, MIN_RATE_HZ, MAX_RATE_HZ, " Hz")
