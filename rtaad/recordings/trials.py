"""From recordings to trials."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rtaad import limits
from rtaad.errors import RtaadError
from rtaad.recordings.events import events_of
from rtaad.recordings.excerpts import compact, excerpt_of
from rtaad.recordings.files import RecordingSource, each_source, read_recordings
from rtaad.recordings.grid import eeg_on_grid, envelopes_on_grid
from rtaad.recordings.labels import Cue, attended_at, read_cues, spoiled_spans
from rtaad.recordings.recording import Recording, Stream
from rtaad.recordings.restarts import split_at_restarts
from rtaad.recordings.roles import eeg_stream, speech_stream
from rtaad.recordings.sound_check import warn_of_sound
from rtaad.recordings.stamps import timing_of
from rtaad.settings.config import Config, load_config
from rtaad.streams.amplifiers import recognise
from rtaad.streams.marker_sources import MarkerCheck
from rtaad.streams.markers import Stimulus
from rtaad.trial import Trial

log = logging.getLogger(__name__)
TimedTrial = tuple[float, Trial]  # with the time of its first sample, on the recording's clock


def load_trials(source: RecordingSource, config: Config | str | Path | None = None) -> list[Trial]:
    """Read the trials in recordings.

    Parameters
    ----------
    source : path-like, mne.io.Raw, mne.Epochs, Trial, or an iterable of these
        A path names a recording, a `.csv` or `.toml` list of recordings, or a folder, which may be BIDS.
    config : path-like or str, optional
        A config file, or a preset's name. Its `[eeg]`, `[speech]` and `[markers]` apply.

    Returns
    -------
    list of Trial
        One for each recording, epoch or row of a list, and another after each pause of unknown length. EEG is
        in µV, with NaN in gaps. Rows that share a file keep its time: each trial starts with the file, and has
        no label or envelope before its row's start. A protocol's spoiled trials have no label.

    Raises
    ------
    RtaadError
        For a source that cannot be read. What is only doubtful is logged as a warning.
    """
    settings = config if isinstance(config, Config) else load_config(config)
    trials = read_trials(source, settings, keep_time=True)
    warn_of_sound(trials, settings.eeg.bad_channels)
    return trials


def read_trials(
    source: RecordingSource, settings: Config, labelled: bool = True, keep_time: bool = False
) -> list[Trial]:
    """As `timed_trials`, for all that a source holds."""
    trials: list[Trial] = []
    for each in each_source(source):
        if isinstance(each, Trial):
            trials.append(each)
            continue
        for recording in read_recordings(each, settings):
            trials += [trial for _, trial in timed_trials(recording, settings, labelled, keep_time)]
    return trials


def timed_trials(
    whole: Recording, config: Config, labelled: bool = True, keep_time: bool = False
) -> list[TimedTrial]:
    """A recording's trials. Unless they `keep_time`, a list's rows are cut to their own stretches.

    Decoding needs no labels, so it can leave out even those that would be refused.
    """
    notes: list[str] = []
    markers = events_of(whole, config, notes)
    notes += MarkerCheck(config, markers).warnings() if labelled else []
    trials: list[TimedTrial] = []
    for recording in split_at_restarts(whole):
        warnings, notes = [*recording.warnings, *notes], []
        eeg = eeg_stream(recording, config)
        speech = speech_stream(recording, config, warnings)
        talkers = config.speech.names or (speech.header.complete_labels if speech else ())
        cues = read_cues(whole, markers, config, talkers)
        if labelled:
            meanings = _Meanings(cues, spoiled_spans(markers, cues))
        else:
            meanings = _Meanings([cue for cue in cues if isinstance(cue.meaning, Stimulus)], [])
        try:
            with np.errstate(invalid="ignore"):  # damage can leave a signalling NaN
                trials += _trials(recording.name, (eeg, speech), meanings, config, warnings)
        except RtaadError as error:
            raise RtaadError(f"{recording.name}: {error}") from None
        for warning in dict.fromkeys(warnings):
            log.warning("%s: %s", recording.name, warning)
    if not whole.excerpts:
        return trials
    found = [
        [excerpt_of(trial, start, excerpt, keep_time) for start, trial in trials]
        for excerpt in whole.excerpts
    ]
    for excerpt, parts in zip(whole.excerpts, found, strict=True):
        if not any(parts):
            log.warning("%s falls in a pause of the recording, and is left out", excerpt.name)
    return [part for parts in found for part in parts if part]


@dataclass(frozen=True)
class _Meanings:
    cues: Sequence[Cue]
    spoiled: Sequence[tuple[float, float]]

    def label(self, trial: Trial, start: float, warnings: list[str]) -> Trial:
        fs, count = trial.fs, len(trial.eeg)
        attended = attended_at(self.cues, start, fs, count, warnings)
        for span in self.spoiled:
            attended[slice(*((np.array(span) - start) * fs).round().clip(0, count).astype(int))] = -1
        if trial.envelopes is not None and attended.max() >= (talkers := trial.envelopes.shape[1]):
            raise RtaadError(
                f"a label names talker {attended.max()}, but its {talkers} talkers count from 0; "
                "correct it, or list each talker's marker as `attend` under [markers]"
            )
        stimuli = [
            (max(0.0, time - start), *meaning)
            for time, meaning, _ in self.cues
            if isinstance(meaning, Stimulus)
            and -0.5 <= (time - start) * fs < count
            and not any(first <= time <= last for first, last in self.spoiled)
        ]
        return trial.replace(attended=compact(attended), stimuli=stimuli or None)


def _trials(
    name: str, streams: tuple[Stream, Stream | None], meanings: _Meanings, config: Config, warnings: list[str]
) -> Iterator[TimedTrial]:
    eeg, speech = streams
    fs = eeg.header.rate_hz
    limits.check_rate(fs)
    layout = recognise(eeg.header, config.eeg)
    warnings += layout.warnings
    eeg = _mended(eeg, "EEG", warnings)
    speech = speech and _mended(speech, "speech", warnings)
    pieces = list(eeg_on_grid(eeg, layout, config.eeg.delay_ms / 1000))
    for number, (start, values) in enumerate(pieces, 1):
        trial = Trial(
            values,
            fs,
            envelopes=envelopes_on_grid(speech, start, fs, len(values)) if speech else None,
            channels=layout.labels,
            name=f"{name} piece {number}" if len(pieces) > 1 else name,
            talkers=(speech.header.complete_labels or None) if speech else None,
            unreferenced=layout.unreferenced,
        )
        yield start, meanings.label(trial, start, warnings)


def _mended(stream: Stream, title: str, warnings: list[str]) -> Stream:
    timing = timing_of(stream)
    warnings += [f"in the {title}, {warning}" for warning in timing.warnings]
    return replace(stream, stamps=timing.stamps)
