"""A recording with the audio and the labels that a list's rows give it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Floats
from rtaad.channels import SIDES
from rtaad.errors import RtaadError
from rtaad.recordings.events import events_of
from rtaad.recordings.lists import Entry
from rtaad.recordings.recording import Excerpt, Recording, Stream
from rtaad.recordings.restarts import split_at_restarts
from rtaad.recordings.roles import eeg_stream
from rtaad.recordings.speech import Placed, SpeechFiles, with_speech
from rtaad.recordings.stamps import timing_of
from rtaad.recordings.starts import marked_times, row_times
from rtaad.settings.config import Config

_MIN_HEARD_SHARE = 0.5
_SLACK_S = 1.0  # by which times may disagree without a word


class Row(NamedTuple):
    entry: Entry
    audio: list[Path]  # the entry's, as found


class _Ends(NamedTuple):
    """When each thing would end a row; infinite where it never comes."""

    listed: float
    marked: float
    next_row: float
    audio: float
    pause: float  # of unknown length


def apply_rows(recording: Recording, rows: Sequence[Row], config: Config, read: SpeechFiles) -> Recording:
    """Each row lasts until the first of its `end`, its audio's end, a stop marker and the next row's start."""
    eeg, notes = _whole_eeg(recording, config), list(recording.warnings)
    markers, shared = events_of(recording, config), len(rows) > 1
    entries = [row.entry for row in rows]
    starts, stops = marked_times(markers, config, entries, notes)
    starts = starts or ([] if recording.event_time is None else [recording.event_time])
    times = row_times(entries, eeg, markers, starts, notes)
    fs, stretches, excerpts = eeg.header.rate_hz, [], []
    for number, (row, (start, end)) in enumerate(zip(rows, times, strict=True), 1):
        others = [time for other, (time, _) in enumerate(times, 1) if other != number]
        try:
            envelopes = _envelopes(row, fs, read, notes)
            ends = _Ends(
                listed=end,
                marked=next((time for time in stops if time > start + 1 / fs), math.inf),
                next_row=min((time for time in others if time > start - 1 / fs), default=math.inf),
                audio=start + min(map(len, envelopes)) / fs if envelopes else math.inf,
                pause=next((time for time in eeg.breaks if envelopes and time > start + 0.5 / fs), math.inf),
            )
            _check(start, ends, eeg)
        except RtaadError as error:
            raise RtaadError(f"{row.entry.place}: {error}") from None
        notes += [f"in trial {number}, " * shared + doubt for doubt in _doubts(start, ends, eeg, shared)]
        talkers = SIDES if len(envelopes) > len(row.audio) else row.entry.talkers
        if shared or math.isfinite(end):
            stop, columns = min(ends), len(envelopes) if any(row.audio for row in rows) else None
            excerpts.append(
                Excerpt(recording.name + f" trial {number}" * shared, start, stop, columns, talkers)
            )
        else:  # the speech runs on past a stop marker, and other markers may give it labels
            stop = ends.pause
            excerpts += [Excerpt(recording.name, -math.inf, stop)] if math.isfinite(stop) else []
        stretches.append(Placed(envelopes, row.entry.attended, start, stop, talkers, ends.marked))
    return with_speech(replace(recording, warnings=notes, excerpts=tuple(excerpts)), eeg, stretches)


def _whole_eeg(recording: Recording, config: Config) -> Stream:
    """Its mended stamps, across restarts, and none of its values."""
    parts = [eeg_stream(piece, config) for piece in split_at_restarts(recording)]
    stamps = np.concatenate([part.stamps if part.exact else timing_of(part).stamps for part in parts])
    return replace(parts[0], stamps=stamps, values=np.empty((len(stamps), 0)))


def _envelopes(row: Row, fs: float, read: SpeechFiles, warnings: list[str]) -> list[Floats]:
    envelopes = read(row.audio, fs, warnings)
    if envelopes and (row.entry.attended or 0) >= len(envelopes):
        raise RtaadError(
            f"{row.audio[0].name} has one talker, so only 0 is attended; list the other's audio too"
        )
    return envelopes


def _check(start: float, ends: _Ends, eeg: Stream) -> None:
    first = float(eeg.stamps[0])
    if not start < eeg.stamps[-1]:
        raise RtaadError(f"the start, {start - first:g} s, is past the end of the EEG; give it in seconds")
    if ends.listed <= max(start, first):
        raise RtaadError(
            f"the end, {ends.listed - first:g} s, is not after the start, {max(start - first, 0):g} s; "
            "count both from the first EEG sample"
        )
    if ends.next_row < start + 1 / eeg.header.rate_hz:
        raise RtaadError(
            f"another row of this file starts at {start - first:g} s too; give each its own start"
        )


def _doubts(start: float, ends: _Ends, eeg: Stream, shared: bool) -> Iterator[str]:
    first, last = float(eeg.stamps[0]), float(eeg.stamps[-1])
    listed = math.isfinite(ends.listed)
    if listed and ends.listed > last + _SLACK_S:
        yield f"the end, {ends.listed - first:g} s, is past that of the EEG, at {last - first:.1f} s"
    own_end = min(ends.listed, ends.audio)
    if math.isfinite(own_end) and ends.next_row < min(own_end, ends.marked) - _SLACK_S:
        yield f"the next row starts after {ends.next_row - start:.1f} s, and cuts this one short"
    if ends.marked < min(start + _SLACK_S, own_end):
        yield f"a stop marker ends the label {ends.marked - start:.2f} s after its start"
    due_s = min(ends.listed, ends.marked, ends.next_row, last) - start
    if (
        listed or not shared
    ) and ends.audio - start < _MIN_HEARD_SHARE * due_s:  # rows may have breaks between
        yield f"the audio lasts only {ends.audio - start:.1f} s; the EEG after that has no label"
    if ends.pause < min(ends._replace(pause=math.inf)) - 1 / eeg.header.rate_hz:
        yield f"the audio cannot be aligned after the pause at {ends.pause - first:.1f} s, so the trial ends there"
