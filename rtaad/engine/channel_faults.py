"""Channels that are bad for much of a stretch of EEG. Whatever reports on channels asks here."""

import warnings

import numpy as np

from rtaad.arrays import Flags, Floats, Samples
from rtaad.engine.quality import FLAT_BELOW, HOPELESS_UNTRAINED_UV, NOISY_ABOVE

_MAX_ROWS = 20_000
_MIN_ROWS = 20
_ALWAYS, _OFTEN = 0.9, 0.2  # shares of the samples
_MIN_RAIL_UV = 500.0
_MIN_TO_AVERAGE = 8  # channels
_MAX_SEGMENTS, _MAX_SEGMENT_VALUES = 60, 2**21  # of a second each, spread over the stretch
_LOW_BAND_TOP_HZ = 8.0  # the decoders listen below this
_MAX_LINE_HZ = 5.0  # a narrower peak is hum or a rhythm
_MIN_TYPICAL_UV = 2.0  # so that EEG is not noisy beside inputs that are shorted
_VOLTS_BELOW = 3e-3


def channel_faults(eeg_uv: Samples, fs: float, unreferenced: bool) -> list[str]:
    """Judge each channel against the others.

    A channel is noisy or flat by its size, in the decoders' band or over all frequencies, as a multiple of
    the median channel's. The multiples are those by which the engine judges each moment.

    Parameters
    ----------
    eeg_uv : ndarray, shape (samples, channels)
    fs : float
        The rate in Hz.
    unreferenced : bool
        What all channels share is then left out.

    Returns
    -------
    list of str
        For each channel: missing, railed, clipping, flat, noisy, or "" where it looks good.
    """
    if len(eeg_uv) < _MIN_ROWS:
        return [""] * eeg_uv.shape[1]
    stride = len(eeg_uv) // _MAX_ROWS + 1
    values, previous = eeg_uv[1::stride].astype(np.float64), eeg_uv[:-1:stride]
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
        if alive.sum() > 2:
            flat, faults["noisy"] = _outliers(*_sizes(eeg_uv, fs, alive, unreferenced), alive)
            faults["flat"] |= flat
    names: list[str] = np.select(list(faults.values()), list(faults), "").tolist()
    return names


def _outliers(low: Floats, wide: Floats, alive: Flags) -> tuple[Flags, Flags]:
    """The flat channels and the noisy ones."""
    if np.nanmedian(wide[alive]) < _VOLTS_BELOW:
        low, wide = 1e6 * low, 1e6 * wide
    plausible = alive & (low > _MIN_TYPICAL_UV / 2) & (low < FLAT_BELOW * np.nanmedian(low[alive]))
    if plausible.sum() > max(1, 0.1 * alive.sum()) and np.median(low[plausible]) < HOPELESS_UNTRAINED_UV / 5:
        alive = plausible  # most inputs are open, and these few are the EEG
    typical_low, typical_wide = np.nanmedian(low[alive]), np.nanmedian(wide[alive])
    noisy = (low > NOISY_ABOVE * max(typical_low, _MIN_TYPICAL_UV)) | (
        wide > NOISY_ABOVE * max(typical_wide, _MIN_TYPICAL_UV)
    )
    return low < FLAT_BELOW * typical_low, noisy


def _sizes(eeg_uv: Samples, fs: float, alive: Flags, unreferenced: bool) -> tuple[Floats, Floats]:
    """Each channel's RMS in a typical second, low and wide, blind to drift, blinks and mains hum."""
    size = int(np.clip(fs, 8, len(eeg_uv) // 2))
    count = min(_MAX_SEGMENTS, 2 * len(eeg_uv) // size - 1, _MAX_SEGMENT_VALUES // (size * len(alive)) + 3)
    starts = np.linspace(0, len(eeg_uv) - size, count).astype(int)
    segments = eeg_uv[starts[:, None] + np.arange(size)].astype(np.float64)
    segments -= segments.mean(axis=1, keepdims=True)
    if unreferenced and alive.sum() >= _MIN_TO_AVERAGE:
        segments -= _median(segments[..., alive], axis=2)[..., None]
    ramp = np.linspace(-1, 1, size)[:, None]
    segments -= ramp * (segments * ramp).sum(axis=1, keepdims=True) / (ramp**2).sum()
    taper = np.hanning(size + 1)[:-1, None]
    spectra = np.fft.rfft(segments * taper, axis=1)[:, 1:]
    power = (spectra.real**2 + spectra.imag**2) * (2 / (size * (taper**2).sum()))
    bins, reach = max(1, round(_LOW_BAND_TOP_HZ * size / fs)), round(_MAX_LINE_HZ * size / fs)
    low = _median(power[:, :bins].sum(axis=1), axis=0)
    upper = _median(power[:, bins:], axis=0) / np.log(2)  # a median of powers is that much under their mean
    groups = np.array_split(upper, max(1, len(upper) // (2 * reach + 1))) if len(upper) else []
    return np.sqrt(low), np.sqrt(low + sum(len(group) * _median(group, axis=0) for group in groups))


def _median(values: Floats, axis: int) -> Floats:
    """The lower median of the numbers. NumPy's `nanmedian` takes ten times as long."""
    middle = (np.maximum(np.isfinite(values).sum(axis=axis, keepdims=True), 1) - 1) // 2
    return np.take_along_axis(np.sort(values, axis=axis), middle, axis).squeeze(axis)
