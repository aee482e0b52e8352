"""The envelopes of talkers who are separated from microphones, live or in a recording."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rtaad.arrays import Samples
from rtaad.audio.audio_stream import StampedEnvelope, check_is_sound
from rtaad.audio.envelope import LIVE_RATE_HZ
from rtaad.audio.envelope_queue import SPEECH_STREAM, envelope_chunk, envelope_header
from rtaad.audio.floor import FloorRemover
from rtaad.errors import RtaadError
from rtaad.separation.array import load_array
from rtaad.separation.separator import Separator
from rtaad.separation.solution import Status
from rtaad.settings.config import Config
from rtaad.streams.stream import Chunk, StreamHeader

MICROPHONES_STREAM = "rtaad-microphones"


class Microphones:
    """The array and the talkers that a config describes."""

    def __init__(self, config: Config) -> None:
        self.config, self.array = config, load_array(config.microphones.array)
        self.columns = [channel - 1 for channel in config.microphones.channels]
        if self.columns:
            self.array.check_channels(len(self.columns), "channels under [microphones]")
        self.columns = self.columns or list(range(len(self.array.microphones)))

    def separator(self, rate_hz: float) -> Separator:
        speech = self.config.speech
        talkers = speech.count or self.config.microphones.max_talkers
        return Separator(self.array, rate_hz, speech.azimuths_deg or None, talkers)

    def header(self, rate_hz: float) -> StreamHeader:
        """Of their sound, once it is in the array's order and stamped with the time at which it is heard."""
        name, labels = MICROPHONES_STREAM, self.array.microphones
        return StreamHeader(name, "Audio", len(labels), rate_hz, "float32", name, labels)

    def check_channels(self, count: int, source: str) -> None:
        """Spare channels are refused unless the config says which to take."""
        if not self.config.microphones.channels:
            self.array.check_channels(count, source)
        elif max(self.columns) >= count:
            raise RtaadError(f"{source} has only {count} channels; mend channels under [microphones]")

    def faults(self, status: Status) -> list[str]:
        named = zip(self.array.microphones, status.faults, strict=True)
        return [
            f"microphone {number} ({name}) {fault}" for number, (name, fault) in enumerate(named, 1) if fault
        ]

    def picker(self, stream: StreamHeader) -> Callable[[Chunk], Chunk]:
        """What turns the chunks of a stream into those that `header` describes."""
        if stream.source_id == MICROPHONES_STREAM:
            self.array.check_channels(stream.channel_count, str(stream))
            return lambda chunk: chunk
        check_is_sound(stream)
        self.check_channels(stream.channel_count, str(stream))
        latency_s = self.config.audio.latency_ms / 1000
        return lambda chunk: Chunk(chunk.stamps + latency_s, _full_scale(chunk.values[:, self.columns]))


class SeparatedTalkers:
    """The `Hearing` of microphones. A slot is NaN while it holds nobody, and all are while nothing separates.

    The envelopes lose their floor, so that models trained on dry speech apply.
    """

    def __init__(self, microphones: Microphones, rate_hz: float, on_status: Callable[[Status], None]) -> None:
        self.separator = separator = microphones.separator(rate_hz)
        speech = microphones.config.speech
        self.header = replace(
            envelope_header(separator.slots, speech.names), name=speech.stream or SPEECH_STREAM
        )
        self._envelope = StampedEnvelope(rate_hz, separator.slots, -separator.delay_frames / rate_hz)
        self._floor = FloorRemover(LIVE_RATE_HZ, separator.slots)
        self._on_status = on_status
        self._frames = 0

    def process(self, sound: Chunk) -> Chunk | None:
        tick, stamps, values = self.separator.tick_frames, [], []
        edges = range(tick - self._frames % tick, len(sound.stamps), tick)  # at which the talkers can change
        self._frames += len(sound.stamps)
        for times, piece in zip(np.split(sound.stamps, edges), np.split(sound.values, edges), strict=True):
            present = self.separator.status.present
            heard, statuses = self.separator.process(piece)
            times, envelopes = self._envelope.process(times, heard.talkers)
            stamps.append(times)
            values.append(self._floor.process(np.where(present, envelopes, np.nan)))
            for status in statuses:
                self._on_status(status)
        return envelope_chunk(np.concatenate(stamps), np.concatenate(values))


def _full_scale(sound: Samples) -> Samples:
    """As float32, with integers from -1 to 1."""
    scale = 1 / (np.iinfo(sound.dtype).max + 1) if sound.dtype.kind == "i" else 1.0
    return np.asarray(sound * scale, np.float32)
