"""Moving EEG and speech against each other."""

import numpy as np

from rtaad.arrays import Ints, Samples
from rtaad.dsp.columns import take_columns


class Shift:
    """Holds the speech back by `samples`, or the EEG if that is negative. What is held starts as zeros."""

    def __init__(self, samples: int) -> None:
        self.samples = samples
        self._held: dict[str, Samples] = {}

    def speech(self, features: Samples) -> Samples:
        return self._late("speech", features) if self.samples > 0 else features

    def eeg(self, name: str, rows: Samples) -> Samples:
        """`name` tells apart the arrays that go with the EEG."""
        return self._late(name, rows) if self.samples < 0 else rows

    def keep(self, talkers: Ints) -> None:
        if "speech" in self._held:
            self._held["speech"] = take_columns(self._held["speech"], talkers, axis=1)

    def _late(self, name: str, rows: Samples) -> Samples:
        if name not in self._held:
            self._held[name] = np.zeros((abs(self.samples), *rows.shape[1:]), rows.dtype)
        line = np.concatenate([self._held[name], rows])
        self._held[name] = line[len(rows) :].copy()
        return line[: len(rows)]
