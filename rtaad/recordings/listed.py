"""A recording with the audio and the label that a list gives it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from rtaad.errors import RtaadError
from rtaad.recordings.events import events_of
from rtaad.recordings.lists import Entry
from rtaad.recordings.recording import Recording, marker_stream
from rtaad.recordings.roles import eeg_stream
from rtaad.recordings.speech import EnvelopeReader, with_speech
from rtaad.settings.config import Config
from rtaad.settings.markers import MarkerSettings
from rtaad.streams.markers import Attend, MarkerReader

_GDF_START, _GDF_END = 33027, 33024
_MIN_HEARD_SHARE = 0.5


def apply_entry(
    recording: Recording, entry: Entry, audio: list[Path], config: Config, read: EnvelopeReader
) -> Recording:
    """The audio and the label start at the entry's time, else at the start marker, else with the EEG."""
    eeg = eeg_stream(recording, config)
    fs, first, last = eeg.header.rate_hz, float(eeg.stamps[0]), float(eeg.stamps[-1])
    starts, stops = _marked_times(recording, config.markers)
    start = first + entry.start_s if entry.start_s is not None else starts[0] if starts else first
    if not start < last:
        raise RtaadError(f"the start, {start - first:g} s, is past the end of the EEG; give it in seconds")
    notes = list(recording.warnings)
    if audio and entry.start_s is None and len(starts) > 1:
        notes.append(f"it has {len(starts)} start markers; the audio is taken to start at the first")
    if audio and entry.start_s is None and not starts and any(e.time > first for e in events_of(recording)):
        notes.append(
            "no marker is a start, so the audio is taken to start with the EEG; else list its `start`"
        )
    envelopes = [read(path, fs) for path in audio]
    stop = next((time for time in stops if time > start), np.inf)
    if envelopes and (heard_s := min(map(len, envelopes)) / fs) < _MIN_HEARD_SHARE * (
        min(last, stop) - start
    ):
        notes.append(f"the audio lasts only {heard_s:.1f} s; the EEG after that has no label")
    joined = with_speech(
        replace(recording, warnings=notes), eeg, envelopes, entry.attended, start, entry.talkers
    )
    if stop <= last and entry.attended is not None:
        joined.streams.append(marker_stream([(stop, "attend:none")], "End"))
    return joined


def _marked_times(recording: Recording, markers: MarkerSettings) -> tuple[list[float], list[float]]:
    """When trials start and stop."""
    reader = MarkerReader(
        MarkerSettings(attend=(markers.start or _GDF_START,), stop=markers.stop or _GDF_END)
    )
    cues = [
        (event.time, cue.talker)
        for event in events_of(recording)
        for cue in reader.read(event.values)
        if isinstance(cue, Attend)
    ]
    talking = [talker >= 0 for _, talker in cues]
    edges = [cue for cue, now, before in zip(cues, talking, [False, *talking], strict=False) if now != before]
    return [time for time, _ in edges[::2]], [time for time, talker in cues if talker < 0]
