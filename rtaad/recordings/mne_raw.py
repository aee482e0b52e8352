"""MNE's `Raw` as a recording."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rtaad.arrays import Floats, Samples
from rtaad.errors import RtaadError, abridge
from rtaad.recordings.mne_samples import ChannelFacts, read_samples
from rtaad.recordings.pauses import Mark, Pauses, Timeline, biosemi_pauses, marked_pauses, merged
from rtaad.recordings.recording import Recording, Stream, check_size, marker_stream, regular_stream
from rtaad.streams.marker_patterns import marker_fields, spellings
from rtaad.streams.stream import StreamHeader

_CODE_BITS, _UPPER_BYTE = 0xFFFF, 0xFF00
_SUMMED_LINES = ("STI101", "STI 014")  # the other trigger channels are then its bits


@dataclass
class Facts:
    """What a file and its sidecars say that a `Raw` loses."""

    notes: list[str] = field(default_factory=list)
    source_id: str = ""
    channels: ChannelFacts = field(default_factory=ChannelFacts)
    pauses: Pauses = field(default_factory=dict)
    marks: list[Mark] | None = None  # in place of the annotations
    marks_count_pauses: bool = False  # otherwise their onsets count only the stored samples
    listed_events: list[Mark] = field(default_factory=list)  # of a sidecar, which outrank the file's own


def from_raw(raw: Any, name: str, facts: Facts | None = None) -> Recording:
    """An MNE `Raw` in µV. Its annotations and its trigger channels become markers, gaps and missing samples."""
    facts, fs = facts or Facts(), float(raw.info["sfreq"])
    check_size(name, float(raw.n_times) * len(raw.ch_names))
    if not raw.n_times or not 0 < fs < np.inf:
        raise RtaadError(f"{name} holds no EEG samples; if it is cut short or damaged, use another copy")
    signals = read_samples(raw, name, facts.channels)
    values, notes = signals.values, list(facts.notes)
    if len(values) < raw.n_times:
        notes.append(f"the file is cut short (truncated) or damaged after {len(values) / fs:.1f} s")
    if bad := [label for label in signals.labels if label in (*raw.info["bads"], *facts.channels.bad)]:
        values[:, [signals.labels.index(label) for label in bad]] = np.nan
        notes.append(f"channels marked as bad count as missing: {abridge(bad)}")

    own = marks_of(raw.annotations, raw.first_time) if facts.marks is None else facts.marks
    resumed = [biosemi_pauses(line) for label, line in signals.triggers.items() if label == "Status"]
    marked = [] if facts.marks_count_pauses else [own, facts.listed_events]
    pauses = merged([facts.pauses, *resumed, *(marked_pauses(marks, fs, len(values)) for marks in marked)])
    timeline = Timeline(pauses, fs, len(values))
    stamps = timeline.times(np.arange(len(values)))

    def timed(marks: Sequence[Mark]) -> list[Mark]:
        rows = np.round(np.array([mark.onset_s for mark in marks]) * fs)
        times = rows / fs if facts.marks_count_pauses else timeline.times(rows)
        return [mark._replace(onset_s=time) for mark, time in zip(marks, times.tolist(), strict=True)]

    own, listed = timed(own), timed(facts.listed_events)
    _blank(values, stamps, fs, signals.labels, [mark for mark in own + listed if mark.is_bad])
    eeg = regular_stream("EEG", values, fs, signals.labels)
    header = replace(eeg.header, source_id=facts.source_id, units=signals.units, channel_types=signals.types)
    streams = [replace(eeg, header=header, stamps=stamps, breaks=timeline.breaks)]
    told = {field for mark in listed for field in _names(mark)}
    # A sidecar may have corrected or removed the file's own events. Those that it confirms keep their spelling.
    times, same = {mark.onset_s for mark in listed}, {(mark.onset_s, mark.text) for mark in listed}
    kept = [mark for mark in own if mark.onset_s in times or not told or told.isdisjoint(_names(mark))]
    kept = [mark for mark in kept if (mark.onset_s, mark.text) not in same]
    if marks := [mark._replace(duration_s=0.0) for mark in kept] + listed:
        streams.append(_annotations(marks))
    lines = [label for label in signals.triggers if label in _SUMMED_LINES][:1] or signals.triggers
    streams += [_trigger_stream(label, signals.triggers[label], stamps, fs, told) for label in lines]
    return Recording(name, streams, notes)


def marks_of(annotations: Any, first_time: float = 0.0) -> list[Mark]:
    columns = annotations.onset, annotations.duration, annotations.description, annotations.ch_names
    return [
        Mark(float(onset - first_time), float(duration), _decoded(str(text)), tuple(channels))
        for onset, duration, text, channels in zip(*columns, strict=True)
        if np.isfinite(onset)
    ]


def _blank(values: Samples, stamps: Floats, fs: float, labels: Sequence[str], marks: list[Mark]) -> None:
    for mark in marks:
        first, last = np.searchsorted(
            stamps, np.add([mark.onset_s, mark.onset_s + mark.duration_s], -0.5 / fs)
        )
        columns = [column for column, label in enumerate(labels) if label in (mark.channels or labels)]
        values[first:last, columns] = np.nan


def _names(mark: Mark) -> list[str]:
    """Its fields, with `Stimulus/S  1` as `1`."""
    return [spellings(field)[-1] for field in marker_fields([mark.text])]


def _annotations(marks: list[Mark]) -> Stream:
    marks = sorted(marks, key=lambda mark: mark.onset_s)
    stream = marker_stream([(mark.onset_s, _code_or_text(mark.text)) for mark in marks])
    return replace(stream, durations=np.array([mark.duration_s for mark in marks]))


def _trigger_stream(label: str, line: Samples, stamps: Floats, fs: float, outranked: set[str]) -> Stream:
    """Its codes are read later, by the same code as live."""
    codes = np.nan_to_num(line).round().clip(-(2**31), 2**31 - 1).astype(np.int32)
    listed = [int(name[:9]) for name in outranked if name.isdecimal()]
    listed += [code | _UPPER_BYTE for code in listed if 0 < code < 0xFF]
    codes[np.isin(codes & _CODE_BITS, listed)] &= ~_CODE_BITS
    # `[markers] streams` may call it by its label, or `Markers` like the annotations.
    header = StreamHeader(label, "Triggers", 1, fs, "int32", "Markers", (label,), channel_types=("stim",))
    return Stream(header, stamps, codes[:, None], exact=True)


def _code_or_text(text: str) -> str | int:
    return int(text) if re.fullmatch(r"0|[1-9][0-9]{0,8}", text) else text


def _decoded(text: str) -> str:
    """UTF-8 that was read as Latin-1."""
    try:
        return text.encode("latin-1").decode()
    except UnicodeError:
        return text
