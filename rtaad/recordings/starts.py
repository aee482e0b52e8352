"""When each row of a list starts in its recording."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Floats
from rtaad.errors import RtaadError, abridge
from rtaad.recordings.lists import Entry
from rtaad.recordings.recording import Stream
from rtaad.settings.config import Config
from rtaad.settings.markers import MarkerSettings
from rtaad.streams.marker_finder import Marker
from rtaad.streams.marker_patterns import Matcher, marker_fields
from rtaad.streams.markers import Attend, MarkerReader

_GDF_START, _GDF_END = 33027, 33024
_REPEAT_WITHIN_S = 0.5  # a start this soon after another is the same one, as from a second stream
_ON_MARKER_S = 0.011  # times are copied to two decimals


class Marked(NamedTuple):
    """When the markers say that trials start and stop."""

    starts: list[float]
    stops: list[float]


def marked_times(
    markers: Sequence[Marker], config: Config, entries: Sequence[Entry], warnings: list[str]
) -> Marked:
    """Start markers where there are any, and else those that say whom to attend."""
    settings, speech = config.markers, config.speech
    is_start, is_stop = (
        Matcher(next(patterns for patterns in choices if patterns not in (None, ())))
        for choices in (
            (settings.start, speech.start_marker, _GDF_START),
            (settings.stop, speech.stop_marker, _GDF_END),
        )
    )
    reader = MarkerReader(MarkerSettings(attend=(_GDF_START,)))  # of the others, it knows only rtaad's own
    cues = [
        (marker.time, cue.talker >= 0)
        for marker in markers
        for cue in reader.read(marker.values)
        if isinstance(cue, Attend)
    ]
    stops = [marker.time for marker in markers if is_stop(marker_fields(marker.values))]
    stops = sorted(stops + [time for time, talking in cues if not talking])
    if starts := _distinct([marker.time for marker in markers if is_start(marker_fields(marker.values))]):
        return Marked(starts, stops)
    cued = _distinct([time for time, talking in cues if talking])
    if not cued and len(entries) > 1 and any(entry.start_s is None for entry in entries):
        attends = [Matcher(patterns) for patterns in settings.attend]
        own = _distinct([m.time for m in markers if any(fits(marker_fields(m.values)) for fits in attends)])
        if len(own) == len(entries):
            if any(entry.audio for entry in entries):
                warnings.append(
                    "each row's audio is taken to start at its `attend` marker; if those come before the "
                    "sound, name its marker as `start` under [markers]"
                )
            return Marked(own, stops)
    pauses = np.searchsorted(stops, cued, side="right")
    after_pauses = [time for time, new in zip(cued, np.diff(pauses, prepend=-1), strict=True) if new]
    return Marked(cued if len(cued) == len(entries) else after_pauses, stops)


def row_times(
    entries: Sequence[Entry], eeg: Stream, markers: Sequence[Marker], starts: list[float], warnings: list[str]
) -> list[tuple[float, float]]:
    """Each row's start and end on the recording's clock. Without a `start`, row n takes start marker n."""
    first = float(eeg.stamps[0])
    wanting = [entry for entry in entries if entry.start_s is None]
    if wanting and len(entries) > max(1, len(starts)):
        raise RtaadError(
            f"{wanting[0].place}: {len(entries)} rows share {wanting[0].file}, which has {len(starts)} start "
            "markers; give each row its `start`, or name their marker as `start` under [markers]"
        )
    if wanting and len(starts) > len(entries) and (len(entries) > 1 or wanting[0].audio):
        taken = "the audio is" if len(entries) == 1 else f"its {len(entries)} rows are"
        taken_s = abridge(f"{time - first:.1f} s" for time in starts[: len(entries)])
        warnings.append(
            f"it has {len(starts)} start markers; {taken} taken to start at the first ({taken_s}), so check that, "
            "or list `start`"
        )
    if wanting and wanting[0].audio and not starts and any(marker.time > first for marker in markers):
        warnings.append(
            "no marker is a start, so the audio is taken to start with the EEG; else list its `start`"
        )
    given = np.array([[entry.start_s, entry.end_s] for entry in entries], np.float64)  # NaN for None
    times_s = _elapsed(given, eeg, [marker.time - first for marker in markers], warnings)
    times = []
    for row, (entry, (start_s, end_s)) in enumerate(zip(entries, times_s.tolist(), strict=True)):
        start = (starts or [first])[row] if entry.start_s is None else first + start_s
        times.append((start, start + (entry.duration_s or np.inf) if entry.end_s is None else first + end_s))
    return times


def _distinct(times: list[float]) -> list[float]:
    return [
        time
        for time, step in zip(times, np.diff(times, prepend=-np.inf), strict=True)
        if step > _REPEAT_WITHIN_S
    ]


def _elapsed(given: Floats, eeg: Stream, markers_s: list[float], warnings: list[str]) -> Floats:
    """Other programs leave a file's pauses out of its time. Starts that meet markers only so were copied from one."""
    fs = eeg.header.rate_hz
    resumed = np.flatnonzero(np.diff(eeg.stamps) > 1.5 / fs) + 1
    if not eeg.exact or not len(resumed) or not (given > resumed[0] / fs - _ON_MARKER_S).any():
        return given
    resumed_s = eeg.stamps[resumed] - eeg.stamps[0]
    lost_s = np.append(0, resumed_s - resumed / fs)
    # A start on the join comes after the pause, and an end before it.
    stored = given + lost_s[np.searchsorted(resumed / fs, np.add(given, [_ON_MARKER_S, -_ON_MARKER_S]))]
    late = given[:, 0] > resumed[0] / fs - _ON_MARKER_S
    landmarks = np.append(markers_s, resumed_s)

    def fits(times_s: Floats) -> bool:
        return late.any() and all(np.abs(landmarks - time).min() < _ON_MARKER_S for time in times_s[late, 0])

    if fits(given):
        return given
    if fits(stored):
        return np.asarray(stored)
    warnings.append(
        f"the list's times are taken to count the {lost_s[-1]:.3g} s of pauses, as `rtaad inspect` does "
        "and MNE does not"
    )
    return given
