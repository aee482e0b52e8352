"""BIDS: the events and the channels' types and status, which lie in files beside a recording."""

import csv
import io
import re
import warnings
from pathlib import Path

import numpy as np

from rtaad.channels import label_key
from rtaad.errors import RtaadError, abridge
from rtaad.files.text import read_text
from rtaad.recordings.mne_raw import Facts
from rtaad.recordings.pauses import Mark
from rtaad.recordings.refusals import refusing_damage

_RECORDING = re.compile(r"(sub-[^_]+(?:_[a-z]+-[^_]+)*)_(?:eeg|ieeg|meg)")
_UNKNOWN = ("", "n/a")
_MAX_SIDECAR_BYTES = 2**26


def bids_files(folder: Path) -> list[Path]:
    """The EEG files below a data set's root, a subject or a session. Derivatives are left out."""
    levels = ("", "ses-*/", "sub-*/", "sub-*/ses-*/")
    return [path for level in levels for path in folder.glob(f"{level}eeg/sub-*_eeg.*")]


def add_sidecars(path: Path, labels: list[str], facts: Facts) -> None:
    """Where the recording has a BIDS name. It need not lie in a whole data set."""
    if not _RECORDING.fullmatch(path.name.partition(".")[0]):
        return
    if events := _sidecar(path, "events"):
        with refusing_damage(events):
            facts.listed_events = _events(events)
    if channels := _sidecar(path, "channels"):
        with refusing_damage(channels):
            _add_channels(channels, labels, facts)


def _sidecar(path: Path, suffix: str) -> Path | None:
    """The one beside the recording, or else one that it inherits from a folder above."""
    beside = path.with_name(f"{path.name.partition('.')[0].rpartition('_')[0]}_{suffix}.tsv")
    if beside.is_file():
        return beside
    from mne_bids import get_bids_path_from_fname

    try:
        place = get_bids_path_from_fname(path.absolute(), check=False, verbose="error")
        found = place.find_matching_sidecar(suffix, ".tsv", on_error="ignore")
    except (KeyError, ValueError):  # a name or a place that BIDS does not allow
        return None
    # mne-bids offers its best match, which may be another run's.
    own = set(path.name.split("_"))
    return Path(found) if found and set(Path(found).name.split("_")[:-1]) <= own else None


def _events(path: Path) -> list[Mark]:
    """A marker's fields are its `trial_type` and its `value`, so that a pattern may name either."""
    from mne_bids import events_file_to_annotation_kwargs

    with warnings.catch_warnings(action="ignore"):
        try:
            table = events_file_to_annotation_kwargs(path, verbose="error")
        except (KeyError, ValueError) as error:
            cause = f"no column {error}" if isinstance(error, KeyError) else str(error).partition(";")[0]
            raise RtaadError(
                f"{path} is no table of BIDS events ({cause}); give onset and duration in seconds, with "
                "decimal points, between tabs"
            ) from None
    rows = _rows(path)
    # Without this column, mne-bids makes up a value for each type.
    values = table["event_id"] if rows and "value" in rows[0] else {}
    marks = [
        Mark(float(onset), float(duration), _fields(str(text), str(values.get(text, ""))))
        for onset, duration, text in zip(table["onset"], table["duration"], table["description"], strict=True)
        if text != "n/a"
    ]
    # It also drops the events that have no `trial_type`, unless none has one.
    typed = any(row.get("trial_type", "") not in _UNKNOWN for row in rows)
    for row in rows if typed or not marks else ():
        names = [name for key in ("event_type", "value") if (name := row.get(key, "")) not in _UNKNOWN]
        if names and row.get("trial_type", "") in _UNKNOWN and row["onset"] not in _UNKNOWN:
            duration_s = 0.0 if row["duration"] in _UNKNOWN else float(row["duration"].replace(",", "."))
            marks.append(Mark(float(row["onset"].replace(",", ".")), duration_s, ",".join(names)))
    return [mark for mark in marks if np.isfinite(mark.onset_s)]


def _rows(path: Path) -> list[dict[str, str]]:
    table = csv.DictReader(io.StringIO(read_text(path, _MAX_SIDECAR_BYTES)), delimiter="\t", restval="")
    return [{str(key).strip().lower(): str(cell).strip() for key, cell in row.items()} for row in table]


def _fields(text: str, value: str) -> str:
    kind, _, last = text.rpartition("/")  # mne-bids adds the value to a type that has several
    fields = [kind, value] if kind and last.removesuffix(".0") == (value or "na") else [text, value]
    return ",".join(dict.fromkeys(filter(None, fields)))


def _add_channels(path: Path, labels: list[str], facts: Facts) -> None:
    rows = _rows(path)
    if rows and "name" not in rows[0]:
        raise RtaadError(f"{path} has no column `name`; give name, type and status, between tabs")
    by_name = {label_key(row["name"]): row for row in rows}
    strangers = [row["name"] for row in rows if label_key(row["name"]) not in map(label_key, labels)]
    in_order = len(rows) == len(labels)
    if strangers:
        outcome = "taken in the order of its channels" if in_order else "ignored"
        facts.notes.append(
            f"{path.name} names channels that it lacks, which are {outcome}: {abridge(strangers)}"
        )
    for index, label in enumerate(labels):
        row = by_name.get(
            label_key(label), rows[index] if in_order and rows[index]["name"] in strangers else {}
        )
        if (kind := row.get("type", "").lower()) not in _UNKNOWN:
            facts.channels.types[label] = "stim" if kind == "trig" else kind
        if row.get("status", "").lower() == "bad":
            facts.channels.bad.append(label)
