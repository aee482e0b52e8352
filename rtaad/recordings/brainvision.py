"""BrainVision's three files. MNE reads the samples and markers; it drops the dates that time each pause."""

import math
import re
from datetime import datetime
from pathlib import Path
from typing import Any

from rtaad.errors import RtaadError
from rtaad.files.text import find_path
from rtaad.recordings.mne_raw import Facts
from rtaad.recordings.pauses import Pauses

_SEGMENT = re.compile(
    r"^Mk\d+=New Segment,([^,\n]*),(\d{1,12})(?:,[^,\n]*,[^,\n]*,\s*(\d{20}))?", re.MULTILINE
)
_LOST_SAMPLES = re.compile(r"LostSamples:\s*(\d{1,9})")
_DATE_JITTER_S = 0.02  # the dates come from the computer's clock
_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def open_brainvision(path: Path) -> tuple[Any, Facts]:
    import mne

    header, facts = _text(path), Facts()
    data = _partner(path, header, "DataFile", (".eeg", ".dat"))
    if data is None:
        raise RtaadError(
            f"{path} needs its samples, {_setting(header, 'DataFile') or path.stem + '.eeg'}; keep the files "
            "together, or correct DataFile in it if they were renamed"
        )
    marks = _partner(path, header, "MarkerFile", (".vmrk", ".amrk"))
    if marks is None and (named := _setting(header, "MarkerFile")):
        facts.notes.append(
            f"its markers and pauses are unknown, as there is no {named}; keep the files together"
        )
    overrides = {"data_fname": data.absolute(), "marker_fname": marks.absolute() if marks else False}
    raw = mne.io.read_raw_brainvision(path, overrides=overrides, verbose="error")
    facts.channels.units = _other_units(header, raw.ch_names)
    row_bytes = _SAMPLE_BYTES.get(_setting(header, "BinaryFormat"), 0) * len(raw.ch_names)
    claimed = _setting(header, "DataPoints")
    if (row_bytes and path.suffix.lower() == ".vhdr" and data.stat().st_size % row_bytes) or (
        claimed.isdecimal() and int(claimed) > raw.n_times
    ):
        facts.notes.append(
            f"{data.name} is cut short (truncated) after {raw.n_times / raw.info['sfreq']:.1f} s"
        )
    if marks is not None:
        text = _text(marks)
        facts.pauses = _pauses(text, raw.info["sfreq"])
        positions = re.findall(r"^Mk\d+=[^,\n]*,[^,\n]*,(\d{1,12})", text, re.MULTILINE)
        if late := sum(int(position) > raw.n_times + 1 for position in positions):
            facts.notes.append(f"{late} of the markers lie past the last sample, and are left out")
    return raw, facts


def _text(path: Path) -> str:
    content = path.read_bytes()
    try:
        return content.decode().replace("\r", "")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace").replace("\r", "")


def _setting(header: str, key: str) -> str:
    found = re.search(rf"^{key}[ \t]*=(.*)", header, re.MULTILINE | re.IGNORECASE)
    return found[1].strip() if found else ""


def _partner(path: Path, header: str, key: str, suffixes: tuple[str, ...]) -> Path | None:
    """The file of the header's own name comes first: a renamed copy still names its original."""
    named = _setting(header, key).replace("$b", path.stem).replace("\\", "/")
    if not named:
        return None
    names = [path.stem + suffix for suffix in (Path(named).suffix, *suffixes)] + [named, Path(named).name]
    return next((file for name in names if (file := find_path(name, path.parent)).is_file()), None)


def _other_units(header: str, labels: list[str]) -> dict[str, str]:
    """Those that are no voltage, such as µS."""
    found = re.findall(r"^Ch(\d{1,6})=[^,\n]*,[^,\n]*,[^,\n]*,([^,\n]+)", header, re.MULTILINE)
    units = {int(number): unit.strip() for number, unit in reversed(found)}
    return {
        label: units[number]
        for number, label in enumerate(labels, 1)
        if units.get(number, "") not in ("", "n/a") and not units[number].lower().endswith("v")
    }


def _pauses(markers: str, fs: float) -> Pauses:
    """A segment's date says how long after the segment before it saving resumed."""
    pauses: Pauses = {}
    before: tuple[int, datetime | None] = (0, None)
    for text, position, digits in sorted(_SEGMENT.findall(markers), key=lambda found: int(found[1])):
        row, date = int(position) - 1, _date(digits)
        lost_s = math.nan
        if lost := _LOST_SAMPLES.search(text):
            lost_s = int(lost[1]) / fs
        elif date and before[1]:
            lost_s = (date - before[1]).total_seconds() - (row - before[0]) / fs
        pauses[row] = pauses.get(row, 0.0) + (0.0 if -_DATE_JITTER_S < lost_s < 1 / fs else lost_s)
        before = row, date
    return pauses


def _date(digits: str) -> datetime | None:
    try:
        return datetime.strptime(digits, "%Y%m%d%H%M%S%f")
    except ValueError:
        return None
