"""A recording with the audio and the labels that a list's rows give it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from rtaad.channels import SIDES
from rtaad.errors import RtaadError
from rtaad.recordings.events import events_of
from rtaad.recordings.lists import Entry
from rtaad.recordings.recording import Excerpt, Recording
from rtaad.recordings.roles import eeg_stream
from rtaad.recordings.speech import Placed, SpeechFiles, with_speech
from rtaad.recordings.starts import marked_times, row_times
from rtaad.settings.config import Config

_MIN_HEARD_SHARE = 0.5
_SLACK_S = 1.0  # by which times may disagree without a word


class Row(NamedTuple):
    entry: Entry
    audio: list[Path]  # the entry's, as found


def apply_rows(recording: Recording, rows: Sequence[Row], config: Config, read: SpeechFiles) -> Recording:
    """Each row lasts until the first of its `end`, its audio's end, a stop marker and the next row's start."""
    eeg = eeg_stream(recording, config)
    fs, first, last = eeg.header.rate_hz, float(eeg.stamps[0]), float(eeg.stamps[-1])
    entries, notes = [row.entry for row in rows], list(recording.warnings)
    markers = events_of(recording, config)
    marked = marked_times(markers, config, len(rows))
    times = row_times(entries, eeg, markers, marked.starts, notes)
    stretches, excerpts = [], []
    for number, ((entry, audio), (start, end)) in enumerate(zip(rows, times, strict=True), 1):
        try:
            _check_times(start - first, end - first, last - first)
            others = [
                time for row, (time, _) in enumerate(times, 1) if row != number and time > start - 1 / fs
            ]
            following = min(others, default=math.inf)
            if following < start + 1 / fs:
                raise RtaadError(
                    f"another row of {entry.file} starts at {start - first:g} s too; give each its own"
                )
            envelopes = read(audio, fs, notes)
            if envelopes and (entry.attended or 0) >= len(envelopes):
                raise RtaadError(
                    f"{audio[0].name} has one talker, so only 0 is attended; list the other's audio too"
                )
        except RtaadError as error:
            raise RtaadError(f"{entry.place}: {error}") from None
        heard = start + min(map(len, envelopes)) / fs if envelopes else math.inf
        stopped = next((time for time in marked.stops if time > start + 1 / fs), math.inf)
        wanted = min(end, stopped, last + 1 / fs)
        own = []
        if following < min(wanted, heard) - _SLACK_S and math.isfinite(min(end, heard)):
            own.append(f"the next row starts after {following - start:.1f} s, and cuts this one short")
        due = min(wanted, following) if len(rows) == 1 or math.isfinite(end) else start
        if heard - start < _MIN_HEARD_SHARE * (due - start):
            own.append(f"the audio lasts only {heard - start:.1f} s; the EEG after that has no label")
        stop = min(end, stopped, following, heard)
        paused = next((time for time in eeg.breaks if envelopes and time > start + 0.5 / fs), math.inf)
        if paused < stop - 1 / fs:
            own.append(
                f"the audio cannot be aligned after the pause at {paused - first:.1f} s, so the trial ends there"
            )
        notes += [f"in trial {number}, {note}" if len(rows) > 1 else note for note in own]
        stop = min(stop, paused)
        talkers = SIDES if len(envelopes) > len(audio) else entry.talkers
        if len(rows) > 1 or math.isfinite(end):
            name = f"{recording.name} trial {number}" if len(rows) > 1 else recording.name
            columns = len(envelopes) if any(row.audio for row in rows) else None
            excerpts.append(Excerpt(name, start, stop, columns, talkers))
        else:  # the speech runs on past a stop marker, and other markers may give it labels
            stop = paused
            excerpts += [Excerpt(recording.name, -math.inf, paused)] if math.isfinite(paused) else []
        stretches.append(Placed(envelopes, entry.attended, start, stop, talkers, stopped))
    return with_speech(replace(recording, warnings=notes, excerpts=tuple(excerpts)), eeg, stretches)


def _check_times(start_s: float, end_s: float, last_s: float) -> None:
    if not start_s < last_s:
        raise RtaadError(f"the start, {start_s:g} s, is past the end of the EEG; give it in seconds")
    if end_s <= max(start_s, 0):
        raise RtaadError(
            f"the end, {end_s:g} s, is not after the start, {max(start_s, 0):g} s; count from the first EEG sample"
        )
