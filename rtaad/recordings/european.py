"""EDF and BDF. MNE reads the samples; it ignores each record's time, and drops the units that it does not know."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rtaad.recordings.mne_raw import Facts
from rtaad.recordings.mne_samples import ChannelFacts
from rtaad.recordings.pauses import Mark

_BLOCK = 256  # bytes in the fixed header, and in each channel's
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_TIMED_TEXTS = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\0]*)")


@dataclass(frozen=True)
class _Header:
    is_bdf: bool
    discontinuous: bool
    claimed_records: int  # -1 where the recorder never filled it in
    record_s: float
    labels: list[str]
    units: list[str]
    channel_bytes: list[int]  # in one record


def open_european(path: Path) -> tuple[Any, Facts]:
    import mne

    header = _read_header(path)
    reader = mne.io.read_raw_bdf if header.is_bdf else mne.io.read_raw_edf
    # Annotations should be UTF-8 and are often Latin-1, which can be read from any bytes.
    if path.suffix.lower() == (".bdf" if header.is_bdf else ".edf"):
        raw = reader(path, encoding="latin1", verbose="error")
    else:
        with path.open("rb") as file:
            raw = reader(file, encoding="latin1", preload=True, verbose="error")
    units = [
        unit for label, unit in zip(header.labels, header.units, strict=True) if label not in _ANNOTATIONS
    ]
    facts = Facts(
        source_id="BioSemi" if header.is_bdf and "Status" in raw.ch_names else "",
        channels=ChannelFacts(units=dict(zip(raw.ch_names, units, strict=False))),
    )
    start = _BLOCK * (len(header.labels) + 1)
    records, rest = divmod(path.stat().st_size - start, sum(header.channel_bytes))
    if records < header.claimed_records or (rest and records != header.claimed_records):
        facts.notes.append(f"the file is cut short (truncated) after {records * header.record_s:g} s")
    if header.discontinuous:
        _read_times(path, header, records, raw, facts)
    return raw, facts


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        fixed = file.read(_BLOCK).decode("latin-1")
        count = int(_number(fixed[252:256]))
        rest = file.read(_BLOCK * max(0, count)).decode("latin-1")
    if count <= 0 or len(rest) < _BLOCK * count:
        raise ValueError("its header is incomplete")

    def each(before: int, width: int) -> list[str]:
        return [rest[before * count + width * index :][:width].strip(" \0") for index in range(count)]

    is_bdf = fixed.startswith("\xff") or (path.suffix.lower() == ".bdf" and not fixed.startswith("0"))
    samples = [int(_number(text)) for text in each(216, 8)]
    if min(samples) < 0 or not any(samples):
        raise ValueError("its records have no samples")
    return _Header(
        is_bdf=is_bdf,
        discontinuous=fixed[193:197] == "DF+D",
        claimed_records=int(_number(fixed[236:244])),
        record_s=_number(fixed[244:252]),
        labels=each(0, 16),
        units=[unit.replace("\xc2\xb5", "µ").replace("\x83\xcaV", "uV") for unit in each(96, 8)],
        channel_bytes=[(3 if is_bdf else 2) * size for size in samples],
    )


def _number(text: str) -> float:
    try:
        return float(text.partition("\0")[0].replace(",", "."))
    except ValueError:
        raise ValueError("its header is not that of EDF or BDF") from None


def _read_times(path: Path, header: _Header, records: int, raw: Any, facts: Facts) -> None:
    """In EDF+D each record says when it starts, and annotations count the pauses between records."""
    edges = np.cumsum([0, *header.channel_bytes])
    columns = [slice(*edges[at : at + 2]) for at, label in enumerate(header.labels) if label in _ANNOTATIONS]
    content = np.memmap(path, np.uint8, "r", _BLOCK * (len(header.labels) + 1), (records, edges[-1]))
    starts, marks = [], []
    for record in content:
        found = [each for column in columns for each in _TIMED_TEXTS.findall(record[column].tobytes())]
        starts.append(float(found[0][0]) if found else np.nan)
        marks += [
            Mark(float(onset), float(duration or 0), *_text_and_channels(text))
            for onset, duration, texts in found
            for text in texts.split(b"\x14")
            if text
        ]
    if np.isnan(starts).any():
        facts.notes.append(
            "the file may have gaps (EDF+D) but does not time them, so events may be misplaced"
        )
        return
    rows = raw.n_times // records
    # Against the first record, so that times rounded to the millisecond do not add up to gaps.
    late = np.round((np.array(starts) - starts[0]) * raw.info["sfreq"]) - rows * np.arange(records)
    steps = np.diff(late)
    facts.pauses = {
        int(at + 1) * rows: float(steps[at] / raw.info["sfreq"]) for at in np.flatnonzero(np.abs(steps) > 1)
    }
    facts.marks = [mark._replace(onset_s=mark.onset_s - starts[0]) for mark in marks]
    facts.marks_count_pauses = True


def _text_and_channels(content: bytes) -> tuple[str, tuple[str, ...]]:
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    text, *channels = text.split("@@")
    return text, tuple(channels)
