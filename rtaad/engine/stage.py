"""Gathering chunks of any size into batches that end where decisions are due."""

import math

import numpy as np

from rtaad.arrays import Floats
from rtaad.dsp.memory import aligned_zeros

_MAX_VALUES = 1 << 15  # small enough to stay in the processor's cache


class Stage:
    """Chunks are only copied here. The work is done in batches whose edges depend on nothing but the sample
    count, so each chunk is cheap and any chunking gives the very same numbers.
    """

    def __init__(self, width: int, hop_samples: float) -> None:
        self.eeg = aligned_zeros(max(1, _MAX_VALUES // width), width)
        self.envelopes = np.empty((len(self.eeg), 0))
        self.staged = self.processed = self._decided_at = 0
        self.set_hop(hop_samples)

    def set_hop(self, samples: float) -> None:
        """Count hops from the last decision, or end one with the next sample if that is overdue."""
        self._hop, self._hops = samples, 1
        self._origin = max(self._decided_at, self.processed + self.staged + 1 - math.ceil(samples - 1e-6))
        self._plan()

    def set_slots(self, slots: int) -> None:
        self.envelopes = np.full((len(self.eeg), slots), np.nan)

    def take(self) -> tuple[Floats, Floats]:
        """The staged samples, which the next ones overwrite."""
        count, self.staged = self.staged, 0
        self.processed += count
        self.batch = min(len(self.eeg), self.due - self.processed)
        return self.eeg[:count], self.envelopes[:count]

    def end_hop(self) -> None:
        self._decided_at = self.processed
        self._hops += 1
        self._plan()

    def _plan(self) -> None:
        self.due = max(self.processed + 1, self._origin + math.ceil(self._hops * self._hop - 1e-6))
        self.batch = min(len(self.eeg), self.due - self.processed)
