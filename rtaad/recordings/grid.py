"""Putting a recording's EEG and envelopes on one grid, as the live loop does."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Floats, Samples
from rtaad.dsp.align import Aligner, TimedStream
from rtaad.errors import RtaadError
from rtaad.recordings.recording import Stream
from rtaad.streams.amplifiers import EegLayout

_FILLED_VALUES = 2**25  # gaps may always cost this many NaNs, and beyond it as many as there are samples
_LONGEST_GAP_S = 3600.0
_SHORTEST_PIECE_S = 1.0


class Gridded(NamedTuple):
    start_time: float  # of the first sample, on the recording's clock
    eeg: Samples  # µV


def eeg_on_grid(stream: Stream, layout: EegLayout, delay_s: float) -> Iterator[Gridded]:
    """The EEG at its nominal rate, with NaN in gaps. A gap too long to fill starts a new piece."""
    fs, width = stream.header.rate_hz, len(layout.columns)
    values = stream.values if width == stream.header.channel_count else stream.values[:, layout.columns]
    values = values if layout.to_uv == 1 else values * np.float64(layout.to_uv)
    if stream.exact:
        yield Gridded(float(stream.stamps[0]) - delay_s, values)
        return
    room = max(_FILLED_VALUES // width, len(values))
    for rows in _pieces(stream.stamps, fs, room / fs):
        aligner = Aligner(fs, width, delay_s)
        aligner.eeg.push(stream.stamps[rows], values[rows], final=True)
        count = aligner.ready(aligner.eeg)
        if count > rows.stop - rows.start + 3 * room:
            raise RtaadError(f"the timestamps of {stream.header} do not fit its rate; see `rtaad inspect`")
        yield Gridded(aligner.start_time, aligner.take(count)[0])


def envelopes_on_grid(stream: Stream, start_time: float, fs: float, count: int) -> Samples:
    """The envelopes beside each EEG sample, NaN where there are none."""
    if not stream.exact or stream.header.rate_hz != fs:
        timed = TimedStream(stream.header.rate_hz, stream.header.channel_count)
        timed.push(stream.stamps, stream.values, final=True)
        return timed.read(start_time, fs, 0, count)
    first = round((stream.stamps[0] - start_time) * fs)
    if first == 0 and len(stream.values) >= count:
        return stream.values[:count]
    rows = np.arange(count) - first
    heard = (rows >= 0) & (rows < len(stream.values))
    return np.where(heard[:, None], stream.values.take(rows, axis=0, mode="clip"), np.nan)


def _pieces(stamps: Floats, fs: float, room_s: float) -> list[slice]:
    """The shortest gaps are filled while there is room, and the others cut."""
    steps = np.diff(stamps)
    gaps = np.flatnonzero(steps > 1.0)
    gaps = gaps[np.argsort(steps[gaps])]
    cuts = gaps[(np.cumsum(steps[gaps]) > room_s) | (steps[gaps] > _LONGEST_GAP_S)]
    edges = [0, *sorted(cuts + 1), len(stamps)]
    pieces = [slice(start, stop) for start, stop in zip(edges[:-1], edges[1:], strict=True)]
    return [rows for rows in pieces if rows.stop - rows.start >= _SHORTEST_PIECE_S * fs] or pieces[:1]
