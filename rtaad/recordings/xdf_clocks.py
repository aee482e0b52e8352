"""Streams of an XDF file that were stamped by some other clock than LSL's, or by one that drifts.

The clock offsets in the file only relate computers' LSL clocks, so they do not mend such stamps. Two things
can: a recorder writes chunks as they arrive, and it starts and stops all its streams together.
"""

from dataclasses import dataclass, replace

import numpy as np

from rtaad.arrays import Floats
from rtaad.recordings.recording import Stream
from rtaad.recordings.stamps import examine
from rtaad.recordings.xdf_chunks import MAX_CLOCK_S, Survey
from rtaad.streams import choice

_APART_S = 60.0  # streams further apart than this were not running together
_EARLY_CUE_S = 3600.0  # but a cue may be sent long before the amplifier starts
_MAX_LAG_S = 3.0  # between a sample and its place in the file, which a recorder's buffers explain
_MAX_CUE_S = 10.0  # markers that span more are a session's, not one cue's
_MAX_DELAY_S = 1.0  # of a link, which shifts both ends of a signal alike
_MAX_DRIFT_S = 0.2
_MIN_RATE_ERROR = 1e-3  # no crystal is so far off
_SAME_S = 0.05
_MIN_CHUNKS, _MIN_DRIFT_CHUNKS = 3, 20  # to tell an offset, and a drift, from the rhythm of writing
_EXAMINED_HZ = 100.0
_REMEDY = "have every program stamp with LSL's local_clock()"


@dataclass(frozen=True)
class _Timed:
    stream: Stream
    first: float
    last: float
    lags_s: (
        Floats  # how long after its last stamp each chunk was written; none where the file does not show it
    )

    rate_error: float = 0.0  # the share by which its stamps run fast for its nominal rate

    @property
    def is_signal(self) -> bool:
        return not choice.is_markers(self.stream.header)

    def distance_s(self, other: "_Timed") -> float:
        return max(self.first - other.last, other.first - self.last)

    def shift_by_order_s(self, eeg: "_Timed") -> float | None:
        """Onto the EEG's clock, where the chunks of both agree among themselves."""
        both = self.lags_s, eeg.lags_s
        if not all(len(lags) and np.ptp(np.percentile(lags, [25, 75])) < _MAX_LAG_S for lags in both):
            return None
        return float(np.median(self.lags_s) - np.median(eeg.lags_s))

    def shift_by_span_s(self, eeg: "_Timed") -> float | None:
        """Onto the EEG's clock, for a signal that runs as long."""
        as_long = abs((self.last - self.first) - (eeg.last - eeg.first)) < _MAX_LAG_S
        return eeg.first - self.first if self.is_signal and as_long else None

    def doubt_s(self, eeg: "_Timed") -> float:
        """An offset from the EEG's clock that the file suggests, or 0."""
        by_span = self.shift_by_span_s(eeg) or 0.0
        if len(self.lags_s) >= _MIN_CHUNKS:
            shift_s, slack_s = self.shift_by_order_s(eeg) or 0.0, _MAX_LAG_S
        else:
            alike = abs(eeg.last - self.last - by_span) < _SAME_S
            shift_s, slack_s = by_span, _MAX_DELAY_S if alike else _MAX_LAG_S
        return abs(shift_s) if abs(shift_s) > slack_s else 0.0

    def drift_from_s(self, eeg: "_Timed") -> float:
        """For a signal that lasts just as long by its samples, how much the stamps disagree."""
        if not self.is_signal or not self.stream.header.rate_hz or not eeg.stream.header.rate_hz:
            return 0.0
        own_s, eeg_s = (len(each.stream.stamps) / each.stream.header.rate_hz for each in (self, eeg))
        error = abs(self.rate_error - eeg.rate_error)
        return error * own_s if abs(own_s - eeg_s) < _SAME_S and error > _MIN_RATE_ERROR else 0.0

    @property
    def drift_s(self) -> float:
        """The steady change of lag from the first chunk to the last."""
        if len(self.lags_s) < _MIN_DRIFT_CHUNKS or not self.is_signal:
            return 0.0
        steps = np.diff([np.median(quarter) for quarter in np.array_split(self.lags_s, 4)])
        total = float(steps.sum())
        return total * 4 / 3 if (steps * total > total**2 / 8).all() else 0.0


def on_one_clock(streams: dict[int, Stream], found: Survey, warnings: list[str]) -> list[Stream]:
    """The streams, by id, with foreign stamps moved onto the EEG's clock where the file shows by how much."""
    filled = {key: stream for key, stream in streams.items() if (np.abs(stream.stamps) < MAX_CLOCK_S).any()}
    at = choice.candidates([stream.header for stream in filled.values()], choice.EEG, None)
    eeg_keys = [list(filled)[index] for index in at]
    other_keys = [key for key, stream in filled.items() if key not in eeg_keys and _is_read(stream)]
    if not eeg_keys or not other_keys:
        return list(streams.values())
    amplifiers = [_timed(streams[key], found, key) for key in eeg_keys]
    eeg = max(amplifiers, key=lambda timed: timed.stream.values.size)
    others = {key: _timed(streams[key], found, key) for key in other_keys}
    mended, moved = dict(streams), list[tuple[_Timed, float]]()
    for key, timed in sorted(others.items(), key=lambda item: not item[1].is_signal):
        name, distance_s = repr(timed.stream.header.name), min(map(timed.distance_s, amplifiers))
        by_order, by_span = timed.shift_by_order_s(eeg), timed.shift_by_span_s(eeg)
        # Markers go with a signal that shares their clock, since its place is better known.
        shared = [
            shift for signal, shift in moved if not timed.is_signal and timed.distance_s(signal) < _APART_S
        ]
        shifts = [shift for shift in (*shared[:1], by_order, by_span) if shift is not None]
        agreed = len(shifts) > 1 and np.ptp(shifts) < _MAX_LAG_S
        is_cue = not timed.is_signal and timed.last - timed.first <= _MAX_CUE_S
        with_signal = timed.is_signal or any(timed.distance_s(signal) <= 0 for signal, _ in moved)
        if (
            shifts
            and abs(shifts[0]) > _MAX_LAG_S
            and (agreed or distance_s > (0 if with_signal else _APART_S))
        ):
            mended[key] = replace(timed.stream, stamps=timed.stream.stamps + shifts[0])
            moved += [(timed, shifts[0])] if timed.is_signal else []
            warnings.append(
                f"{name} is on another clock than the EEG, and was moved by {shifts[0]:+.1f} s. That is right to "
                f"about a second, which is too coarse for speech or stimuli; {_REMEDY}"
            )
        elif not shifts and distance_s > (_APART_S if timed.is_signal or is_cue else 0):
            early = is_cue and 0 < eeg.first - timed.last < _EARLY_CUE_S
            mended[key] = timed.stream if early else timed.stream.part(slice(0))
            outcome = "" if early else " and is left out"
            warnings.append(
                f"{name} lies {distance_s:.0f} s from the EEG{outcome}; if on another clock, {_REMEDY}"
            )
        elif doubt_s := timed.doubt_s(eeg):
            warnings.append(f"{name} may be on a clock {doubt_s:.1f} s from the EEG's; if so, {_REMEDY}")
        elif (drift_s := timed.drift_from_s(eeg)) > _MAX_DRIFT_S and not len(timed.lags_s):
            warnings.append(
                f"{name} and the EEG last as long by their samples, but not by their stamps, so their clocks "
                f"may drift {drift_s:.1f} s apart; if so, {_REMEDY}"
            )
    warnings += [
        f"the stamps of {timed.stream.header.name!r} drift by {abs(timed.drift_s):.1f} s from the recorder's "
        f"clock, so the streams fall out of step; {_REMEDY}"
        for timed in (eeg, *others.values())
        if abs(timed.drift_s) > _MAX_DRIFT_S
    ]
    return list(mended.values())


def _is_read(stream: Stream) -> bool:
    header = stream.header
    if choice.is_markers(header):
        return choice.looks_like_markers(header) and not choice.is_own_output(header)
    return header.type.strip().lower() in (*choice.SPEECH.types[0], "audio")


def _timed(stream: Stream, found: Survey, key: int) -> _Timed:
    stamps, rate_hz = stream.stamps[np.abs(stream.stamps) < MAX_CLOCK_S], stream.header.rate_hz
    rate_error = 0.0
    if rate_hz and not choice.is_markers(stream.header):
        stride = max(1, round(rate_hz / _EXAMINED_HZ))
        timing = examine(stream.stamps[::stride], rate_hz / stride)
        stamps, rate_error = timing.stamps, rate_hz / stride / (timing.true_rate_hz or rate_hz / stride) - 1
    return _Timed(stream, float(stamps.min()), float(stamps.max()), _lags_s(stream, found, key), rate_error)


def _lags_s(stream: Stream, found: Survey, key: int) -> Floats:
    """The recorder's time at each chunk is that of the clock offsets written around it."""
    places, times = np.reshape(found.readings, (-1, 2)).T
    # A recorder writes these as time passes. Those of a file that was put together afterwards say nothing.
    if len(times) < 3 or np.ptp(times) < 3 * _MAX_LAG_S or (np.diff(times) < -_MAX_LAG_S).any():
        return np.empty(0)
    chunks, counts = np.array(found.sample_chunks[key]).T
    rows = np.cumsum(counts) - 1
    kept = (places[0] < chunks) & (chunks < places[-1]) & (counts > 0) & (rows < len(stream.stamps))
    lags_s: Floats = np.interp(chunks[kept], places, times) - stream.stamps[rows[kept]]
    return lags_s[np.abs(lags_s) < MAX_CLOCK_S]
