"""From a recording's markers to whom the listener attends at each sample, and the stimuli."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Ints
from rtaad.recordings.recording import Recording
from rtaad.settings.config import Config
from rtaad.streams.marker_finder import Marker
from rtaad.streams.marker_sources import OWN_MARKERS
from rtaad.streams.markers import Attend, MarkerReader, Stimulus
from rtaad.streams.trial_markers import void_spans

_MIN_TRIAL_S = 5.0  # an event that lasts less is a cue, whose label outlasts it
_SAME_TIME_S = 0.05  # onsets are rounded to samples, and durations are not


class Cue(NamedTuple):
    time: float
    meaning: Attend | Stimulus
    listed: bool = False  # by a list, which outranks the markers


def read_cues(
    recording: Recording, markers: Sequence[Marker], config: Config, talkers: Sequence[str]
) -> list[Cue]:
    """In order of time, and each once."""
    readers = {listed: MarkerReader(config.markers, lambda: talkers) for listed in (False, True)}
    lasting = {
        (time, str(value)): time + duration
        for stream in recording.streams
        if stream.durations is not None
        for time, (value,), duration in zip(
            stream.stamps.tolist(), stream.values, stream.durations.tolist(), strict=True
        )
        if duration >= _MIN_TRIAL_S
    }
    networked = not all(stream.exact for stream in recording.streams)  # else none can be another booth's
    cues, ends = [], []
    for marker in markers:
        listed = marker.source_id == OWN_MARKERS
        for meaning in readers[listed].read(marker.values, marker.stream if networked else ""):
            cues.append(Cue(marker.time, meaning, listed))
            if isinstance(meaning, Attend) and (end := lasting.get((marker.time, str(marker.values[0])))):
                ends.append((marker.time, end))
    changes = np.array([cue.time for cue in cues if isinstance(cue.meaning, Attend)])
    cues += [
        Cue(end, Attend(-1))
        for start, end in ends
        if not ((start < changes) & (changes < end + _SAME_TIME_S)).any()
    ]
    return sorted(dict.fromkeys(cues), key=lambda cue: cue.time)


def spoiled_spans(markers: Sequence[Marker], cues: Sequence[Cue]) -> list[tuple[float, float]]:
    """Where a protocol's trial was spoiled or never finished, from the cue for it on."""
    spans = []
    for start, end in void_spans((marker.time, marker.values[0]) for marker in markers):
        before = [cue for cue in cues if cue.time <= start and isinstance(cue.meaning, Attend)][-1:]
        cued = [cue.time for cue in before if cue.meaning != Attend(-1) and start - cue.time < _MIN_TRIAL_S]
        spans.append((min([start, *cued]), end))
    return spans


def attended_at(cues: Sequence[Cue], start: float, fs: float, count: int, warnings: list[str]) -> Ints:
    """For each sample. A cue holds until the next, so one from before the first sample counts."""
    changes = [
        (round((time - start) * fs), listed, meaning.talker)
        for time, meaning, listed in cues
        if isinstance(meaning, Attend)
    ]
    changes.sort(key=lambda change: (change[0], change[1] and change[2] >= 0))
    for (at, listed, marked), (same, by_list, talker) in zip(changes, changes[1:], strict=False):
        if at == same and by_list and not listed and 0 <= marked != talker >= 0 and 0 <= at < count:
            warnings.append(
                f"at {at / fs:.1f} s it names talker {marked}, and the list talker {talker}; the list holds"
            )
    talkers = np.array([-1, *(talker for _, _, talker in changes)])
    attended: Ints = talkers[np.searchsorted([at for at, _, _ in changes], np.arange(count), side="right")]
    return attended
