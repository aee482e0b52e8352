"""Handing envelopes from the thread that makes them to the thread that decodes."""

import threading
from collections import deque
from collections.abc import Sequence

import numpy as np

from rtaad.arrays import Floats
from rtaad.audio.envelope import LIVE_RATE_HZ
from rtaad.channels import talker_names
from rtaad.streams.stream import Chunk, StreamHeader

SPEECH_STREAM = "rtaad-speech"  # the name and source id of envelopes that rtaad makes
_MAX_CHUNKS = 4096  # a minute or more, for a reader that has stopped


def envelope_header(talkers: int, names: Sequence[str]) -> StreamHeader:
    labels = tuple(names) or talker_names(talkers)
    return StreamHeader(SPEECH_STREAM, "Envelope", talkers, LIVE_RATE_HZ, "float32", SPEECH_STREAM, labels)


def envelope_chunk(stamps: Floats, envelopes: Floats) -> Chunk | None:
    """In the header's format, so that a recording holds exactly what was decoded."""
    return Chunk(stamps, envelopes.astype(np.float32)) if len(stamps) else None


class EnvelopeQueue:
    """A `Source` that another thread fills."""

    def __init__(self, header: StreamHeader) -> None:
        self.header = header
        self._chunks: deque[Chunk] = deque(maxlen=_MAX_CHUNKS)
        self._news = threading.Condition()

    def put(self, chunk: Chunk) -> None:
        with self._news:
            self._chunks.append(chunk)
            self._news.notify()

    def pull(self, timeout_s: float, wanted: int = 1) -> Chunk | None:
        with self._news:
            if not self._news.wait_for(lambda: self._chunks, timeout_s):
                return None
            stamps, values = zip(*self._chunks, strict=True)
            self._chunks.clear()
        return Chunk(np.concatenate(stamps), np.concatenate(values))

    def close(self) -> None:
        """The queue holds nothing that needs closing."""
