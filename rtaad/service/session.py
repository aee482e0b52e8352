"""Decoding one connection to an amplifier."""

import math
from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from rtaad.decision import Decision
from rtaad.dsp.align import Aligner
from rtaad.engine.core import Engine
from rtaad.engine.offline import engine_settings
from rtaad.model.model import Model
from rtaad.settings.config import Config
from rtaad.streams.amplifiers import EegLayout
from rtaad.streams.stream import Chunk


def warm_up(model: Model, config: Config) -> None:
    """Compile or load every kernel now, so that none stalls the first live samples."""
    count = int(2 * model.fs)
    random = np.random.default_rng(0)
    aligner = Aligner(model.fs, len(model.channels))
    aligner.eeg.push(np.arange(count) / model.fs, random.normal(size=(count, aligner.eeg.width)), final=True)
    eeg, _ = aligner.take(count)
    for trained in model.decoders:
        eeg[:, trained.profile.used] *= np.maximum(trained.profile.level_uv, 1)
    talkers = config.speech.count or model.talkers
    settings = engine_settings(config)
    settings.update(window=0.5, hop=0.5, bad_channels=())
    engine = Engine(model, **settings)
    engine.push(eeg, random.random((count, talkers)), [(0.1, 0, True), (0.2, 1, False)])


class Session:
    """An aligner and an engine. The engine counts time from zero; the session adds the LSL clock."""

    def __init__(self, model: Model, fs: float, layout: EegLayout, delay_s: float, **settings: Any) -> None:
        self.engine = Engine(
            model, fs=fs, channels=layout.labels, unreferenced=layout.unreferenced, **settings
        )
        self.aligner = Aligner(fs, len(layout.columns), delay_s)
        self._hop = settings["hop"] * fs
        self._skipped = 0
        self._to_uv = layout.to_uv
        self._columns: slice | list[int] = list(layout.columns)
        if layout.columns == tuple(range(layout.columns[0], layout.columns[-1] + 1)):
            self._columns = slice(layout.columns[0], layout.columns[-1] + 1)  # spares a copy

    def push_eeg(self, chunk: Chunk) -> None:
        values = chunk.values[:, self._columns]
        self.aligner.eeg.push(chunk.stamps, values if self._to_uv == 1 else values * np.float64(self._to_uv))

    def flush(self) -> None:
        """Have the EEG's clock give up the samples that it holds back."""
        self.aligner.eeg.push(np.empty(0), np.empty((0, self.aligner.eeg.width)), final=True)

    def next_step(self) -> int:
        """Grid samples until the next hop ends, or a second of them if that is sooner."""
        position = self.aligner.position - self._skipped
        hops = math.floor((position + 1e-6) / self._hop) + 1
        return max(1, min(math.ceil(hops * self._hop - 1e-6) - position, math.ceil(self.aligner.fs)))

    def skip(self, count: int) -> None:
        """Leave out grid samples; the engine sees the next ones as following on."""
        self.aligner.position += count
        self._skipped += count

    def decode(self, count: int, stimuli: Sequence[tuple[float, int, bool]]) -> list[Decision]:
        """Run the next `count` grid samples through the engine."""
        origin = self.aligner.start_time + self._skipped / self.aligner.fs
        table = [(time - origin, source, is_target) for time, source, is_target in stimuli] or None
        decisions = self.engine.push(*self.aligner.take(count), table)
        return [msgspec.structs.replace(decision, time=origin + decision.time) for decision in decisions]
