"""Channels that are bad for much of a recording."""

import warnings

import numpy as np

from rtaad.arrays import Flags, Floats, Samples
from rtaad.engine.quality import FLAT_BELOW, NOISY_ABOVE

_MAX_ROWS = 20_000
_MIN_ROWS = 20
_ALWAYS, _OFTEN = 0.9, 0.2  # shares of the samples
_MIN_RAIL_UV = 500.0
_BLOCK_S = 0.1  # whole periods of both 50 and 60 Hz
_MIN_TO_AVERAGE = 8  # channels


def channel_faults(eeg_uv: Samples, fs: float, unreferenced: bool) -> list[str]:
    """For each channel: missing, railed, clipping, flat, noisy, or "" where it looks good."""
    if len(eeg_uv) < _MIN_ROWS:
        return [""] * eeg_uv.shape[1]
    stride = len(eeg_uv) // _MAX_ROWS + 1
    values, previous = eeg_uv[1::stride], eeg_uv[:-1:stride]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of channels that are all NaN
        present = np.isfinite(values).sum(axis=0)
        extreme = (values == np.nanmax(values, axis=0)) | (values == np.nanmin(values, axis=0))
        at_rail = (extreme & (np.abs(values) > _MIN_RAIL_UV)).sum(axis=0) / present
        faults = {
            "missing": present <= present.max() / 2,
            "railed": at_rail > _ALWAYS,
            "clipping": at_rail > _OFTEN,
            "flat": (values == previous).sum(axis=0) / present > _ALWAYS,
        }
        alive = ~np.logical_or.reduce(list(faults.values()))
        level = _level(eeg_uv, fs, alive, unreferenced)
        if alive.sum() > 2 and (typical := np.nanmedian(level[alive])):
            faults["flat"] |= level < FLAT_BELOW * typical
            faults["noisy"] = level > NOISY_ABOVE * typical
    names: list[str] = np.select(list(faults.values()), list(faults), "").tolist()
    return names


def _level(eeg_uv: Samples, fs: float, alive: Flags, unreferenced: bool) -> Floats:
    """Each channel's size at a few Hz, where the decoders listen, blind to drift and to mains hum."""
    size = max(1, min(round(_BLOCK_S * fs), len(eeg_uv) // (_MIN_ROWS // 2)))
    blocks = eeg_uv[: len(eeg_uv) // size * size].reshape(-1, size, eeg_uv.shape[1]).mean(axis=1, dtype=float)
    bends = np.diff(blocks, 2, axis=0)
    if unreferenced and alive.sum() >= _MIN_TO_AVERAGE:
        bends -= np.nanmedian(bends[:, alive], axis=1, keepdims=True)
    return np.asarray(np.nanmedian(np.abs(bends), axis=0))
