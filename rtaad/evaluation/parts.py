"""A listener's recordings as labelled parts: a protocol's trials, or else the stretches between pauses."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import msgspec
import numpy as np

from rtaad.arrays import Ints
from rtaad.decision import Decision
from rtaad.errors import RtaadError, abridge
from rtaad.evaluation.listeners import Listener
from rtaad.recordings.events import events_of
from rtaad.recordings.files import read_recordings
from rtaad.recordings.provenance import live_decisions
from rtaad.recordings.recording import Recording
from rtaad.recordings.trials import timed_trials
from rtaad.settings.config import Config
from rtaad.streams.trial_markers import Take, read_takes, trial_marker
from rtaad.training.mismatch import is_lone
from rtaad.trial import Trial, labelled_parts

log = logging.getLogger(__name__)
_COMPARED_ROWS = 32
_LEAD_IN_S = 3.0
_MIN_RECORDED = 0.9  # of a take, or else it is named in a warning


@dataclass(frozen=True, eq=False)
class Part:
    trial: Trial
    whole: Trial  # the unbroken recording that it was cut from
    rows: Ints  # where its labelled samples are in the whole
    take: Take | None = None
    live: Sequence[Decision] = field(default=(), repr=False)  # all of the whole's, timed from its start

    @property
    def is_calibration(self) -> bool:
        return self.take is not None and self.take.details.get("kind") == "calibration"

    @property
    def is_test(self) -> bool:
        return self.take is not None and not self.is_calibration


def load_parts(listener: Listener, config: Config) -> list[Part]:
    """In order of time, without spoiled trials, and without copies."""
    parts: list[Part] = []
    unlabelled: list[str] = []
    for source in listener.sources or listener.files:
        for item in [source] if isinstance(source, Trial) else read_recordings(source, config):
            if isinstance(item, Trial):
                found = _between_pauses(item)
            else:
                markers = [(event.time, event.values[0]) for event in events_of(item, config, [])]
                parts = _without_redone(parts, [value for _, value in markers])
                found = _in_recording(item, read_takes(markers), config)
            unlabelled += [] if found else [item.name]
            parts += [part for part in found if not _is_copy(part, parts)]
    if not parts:
        raise RtaadError(
            f"nothing in {abridge(unlabelled)} says who is attended in a finished trial; "
            "add `attended`, or attend:N markers"
        )
    if unlabelled:
        log.warning("left out, as nothing says who is attended in a finished trial: %s", abridge(unlabelled))
    return parts


def _in_recording(recording: Recording, takes: Sequence[Take], config: Config) -> list[Part]:
    decisions = live_decisions(recording)
    done = [take for take in takes if take.outcome == "done"]
    parts: list[Part] = []
    for start, whole in timed_trials(recording, config):
        last = start + (len(whole.eeg) - 1) / whole.fs
        live = [msgspec.structs.replace(d, time=d.time - start) for d in decisions if start <= d.time <= last]
        found = _of_takes(whole, start, done) if takes else _between_pauses(whole)
        parts += [replace(part, live=live) for part in found]
    for take in done:
        labelled_s = sum(len(part.rows) / part.trial.fs for part in parts if part.take is take)
        if labelled_s < _MIN_RECORDED * (take.end - take.start):
            log.warning(
                "%s: trial %d has labelled EEG for only %.0f of its %.0f s, and only that is scored",
                *(recording.name, take.number, labelled_s, take.end - take.start),
            )
    return parts


def _between_pauses(whole: Trial) -> list[Part]:
    if whole.attended is None and whole.envelopes is not None and is_lone(whole):
        present = np.isfinite(whole.envelopes)
        whole = whole.replace(attended=np.where(present.any(axis=1), present.argmax(axis=1), -1))
    rows = np.flatnonzero(whole.attended_per_sample() >= 0)
    trials = labelled_parts(whole, _LEAD_IN_S) if len(rows) else []
    stops = np.cumsum([(trial.attended_per_sample() >= 0).sum() for trial in trials], dtype=np.int64)
    return [Part(trial, whole, own) for trial, own in zip(trials, np.split(rows, stops), strict=False)]


def _of_takes(whole: Trial, start: float, takes: Sequence[Take]) -> Iterator[Part]:
    free = 0  # the first sample after the take before
    for take in takes:
        edges = np.round((np.array([take.start, take.end]) - start) * whole.fs)
        first, stop = np.clip(edges, 0, len(whole.eeg)).astype(int).tolist()
        rows = first + np.flatnonzero(whole.attended_per_sample()[first:stop] >= 0)
        if len(rows):
            lead = max(min(free, first), first - round(_LEAD_IN_S * whole.fs))
            trial = whole.cut(lead / whole.fs, stop / whole.fs)
            labels = np.where(np.arange(lead, stop) >= first, trial.attended_per_sample(), -1)
            yield Part(
                trial.replace(attended=labels, name=f"{whole.name} trial {take.number}"), whole, rows, take
            )
        free = stop


def _without_redone(parts: list[Part], markers: Sequence[object]) -> list[Part]:
    """A resumed study can spoil a trial of an earlier recording, before it runs that trial again."""

    def is_redone(number: int) -> bool:
        start, spoiled = trial_marker(number, "start"), trial_marker(number, "spoiled")
        return next((marker for marker in markers if marker in (start, spoiled)), None) == spoiled

    latest = {part.take.number: part.take for part in parts if part.take is not None}
    redone = [take for number, take in latest.items() if is_redone(number)]
    return [part for part in parts if not any(part.take is take for take in redone)]


def _is_copy(part: Part, earlier: Sequence[Part]) -> bool:
    twin = next((e for e in earlier if e.whole is not part.whole and _same_eeg(part.trial, e.trial)), None)
    if twin is not None:
        log.warning("%s holds the same EEG as %s, and is left out", part.whole.name, twin.whole.name)
    return twin is not None


def _same_eeg(trial: Trial, other: Trial) -> bool:
    """Whether the middle of one trial is somewhere in the other, as when it was saved in two formats."""
    middle = len(trial.eeg) // 2
    rows = trial.eeg[middle : middle + _COMPARED_ROWS].astype(np.float32)
    if rows.shape != (_COMPARED_ROWS, other.eeg.shape[1]):
        return False
    variety = [len(np.unique(column)) for column in rows.T]
    column = int(np.argmax(variety))
    if variety[column] < _COMPARED_ROWS // 4:  # flat stretches are alike anywhere
        return False
    return any(
        np.array_equal(other.eeg[start : start + len(rows)].astype(np.float32), rows, equal_nan=True)
        for start in np.flatnonzero(other.eeg[:, column].astype(np.float32) == rows[0, column])
    )
