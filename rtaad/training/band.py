"""Finding the band that a recording really holds, which a low-pass may have left far below half its rate."""

from collections.abc import Sequence

import numpy as np

from rtaad.engine.intake import Resampled

RATES_HZ = (20.0, 32.0)  # for EEG that ends near 9 and 14 Hz
_USUAL_HZ = (3.0, 7.0)
_GONE_BELOW = 2e-3  # of the power there; unfiltered EEG falls by a tenth of that at most
_SEGMENT_S = 2.0
_MAX_SEGMENTS, _MAX_CHANNELS = 64, 16


def needed_rate_hz(recordings: Sequence[Resampled], rate_hz: float) -> float:
    """The lowest rate that loses nothing of EEG at `rate_hz`. Whitening would blow up the empty band above it."""
    size = round(_SEGMENT_S * rate_hz)
    stride = recordings[0].values.shape[1] // _MAX_CHANNELS + 1
    segments = [
        own.values[start : start + size, ::stride]
        for own in recordings
        for start in range(size, len(own.values) - size + 1, size)
    ]
    if not segments:
        return rate_hz
    steps = np.diff(segments[:: len(segments) // _MAX_SEGMENTS + 1], axis=1)  # so that drift does not leak
    frequencies = np.fft.rfftfreq(size - 1, 1 / rate_hz)[1:]
    spectra = np.abs(np.fft.rfft(steps * np.hanning(size - 1)[:, None], axis=1)[:, 1:]) ** 2
    spectra = spectra.swapaxes(0, 1).reshape(len(frequencies), -1)
    if not (alive := spectra.any(axis=0)).any():
        return rate_hz
    power = np.median(spectra[:, alive], axis=1) / np.sin(np.pi * frequencies / rate_hz) ** 2
    usual = power[(frequencies >= _USUAL_HZ[0]) & (frequencies <= _USUAL_HZ[1])].mean()
    edge_hz = frequencies[power > _GONE_BELOW * usual].max(initial=0.0)
    return min([rate_hz, *(rate for rate in RATES_HZ if edge_hz <= rate / 2)])
