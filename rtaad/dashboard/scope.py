"""The last seconds of EEG, made fit to look at."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rtaad.arrays import Flags, Floats, Samples
from rtaad.channels import find_columns
from rtaad.dashboard.montage import scalp_positions
from rtaad.engine.channel_faults import channel_faults
from rtaad.streams.amplifiers import EegLayout

SHOWN_S = 5.0
TRACES_PER_PAGE = 16  # at most
_RATE_HZ = 64.0
_BASELINE_S = 1.0
_JUDGED_S, _JUDGE_EVERY_S = 3.0, 0.5
_MAX_UV = 1e12
_MARKS = {"": "good", "noisy": "noisy", "clipping": "noisy"}  # any other fault leaves no signal


class Scope:
    """Smooths away mains hum, thins to about 64 Hz, and takes off each channel's drift.

    It has the channels judged itself, because during calibration there is no engine to do so.
    """

    def __init__(self, layout: EegLayout, fs: float) -> None:
        self.layout, self._fs = layout, fs
        self._positions = scalp_positions(layout.labels)
        self._step = max(1, round(fs / _RATE_HZ))
        self._rate_hz = max(fs / self._step, 1.0)
        taps = np.hanning(max(3, round(fs / 20) + 2))[1:-1]  # its main lobe ends at 40 Hz
        self._taps = taps / taps.sum()
        self._unsmoothed: Floats = np.empty((0, len(layout.labels)))
        self._recent: Floats = self._unsmoothed
        self._raw: deque[Samples] = deque()
        self._raw_samples = self._unjudged = 0
        self._quality: list[str] = []

    def push(self, chunks: Sequence[Samples]) -> None:
        """Take consecutive chunks with all of the stream's columns."""
        if not chunks:
            return
        with np.errstate(invalid="ignore", over="ignore"):
            eeg = self.layout.eeg_uv(np.concatenate(chunks))
        self._raw.append(eeg)
        self._raw_samples, self._unjudged = self._raw_samples + len(eeg), self._unjudged + len(eeg)
        while self._raw_samples - len(self._raw[0]) >= _JUDGED_S * self._fs:
            self._raw_samples -= len(self._raw.popleft())
        eeg = np.concatenate([self._unsmoothed, np.where(np.abs(eeg) < _MAX_UV, eeg, 0.0)])
        if len(eeg) >= len(self._taps):
            smooth = sliding_window_view(eeg, len(self._taps), axis=0)[:: self._step] @ self._taps
            kept = round((SHOWN_S + _BASELINE_S) * self._rate_hz)
            self._recent = np.concatenate([self._recent, smooth])[-kept:]
            eeg = eeg[len(smooth) * self._step :]
        self._unsmoothed = eeg

    def view(self, page: int, left_out: Sequence[str]) -> dict[str, Any] | None:
        """Every channel's quality, and one page of traces in percent of the spacing between them."""
        if len(self._recent) < 3:
            return None
        quality = np.array(self._judge(), dtype=object)
        flat = quality == "flat"
        eeg = _without_drift(self._recent, self._rate_hz)[-round(SHOWN_S * self._rate_hz) :]
        if self.layout.unreferenced and np.count_nonzero(~flat) > 2:
            eeg[:, ~flat] -= np.median(eeg[:, ~flat], axis=1, keepdims=True)
        columns = [column for column in find_columns(left_out, self.layout.labels) if column >= 0]
        quality[columns] = "noisy"
        quality[flat] = "flat"

        pages = np.array_split(np.arange(len(flat)), math.ceil(len(flat) / TRACES_PER_PAGE))
        page %= len(pages)
        spacing_uv = _round_up(4 * _typical(eeg.std(axis=0), flat))
        return {
            "labels": self.layout.labels,
            "positions": self._positions,
            "quality": quality.tolist(),
            "page": page,
            "pages": len(pages),
            "first": int(pages[page][0]),
            "shown_s": SHOWN_S,
            "rate_hz": self._rate_hz,
            "spacing_uv": spacing_uv,
            "traces": np.rint(100 * np.clip(eeg[:, pages[page]].T / spacing_uv, -1.25, 1.25))
            .astype(int)
            .tolist(),
        }

    def _judge(self) -> list[str]:
        if not self._quality or self._unjudged >= _JUDGE_EVERY_S * self._fs:
            eeg = np.concatenate(self._raw)[-round(_JUDGED_S * self._fs) :]
            with np.errstate(all="ignore"):
                faults = channel_faults(eeg, self._fs, self.layout.unreferenced)
            self._quality, self._unjudged = [_MARKS.get(fault, "flat") for fault in faults], 0
        return self._quality


def _typical(values: Floats, flat: Flags) -> float:
    return 1.0 if flat.all() else float(np.median(values[~flat]))


def _without_drift(eeg: Floats, rate_hz: float) -> Floats:
    """Each sample less the mean of the second up to it."""
    length = math.ceil(_BASELINE_S * rate_hz)
    sums = eeg.cumsum(axis=0)
    sums[length:] -= sums[:-length].copy()
    return np.asarray(eeg - sums / np.minimum(np.arange(1, len(eeg) + 1), length)[:, None])


def _round_up(value: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(max(value, 1e-9)))
    return next((step * decade for step in (1, 2, 5) if step * decade >= value), 10 * decade)
