"""Recognising the EEG that a model trained on, without keeping any of it."""

from collections.abc import Sequence

import numpy as np

from rtaad.arrays import Ints, Samples
from rtaad.trial import Trial

MAX_FINGERPRINTS = 1024  # one every 3.5 s of an hour's training
_RUN = 16  # samples in one fingerprint
_MIN_DISTINCT = 6  # of those samples; flat and missing stretches are alike in any recording
_FACTORS = np.cumprod(np.full(_RUN, 0x5851F42D4C957F2D, dtype=np.int64))
_BATCH = 1 << 14  # samples


def fingerprints(trials: Sequence[Trial]) -> Ints:
    """Hashes of short runs of EEG, spread evenly over the labelled samples, or over all where none is."""
    starts = [np.flatnonzero(trial.attended_per_sample()[:-_RUN] >= 0) for trial in trials]
    if not any(map(len, starts)):
        starts = [np.arange(len(trial.eeg) - _RUN) for trial in trials]
    step = max(_RUN, -(-sum(map(len, starts)) // MAX_FINGERPRINTS))
    found = [np.empty(0, dtype=np.int64)]
    for trial, own in zip(trials, starts, strict=True):
        runs = _row_hashes(trial.eeg[own[step // 2 :: step, None] + np.arange(_RUN)])
        distinct = 1 + np.count_nonzero(np.diff(np.sort(runs)), axis=1)
        found.append(runs[distinct >= _MIN_DISTINCT] @ _FACTORS)
    return np.unique(np.concatenate(found))[:MAX_FINGERPRINTS]


def seen(prints: Ints, trial: Trial) -> bool:
    """Whether the trial holds one of those runs. Cuts, float precision and channel order do not matter.

    EEG that was filtered, rescaled or given other channels since is not recognised.
    """
    if not len(prints):
        return False
    for start in range(0, len(trial.eeg) - _RUN + 1, _BATCH):
        rows = _row_hashes(trial.eeg[start : start + _BATCH + _RUN - 1])
        if np.isin(np.correlate(rows, _FACTORS), prints).any():
            return True
    return False


def _row_hashes(eeg: Samples) -> Ints:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(eeg.astype(np.float32).view(np.int32).sum(axis=-1, dtype=np.int64))
