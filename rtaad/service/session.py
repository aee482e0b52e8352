"""Decoding one connection to an amplifier."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from rtaad.arrays import Floats
from rtaad.decision import Decision
from rtaad.dsp.align import Aligner
from rtaad.engine.core import Engine
from rtaad.errors import RtaadError
from rtaad.recordings.provenance_steps import Connect
from rtaad.streams.amplifiers import EegLayout
from rtaad.streams.stream import Chunk


class Session:
    """An aligner, and an engine once a model fits. The engine counts from zero; the session adds the LSL clock."""

    def __init__(self, connection: Connect) -> None:
        self.connection = connection
        self.engine: Engine | None = None
        self.aligner = Aligner(connection.rate_hz, len(connection.columns), connection.delay_s)
        self.decoded = 0  # grid samples
        self._layout = EegLayout(
            "", connection.columns, connection.labels, connection.to_uv, connection.unreferenced
        )

    @property
    def ready(self) -> int:
        """Grid samples of EEG that wait to be decoded."""
        return self.aligner.ready(self.aligner.eeg)

    def push_eeg(self, chunk: Chunk) -> None:
        self.aligner.eeg.push(chunk.stamps, self._layout.eeg_uv(chunk.values))

    def flush(self) -> None:
        """Have the EEG's clock give up the samples that it holds back."""
        self.aligner.eeg.push(np.empty(0), np.empty((0, self.aligner.eeg.width)), final=True)

    def next_step(self) -> int:
        """Grid samples until the next decision, or a second of them if that is sooner."""
        second = math.ceil(self.aligner.fs)
        return second // 10 if self.engine is None else min(self.engine._samples_until_decision(), second)

    def skip(self, count: int) -> None:
        """Leave out grid samples; the engine sees the next ones as following on."""
        self.aligner.position += count
        self.aligner.eeg.read(self.aligner.time, self.aligner.fs, -1, 0)  # which frees them

    def decode(
        self, count: int, envelopes: Floats | None, stimuli: Sequence[tuple[float, int, bool]]
    ) -> list[Decision]:
        """Run the next `count` grid samples through the engine."""
        if self.engine is None:
            raise RtaadError("there is no model to decode with")
        aligner = self.aligner
        origin = aligner.start_time + (aligner.position - self.decoded) / aligner.fs
        table = [(time - origin, source, is_target) for time, source, is_target in stimuli] or None
        decisions = self.engine.push(aligner.take(count)[0], envelopes, table)
        self.decoded += count
        return [msgspec.structs.replace(decision, time=origin + decision.time) for decision in decisions]
