"""The KU Leuven and DTU data sets."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from rtaad import limits
from rtaad.channels import SIDES
from rtaad.errors import RtaadError, abridge
from rtaad.recordings.recording import Recording, Stream, regular_stream
from rtaad.recordings.speech import Placed, SpeechFiles, find_stimuli, missing_stimuli, with_speech
from rtaad.settings.amplifier import load_amplifier

_DTU_RATE_HZ = 64.0
_DTU_EXTRA_CHANNELS = 2
_CAP_SIZE = 64


def read_set(path: Path, variables: dict[str, Any]) -> list[Recording]:
    read = SpeechFiles()
    try:
        if "trial" in variables:
            return [_leuven(path.name, variables["trial"], path.parent, read, public=False)]
        if "trials" in variables:
            return [
                _leuven(f"{path.name} trial {number}", trial, path.parent, read, public=True)
                for number, trial in enumerate(_structs(variables["trials"]), 1)
            ]
        if isinstance(variables.get("data"), dict):
            _check_is_dtu(path, variables)
            return _dtu(path.name, variables["data"])
    except KeyError as error:
        raise RtaadError(f"{path} lacks the field {error} of its data set; use the original file") from None
    raise RtaadError(
        f"{path} holds {abridge(variables) or 'nothing'}; a .mat recording has `trial` or `trials` (KU Leuven) "
        "or `data` (DTU), so save other data as .npz"
        + (", or from EEGLAB as .set" if "EEG" in variables else "")
    )


def _check_is_dtu(path: Path, variables: dict[str, Any]) -> None:
    data = variables["data"]
    if "wavA" in data:
        return
    if "eeg" in data and ("expinfo" in variables or {"dim", "fsample", "event"} & data.keys()):
        subject = path.stem if re.fullmatch(r"S\d+", path.stem) else "S<n>"
        raise RtaadError(
            f"{path} is one of DTU's raw recordings, which hold no speech; give {subject}_data_preproc.mat"
        )
    raise RtaadError(
        f"{path} has a `data` with {abridge(data)}, where DTU's S<n>_data_preproc.mat has eeg, wavA and wavB; "
        "save other data as .npz, or open FieldTrip's with MNE and pass that to rtaad.load_trials"
    )


def _leuven(name: str, trial: dict[str, Any], folder: Path, read: SpeechFiles, public: bool) -> Recording:
    eeg = _eeg(name, trial["RawData"]["EegData"], float(trial["FileHeader"]["SampleRate"]))
    stimuli = [str(stimulus).strip() for stimulus in np.ravel(trial["stimuli"])]
    track = int(trial["attended_track"])
    if public:  # the number in a file's name, where the course set has an index
        stimuli = [re.sub(r"_hrtf(?=\.|$)", "_dry", stimulus) for stimulus in stimuli]
        heard = [
            index for index, stimulus in enumerate(stimuli) if re.search(rf"track{track}(?!\d)", stimulus)
        ]
    else:
        heard = [track - 1]
    if len(stimuli) != len(SIDES) or heard not in ([0], [1]):
        raise RtaadError(f"{name}: attended_track {track} is not one of the two in {stimuli}; mend the file")
    attended = heard[0]
    if public and str(trial.get("attended_ear")).strip().upper() == "RL"[attended]:
        stimuli, attended = stimuli[::-1], 1 - attended  # so that talker 0 is on the left
    files = find_stimuli(stimuli, folder)
    notes = [] if files else [missing_stimuli(stimuli)]
    envelopes = read(files or [], eeg.header.rate_hz, notes)
    return with_speech(Recording(name, [eeg], notes), eeg, [Placed(envelopes, attended, talkers=SIDES)])


def _dtu(name: str, data: dict[str, Any]) -> list[Recording]:
    rates = data.get("fsample", _DTU_RATE_HZ)
    fs = float(rates["eeg"] if isinstance(rates, dict) else rates)
    recordings = []
    cells = (data[key] if isinstance(data[key], list) else [data[key]] for key in ("eeg", "wavA", "wavB"))
    for number, (values, *envelopes) in enumerate(zip(*cells, strict=True), 1):
        scalp = values if values.shape[1] == _CAP_SIZE else values[:, :-_DTU_EXTRA_CHANNELS]
        eeg = _eeg(name, scalp, fs)
        recordings.append(
            with_speech(Recording(f"{name} trial {number}", [eeg]), eeg, [Placed(envelopes, 0)])
        )
    return recordings


def _eeg(name: str, values: Any, fs: float) -> Stream:
    """All three sets were recorded with BioSemi's 64-channel cap, and do not say so."""
    if np.ndim(values) != 2 or not np.size(values) or np.shape(values)[1] > limits.MAX_CHANNELS:
        raise RtaadError(f"{name}: the EEG has shape {np.shape(values)}; it must be time x channels")
    limits.check_range(f"the rate of {name}", fs, limits.MIN_RATE_HZ, limits.MAX_RATE_HZ, " Hz")
    labels = load_amplifier("biosemi").caps[0].electrodes if values.shape[1] == _CAP_SIZE else ()
    return regular_stream("EEG", values, fs, labels)


def _structs(cell: Any) -> list[dict[str, Any]]:
    """A cell of structs. One of length 1 arrives as its struct, and a struct array as a struct of lists."""
    if isinstance(cell, list):
        return cell
    if isinstance(cell["RawData"], list):
        return [dict(zip(cell, values, strict=True)) for values in zip(*cell.values(), strict=True)]
    return [cell]
