"""Putting a recording's EEG and envelopes on one grid, as the live loop does."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Floats, Samples
from rtaad.dsp.align import Aligner, TimedStream
from rtaad.errors import RtaadError
from rtaad.recordings.recording import Stream, check_size
from rtaad.streams.amplifiers import EegLayout

_FILLED_VALUES = 2**25  # gaps may always cost this many NaNs, and beyond it as many as there are samples
_MAX_FILLED_RATIO = 100  # to the samples; more is the work of damaged stamps
_MAX_GAP_S = 3600.0
_MIN_PIECE_S = 1.0
_SLACK = 1e-3  # samples; so that stamps halfway between two rows all round the same way


class Gridded(NamedTuple):
    start_time: float  # of the first sample, on the recording's clock
    eeg: Samples  # µV


def eeg_on_grid(stream: Stream, layout: EegLayout, delay_s: float) -> Iterator[Gridded]:
    """The EEG at its nominal rate, with NaN in gaps. One that cannot be filled starts a new piece."""
    fs, width = stream.header.rate_hz, len(layout.columns)
    values = layout.eeg_uv(stream.values)
    room = max(min(_FILLED_VALUES // width, _MAX_FILLED_RATIO * len(values)), len(values))
    for rows in _pieces(stream, room / fs):
        if stream.exact:
            stamps = stream.stamps[rows]
            count = round((stamps[-1] - stamps[0]) * fs) + 1
            check_size("with its gaps, the EEG", count * width)
            yield Gridded(float(stamps[0]) - delay_s, _placed(values[rows], (stamps - stamps[0]) * fs, count))
            continue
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
    places = np.floor((stream.stamps - start_time) * fs + 0.5 + _SLACK)
    return _placed(stream.values, places, count)


def _placed(values: Samples, places: Floats, count: int) -> Samples:
    """`count` rows with each value at its place, and NaN elsewhere. Without gaps it is no copy."""
    if len(values) >= count and round(places[0]) == 0 and round(places[count - 1]) == count - 1:
        return values[:count]
    rows = np.round(places).astype(np.int64)
    inside = (rows >= 0) & (rows < count)
    placed = np.full((count, values.shape[1]), np.nan, np.result_type(values, np.float32))
    placed[rows[inside]] = values if inside.all() else values[inside]
    return placed


def _pieces(stream: Stream, room_s: float) -> list[slice]:
    """The shortest gaps are filled while there is room. The others cut, as do pauses of unknown length."""
    steps = np.diff(stream.stamps)
    gaps = np.flatnonzero(steps > 1.0)
    gaps = gaps[np.argsort(steps[gaps])]
    cuts = gaps[(np.cumsum(steps[gaps]) > room_s) | (steps[gaps] > _MAX_GAP_S)] + 1
    edges = sorted({0, *cuts, *np.searchsorted(stream.stamps, stream.breaks), len(stream.stamps)})
    pieces = [slice(start, stop) for start, stop in zip(edges[:-1], edges[1:], strict=True)]
    shortest = _MIN_PIECE_S * stream.header.rate_hz
    return [rows for rows in pieces if rows.stop - rows.start >= shortest] or pieces[:1]
