"""Opening the formats that MNE reads, with the help that each needs."""

import gzip
import struct
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rtaad.errors import RtaadError
from rtaad.recordings.bids import add_sidecars
from rtaad.recordings.brainvision import open_brainvision
from rtaad.recordings.european import open_european
from rtaad.recordings.mne_epochs import from_epochs
from rtaad.recordings.mne_raw import Facts, from_raw, marks_of
from rtaad.recordings.recording import Recording

_FIF_BLOCK_START, _FIF_EPOCHS, _FIF_AVERAGES = 104, 373, 104
_FIF_CONTINUOUS = {102, 112, 119}  # blocks of raw, continuous and actively shielded data
_ANT_MAGIC = (b"RIFF", b"RF64")
_JUDGED_SAMPLES = 2000


def read_with_mne(path: Path) -> list[Recording]:
    opened, facts = _OPENERS.get(suffix_of(path), _open_any)(path)
    add_sidecars(path, opened.ch_names, facts)
    if hasattr(opened, "event_id"):
        return from_epochs(opened, path.name, facts)
    return [from_raw(opened, path.name, facts)]


def suffix_of(path: Path) -> str:
    return "".join(path.suffixes[-2:] if path.suffix.lower() == ".gz" else path.suffixes[-1:]).lower()


def _open_any(path: Path) -> tuple[Any, Facts]:
    import mne

    return mne.io.read_raw(path, verbose="error"), Facts()


def _open_fif(path: Path) -> tuple[Any, Facts]:
    import mne

    blocks = _fif_blocks(path)
    if _FIF_EPOCHS in blocks:
        return mne.read_epochs(path, proj=False, verbose="error"), Facts()
    if _FIF_AVERAGES in blocks and not blocks & _FIF_CONTINUOUS:
        raise RtaadError(f"{path} holds averages; give the Raw or the Epochs that they were made from")
    with warnings.catch_warnings(record=True, action="always") as caught:
        raw = mne.io.read_raw_fif(path, allow_maxshield="yes", on_split_missing="warn", verbose="warning")
    said = " ".join(str(warning.message) for warning in caught or ())
    notes = {
        "Invalid tag": "the file is cut short (truncated) or damaged",
        "Split raw file detected": "the recording goes on in another file, which is missing; keep them together",
    }
    return raw, Facts([note for sign, note in notes.items() if sign in said])


def _fif_blocks(path: Path) -> set[int]:
    """The kinds of block. A damaged tag can point back to an earlier one, which MNE would follow for ever."""
    seen, blocks, at = set[int](), set[int](), 0
    with (gzip.open if path.suffix.lower() == ".gz" else open)(path, "rb") as file:
        while at >= 0 and file.seek(at) == at and len(tag := file.read(16)) == 16:
            kind, _, size, following = struct.unpack(">iiii", tag)
            if at in seen or size < 0:
                raise ValueError("its tags run in a circle")
            if kind == _FIF_BLOCK_START:
                blocks.add(int.from_bytes(file.read(4)))
            seen.add(at)
            at = following or at + 16 + size
    return blocks


def _open_eeglab(path: Path) -> tuple[Any, Facts]:
    import mne

    try:
        raw = mne.io.read_raw_eeglab(path, verbose="error")
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
        # MNE joins the names of all the events in an epoch, and makes up a code for them.
        return mne.read_epochs_eeglab(path, verbose="error"), Facts(
            marks=marks_of(mne.read_annotations(path))
        )
    # A Raw shortens each annotation to the data, but a boundary's duration is what was cut out.
    lasting = np.any(raw.annotations.duration != 0)
    return raw, Facts(marks=marks_of(mne.read_annotations(path)) if lasting else None)


def _open_cnt(path: Path) -> tuple[Any, Facts]:
    """Two makers use this suffix, and Neuroscan's header may not tell the width of a sample."""
    import mne

    with path.open("rb") as file:
        if file.read(4) in _ANT_MAGIC:
            return mne.io.read_raw_ant(path, verbose="error"), Facts()
    try:
        return mne.io.read_raw_cnt(path, verbose="error"), Facts()
    except RuntimeError:
        pass
    readings = {
        bits: mne.io.read_raw_cnt(path, data_format=f"int{bits}", recompute_n_samples=True, verbose="error")
        for bits in (16, 32)
    }
    bits = 16 if _holds_short_samples(readings[16]) else 32
    return readings[bits], Facts([f"its header does not tell a sample's width, which looks like {bits} bits"])


def _holds_short_samples(raw: Any) -> bool:
    """Read in halves, long samples give every other channel only their sign, which hardly ever changes."""
    values = raw.get_data(stop=min(raw.n_times, _JUDGED_SAMPLES), verbose="error")
    counts = np.round(values.T / [channel["cal"] for channel in raw.info["chs"]]).ravel()
    low, high = counts[: len(counts) // 2 * 2].reshape(-1, 2).T
    lag = len(values)  # in pairs: one long sample of each channel, or two short ones
    steps = [np.mean(np.abs(half[lag:] - half[:-lag]) > 1) for half in (low, high)]
    return bool(steps[1] > 0.2 * steps[0])


_OPENERS: dict[str, Callable[[Path], tuple[Any, Facts]]] = {
    **dict.fromkeys((".edf", ".bdf"), open_european),
    **dict.fromkeys((".vhdr", ".ahdr"), open_brainvision),
    **dict.fromkeys((".fif", ".fif.gz"), _open_fif),
    ".set": _open_eeglab,
    ".cnt": _open_cnt,
    **dict.fromkeys((".mff", ".cdt", ".nedf"), _open_any),
}
MNE_SUFFIXES = tuple(_OPENERS)
