"""Reading trials that NumPy saved."""

import math
import zipfile
from pathlib import Path

import numpy as np

from rtaad.arrays import Samples
from rtaad.errors import RtaadError, abridge
from rtaad.recordings.recording import Recording, check_size, marker_stream, regular_stream
from rtaad.trial import Trial

_KEYS = ("eeg", "fs", "envelopes", "envelope", "attended", "channels", "stimuli")
_MAX_TRIALS = 1000


def read_npz(path: Path) -> list[Recording]:
    """One trial, or one for each first index where `eeg` is trials x samples x channels."""
    arrays = _arrays(path)
    if "envelope" in arrays:  # of a single talker, with or without its column
        envelope = arrays.pop("envelope")
        arrays.setdefault(
            "envelopes", envelope[..., None] if envelope.shape == arrays["eeg"].shape[:-1] else envelope
        )
    eeg = arrays["eeg"]
    if eeg.ndim != 3:
        return [_recording(path.name, arrays)]
    if not 0 < len(eeg) <= _MAX_TRIALS:
        raise RtaadError(
            f"{path}: eeg has shape {eeg.shape}; give up to {_MAX_TRIALS} trials x samples x channels"
        )
    ranks = {"eeg": (3,), "envelopes": (3,), "attended": (1, 2)}
    stacked = [
        key for key, array in arrays.items() if array.ndim in ranks.get(key, ()) and len(array) == len(eeg)
    ]
    return [
        _recording(f"{path.name} trial {index + 1}", arrays | {key: arrays[key][index] for key in stacked})
        for index in range(len(eeg))
    ]


def recording_of(trial: Trial) -> Recording:
    """A trial as the streams that would carry it live."""
    streams = [regular_stream("EEG", trial.eeg, trial.fs, trial.channels or ())]
    if trial.envelopes is not None:
        streams.append(regular_stream("Envelope", trial.envelopes, trial.fs, trial.talkers or ()))
    attended = trial.attended_per_sample()
    events = [
        (float(at / trial.fs), f"attend:{attended[at] if attended[at] >= 0 else 'none'}")
        for at in np.flatnonzero(np.diff(attended, prepend=-1))
    ]
    if trial.stimuli is not None:
        events += [(time, f"stimulus:{source:.0f}:{bool(hit):d}") for time, source, hit in trial.stimuli]
    return Recording(trial.name, [*streams, marker_stream(events)] if events else streams)


def _recording(name: str, arrays: dict[str, Samples]) -> Recording:
    fields = {key: arrays.get(key) for key in ("envelopes", "attended", "stimuli")}
    channels = arrays["channels"].ravel().tolist() if "channels" in arrays else None
    try:
        trial = Trial(arrays["eeg"], arrays["fs"], channels=channels, name=name, **fields)  # type: ignore[arg-type]
    except RtaadError as error:
        raise RtaadError(f"{name}: {error}") from None
    return recording_of(trial)


def _arrays(path: Path) -> dict[str, Samples]:
    with zipfile.ZipFile(path) as archive:
        members = {entry.filename.removesuffix(".npy").lower(): entry for entry in archive.infolist()}
        if missing := [key for key in ("eeg", "fs") if key not in members]:
            raise RtaadError(
                f"{path} has no {missing[0]!r}, only {abridge(members) or 'nothing'}; "
                "a trial has the keys eeg, fs, envelopes and attended"
            )
        return {key: _array(archive, members[key], f"{path}: {key}") for key in _KEYS if key in members}


def _array(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, name: str) -> Samples:
    npy = np.lib.format
    with archive.open(entry) as file:
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, _, dtype = read_header(file)
        if dtype.hasobject:
            raise RtaadError(
                f"{name} is pickled, which is unsafe to load; save it as plain numbers or strings"
            )
        check_size(name, max(math.prod(shape), entry.file_size / 8))
        if file.tell() + math.prod(shape) * dtype.itemsize != entry.file_size:
            raise ValueError(f"{entry.filename} has not the size that it claims")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)
