"""EDF, BDF, and whatever else MNE opens."""

import gzip
import re
import struct
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rtaad.arrays import Samples
from rtaad.errors import RtaadError, abridge
from rtaad.recordings.events import trigger_onsets
from rtaad.recordings.recording import Recording, check_size, marker_stream, regular_stream

_BLOCK_VALUES = 2**22
_MAX_STEP_V = 0.01  # no EEG moves this far in a typical sample
_DAMAGE = re.compile(
    r"does not match the file size|invalid tag|not defined|incorrect|truncat|corrupt|omitted \d+ annot",
    re.IGNORECASE,
)


def read_with_mne(path: Path) -> list[Recording]:
    import mne

    if path.name.lower().endswith((".fif", ".fif.gz")):
        _check_fif_ends(path)
    european = path.suffix.lower() in (".edf", ".bdf")
    with warnings.catch_warnings(record=True, action="always") as caught:
        # Annotations should be UTF-8 and are often Latin-1, which can be read from any bytes.
        raw = mne.io.read_raw(path, verbose="warning", **({"encoding": "latin1"} if european else {}))
    damage = [str(warning.message) for warning in caught or () if _DAMAGE.search(str(warning.message))]
    notes = (
        [f"the file is cut short (truncated) or damaged: {damage[0].partition('. ')[0]}"] if damage else []
    )
    if european:
        with path.open("rb") as file:
            if file.read(197).endswith(b"DF+D"):
                notes.append("the file may have gaps (EDF+D), across which events are misplaced")
    biosemi = path.suffix.lower() == ".bdf" and "Status" in raw.ch_names
    return [from_raw(raw, path.name, notes, source_id="BioSemi" if biosemi else "")]


def from_raw(
    raw: Any,
    name: str,
    notes: Sequence[str] = (),
    source_id: str = "",
    codes: Sequence[tuple[float, int]] = (),
) -> Recording:
    """An MNE `Raw` in µV. Its annotations, its trigger channels and `codes` become markers."""
    fs, kinds = float(raw.info["sfreq"]), raw.get_channel_types()
    check_size(name, float(raw.n_times) * len(kinds))
    signals = [index for index, kind in enumerate(kinds) if kind != "stim"]
    if not signals or not raw.n_times or not 0 < fs < np.inf:
        raise RtaadError(f"{name} holds no EEG samples; if it is cut short or damaged, use another copy")
    values, lines = _samples(raw, signals)
    notes = [*notes]
    if len(values) < raw.n_times:
        notes.append(f"the file is cut short (truncated) or damaged after {len(values) / fs:.1f} s")
    labels = [raw.ch_names[index] for index in signals]
    types = tuple(kinds[index] for index in signals)
    if _in_volts(
        values[:, [kind == "eeg" or "eeg" not in types for kind in types]] if len(set(types)) > 1 else values
    ):
        values *= 1e6
    if bad := [label for label in labels if label in raw.info["bads"]]:
        values[:, [labels.index(label) for label in bad]] = np.nan
        notes.append(f"channels marked as bad count as missing: {abridge(bad)}")
    eeg = regular_stream("EEG", values, fs, labels)
    header = replace(eeg.header, source_id=source_id, units=("microvolts",) * len(types), channel_types=types)
    events: list[tuple[float, str | int]] = [*codes]
    for onset, text in zip(raw.annotations.onset, raw.annotations.description, strict=True):
        events.append((float(np.round((onset - raw.first_time) * fs) / fs), _marker(str(text))))
    events += [(at / fs, code) for line in lines.T for at, code in trigger_onsets(line)]
    return Recording(name, [replace(eeg, header=header), *([marker_stream(events)] if events else [])], notes)


def _check_fif_ends(path: Path) -> None:
    """A damaged tag can point back to an earlier one, which MNE would follow for ever."""
    seen, at = set[int](), 0
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
        while at >= 0 and file.seek(at) == at and len(tag := file.read(16)) == 16:
            _, _, size, following = struct.unpack(">iiii", tag)
            if at in seen or size < 0:
                raise ValueError("its tags run in a circle")
            seen.add(at)
            at = following or at + 16 + size


def _samples(raw: Any, signals: list[int]) -> tuple[Samples, Samples]:
    """The signal and the trigger channels, as far as they can be read."""
    size = max(1, _BLOCK_VALUES // len(raw.ch_names))
    blocks: list[Samples] = []
    lines = []
    start = 0
    while start < raw.n_times:
        try:
            block = raw.get_data(start=start, stop=min(start + size, raw.n_times), verbose="error").T
        except (ValueError, OSError, RuntimeError):
            if size == 1 and not blocks:
                raise
            if size == 1:
                break
            size //= 2  # closing in on the damage
            continue
        start += size
        blocks.append(block[:, signals].astype(np.float32, order="C"))
        lines.append(np.delete(block, signals, axis=1))
    return np.concatenate(blocks), np.concatenate(lines)


def _in_volts(values: Samples) -> bool:
    """Where a file names no unit, MNE passes µV on as if they were volts."""
    stride = len(values) // 2000 + 1
    steps = np.abs(values[1::stride] - values[:-1:stride])
    moving = steps[steps > 0]
    return not moving.size or bool(np.median(moving) < _MAX_STEP_V)


def _marker(text: str) -> str | int:
    if re.fullmatch(r"0|[1-9][0-9]{0,8}", text):
        return int(text)
    try:
        return text.encode("latin-1").decode()
    except UnicodeError:
        return text
