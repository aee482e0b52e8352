"""From recordings to trials."""

import logging
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rtaad import limits
from rtaad.arrays import Ints
from rtaad.errors import RtaadError
from rtaad.recordings.events import Event, events_of
from rtaad.recordings.files import RecordingSource, read_recordings
from rtaad.recordings.grid import eeg_on_grid, envelopes_on_grid
from rtaad.recordings.recording import Stream
from rtaad.recordings.restarts import split_at_restarts
from rtaad.recordings.roles import eeg_stream, speech_stream
from rtaad.recordings.stamps import examine
from rtaad.settings.config import Config, load_config
from rtaad.streams.amplifiers import recognise
from rtaad.streams.markers import Attend, MarkerReader, Stimulus
from rtaad.trial import Trial

log = logging.getLogger(__name__)
Cues = list[tuple[float, Attend | Stimulus]]


def load_trials(source: RecordingSource, config: Config | str | None = None) -> list[Trial]:
    """The trials in a recording, a list of recordings or an MNE `Raw`.

    `config` is a config file's path or a preset's name; its `[eeg]`, `[speech]` and `[markers]` apply.
    """
    return read_trials(source, config if isinstance(config, Config) else load_config(config), labelled=True)


def read_trials(source: RecordingSource, settings: Config, labelled: bool) -> list[Trial]:
    """Decoding needs no labels, so it can leave out even those that would be refused."""
    trials: list[Trial] = []
    for whole in read_recordings(source, settings):
        events = [
            event for event in events_of(whole) if settings.markers.reads(event.stream, event.source_id)
        ]
        for recording in split_at_restarts(whole):
            warnings = list(recording.warnings)
            eeg = eeg_stream(recording, settings)
            speech = speech_stream(recording, settings, warnings)
            cues = _cues(events, speech, settings, labelled)
            try:
                with np.errstate(invalid="ignore"):  # damage can leave a signalling NaN
                    trials += _trials(recording.name, eeg, speech, cues, settings, warnings)
            except RtaadError as error:
                raise RtaadError(f"{recording.name}: {error}") from None
            for warning in warnings:
                log.warning("%s: %s", recording.name, warning)
    return trials


def _cues(events: list[Event], speech: Stream | None, config: Config, labelled: bool) -> Cues:
    names = config.speech.names or (speech.header.complete_labels if speech else ())
    reader = MarkerReader(config.markers, lambda: names)
    cues = [(event.time, cue) for event in events for cue in reader.read(event.values, event.stream)]
    return [(time, cue) for time, cue in cues if labelled or isinstance(cue, Stimulus)]


def _trials(
    name: str, eeg: Stream, speech: Stream | None, cues: Cues, config: Config, warnings: list[str]
) -> Iterator[Trial]:
    fs = eeg.header.rate_hz
    limits.check_rate(fs)
    layout = recognise(eeg.header, config.eeg)
    highest = max((cue.talker for _, cue in cues if isinstance(cue, Attend)), default=-1)
    if speech and highest >= speech.header.channel_count:
        raise RtaadError(
            f"a label names talker {highest}, but its {speech.header.channel_count} talkers count from 0; "
            "correct it, or list each talker's marker as `attend` under [markers]"
        )
    eeg = _mended(eeg, "EEG", warnings)
    speech = speech and _mended(speech, "speech", warnings)
    pieces = list(eeg_on_grid(eeg, layout, config.eeg.delay_ms / 1000))
    for number, (start, values) in enumerate(pieces, 1):
        stimuli = [
            (max(0.0, time - start), *cue)
            for time, cue in cues
            if isinstance(cue, Stimulus) and -0.5 <= (time - start) * fs < len(values)
        ]
        yield Trial(
            values,
            fs,
            envelopes=envelopes_on_grid(speech, start, fs, len(values)) if speech else None,
            attended=_attended(cues, start, fs, len(values)),
            channels=layout.labels,
            stimuli=stimuli or None,
            name=f"{name} piece {number}" if len(pieces) > 1 else name,
            talkers=(speech.header.complete_labels or None) if speech else None,
            unreferenced=layout.unreferenced,
        )


def _mended(stream: Stream, title: str, warnings: list[str]) -> Stream:
    if stream.exact:
        return stream
    timing = examine(stream.stamps, stream.header.rate_hz)
    warnings += [f"in the {title}, {warning}" for warning in timing.warnings]
    return replace(stream, stamps=timing.stamps)


def _attended(cues: Cues, start: float, fs: float, count: int) -> Ints | int | None:
    """Each cue holds until the next, so one from before the first sample counts."""
    changes = [(round((time - start) * fs), cue.talker) for time, cue in cues if isinstance(cue, Attend)]
    talkers = np.array([-1, *(talker for _, talker in changes)])
    attended = talkers[np.searchsorted([at for at, _ in changes], np.arange(count), side="right")]
    if (attended != attended[0]).any():
        return attended
    return int(attended[0]) if attended[0] >= 0 else None
