"""MNE's `Epochs` as recordings."""

from dataclasses import replace
from typing import Any

from rtaad.errors import RtaadError
from rtaad.recordings.mne_raw import Facts, from_raw
from rtaad.recordings.pauses import Mark
from rtaad.recordings.recording import Recording, check_size

_MAX_EPOCHS = 10_000


def from_epochs(epochs: Any, name: str, facts: Facts | None = None) -> list[Recording]:
    """A recording for each epoch. The onsets of `facts.marks` count the epochs end to end."""
    import mne

    facts = replace(facts or Facts(), listed_events=[])
    check_size(name, float(len(epochs.events)) * len(epochs.times) * len(epochs.ch_names))
    epochs = epochs if epochs.preload else epochs.copy().drop_bad(verbose="error")
    if not 0 < len(epochs) <= _MAX_EPOCHS:
        raise RtaadError(f"{name} holds {len(epochs)} epochs; give 1 to {_MAX_EPOCHS}")
    each = _epoch_marks(epochs) if facts.marks is None else _dealt(facts.marks, epochs)
    recordings = []
    for index, values in enumerate(epochs.get_data(copy=False, verbose="error")):
        raw = mne.io.RawArray(values, epochs.info, verbose="error")
        recording = from_raw(raw, f"{name} epoch {index + 1}", replace(facts, marks=each[index]))
        warnings = [] if index else recording.warnings  # they are all alike
        recordings.append(replace(recording, warnings=warnings, event_time=-float(epochs.tmin)))
    return recordings


def _epoch_marks(epochs: Any) -> list[list[Mark]]:
    """The annotations in each epoch, and its event, whose fields are its name and its code."""
    names = {code: text for text, code in epochs.event_id.items()}
    return [
        [
            *(Mark(onset - epochs.tmin, duration, str(text)) for onset, duration, text in inside),
            Mark(
                max(0.0, -epochs.tmin), 0.0, ",".join(dict.fromkeys([names.get(code, str(code)), str(code)]))
            ),
        ]
        for code, inside in zip(epochs.events[:, 2].tolist(), epochs.get_annotations_per_epoch(), strict=True)
    ]


def _dealt(marks: list[Mark], epochs: Any) -> list[list[Mark]]:
    each: list[list[Mark]] = [[] for _ in epochs.events]
    for mark in marks:
        index, row = divmod(round(mark.onset_s * epochs.info["sfreq"]), len(epochs.times))
        if 0 <= index < len(each):
            each[index].append(mark._replace(onset_s=row / epochs.info["sfreq"]))
    return each
