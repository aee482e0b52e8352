"""Adding the talkers' speech, kept in files of its own, to a recording."""

import math
import re
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtaad import limits
from rtaad.arrays import Floats, Samples
from rtaad.errors import RtaadError, abridge
from rtaad.recordings.matlab import read_variables
from rtaad.recordings.recording import Recording, Stream, marker_stream, regular_stream
from rtaad.recordings.refusals import refusing_damage
from rtaad.streams import choice
from rtaad.streams.marker_sources import OWN_MARKERS

_FOLDERS = ("envelopes", "stimuli", "audio")
_SOUND_FIRST = ("{}.wav", "{}.flac", "powerlaw_subbands_{}.mat", "powerlaw_subbands_{}.wav.mat", "{}.mat")
_MAX_NEGATIVE_SHARE = 0.25  # an amplitude dips below zero only by ringing; a high-pass puts half of it there


class Placed(NamedTuple):
    """Envelopes at the EEG's rate, and whom to attend, from one time to another."""

    envelopes: Sequence[Samples]
    attended: int | None
    start: float = 0.0
    stop: float = math.inf
    talkers: Sequence[str] = ()
    label_stop: float = math.inf  # where the label ends before the speech


class SpeechFiles:
    """Reads sound files and `.mat` files of envelopes, each set of them once."""

    def __init__(self) -> None:
        self._read: dict[tuple[tuple[Path, ...], float], list[Floats]] = {}

    def __call__(self, paths: Sequence[Path], fs: float, warnings: list[str]) -> list[Floats]:
        """An envelope at `fs` for each talker. A lone stereo file with a talker in each ear gives two."""
        key = tuple(paths), fs
        if paths and key not in self._read:
            limits.check_rate(fs)
            sounds = iter(
                _sound_envelopes([path for path in paths if not _is_mat(path)], fs, len(paths) == 1)
            )
            envelopes = [_mat_envelope(path, fs) if _is_mat(path) else next(sounds) for path in paths]
            filtered = [
                path.name
                for path, envelope in zip(paths, envelopes, strict=True)
                if _is_mat(path) and np.mean(envelope < 0) > _MAX_NEGATIVE_SHARE
            ]
            if filtered:
                warnings.append(
                    f"the envelopes in {abridge(filtered, 2)} are filtered or centred already, and filtering "
                    "costs accuracy; give the sound files if you have them"
                )
            self._read[key] = [*envelopes, *sounds]
        return self._read.get(key, [])


def find_stimuli(names: Sequence[str], folder: Path) -> list[Path] | None:
    """The sound files that a KU Leuven set means by these names, else their envelope files; None if one is missing."""
    files: dict[str, Path] = {}
    here = folder.absolute()
    for root in (here.parent.parent, here.parent, here):
        inner = _speech_folders(root)
        for place in (root, *inner, *(deeper for each in inner for deeper in _speech_folders(each))):
            files |= {_spelling(path.name): path for path in _entries(place)}
    stems = [
        re.sub(r"^(.*[/\\])?(powerlaw_subbands_)?|(\.wav)?(\.mat)?$", "", _spelling(name)) for name in names
    ]
    for pattern in _SOUND_FIRST:
        wanted = [pattern.format(stem) for stem in stems]
        if all(name in files for name in wanted):
            return [files[name] for name in wanted]
    return None


def missing_stimuli(names: Sequence[str]) -> str:
    return (
        f"there is no speech: put {' and '.join(names)}, or their envelope files, beside it or in `stimuli`"
    )


def with_speech(recording: Recording, eeg: Stream, stretches: Sequence[Placed]) -> Recording:
    """The recording with these envelopes in place of its own, and labels for as long as all of them last."""
    fs, last = eeg.header.rate_hz, float(eeg.stamps[-1])
    width = max(len(stretch.envelopes) for stretch in stretches)
    events: list[tuple[float, str]] = []
    stamps, values = [], []
    for envelopes, attended, start, stop, _, label_stop in sorted(
        stretches, key=lambda stretch: stretch.start
    ):
        left = max(0, round((last - start) * fs) + 1)
        count = min([left, *map(len, envelopes), *([round((stop - start) * fs)] if stop <= last else [])])
        ended = start + count / fs if count < left else math.inf
        if attended is not None:
            events.append((start, f"attend:{attended}"))
            events += [(min(ended, label_stop), "attend:none")] if min(ended, label_stop) <= last else []
        elif envelopes and ended <= last and len(stretches) == 1:
            events.append((ended, "attend:none"))
        if envelopes:
            absent = np.full((count, width - len(envelopes)), np.nan, np.float32)
            stamps.append(start + np.arange(count) / fs)
            values.append(np.column_stack([*(envelope[:count] for envelope in envelopes), absent]))
    streams = list(recording.streams)
    if values:
        own = choice.candidates(recording.headers, choice.SPEECH, None)
        names = {tuple(stretch.talkers) for stretch in stretches if stretch.envelopes}
        speech = regular_stream(
            "Envelope", np.concatenate(values), fs, names.pop() if len(names) == 1 else ()
        )
        streams = [stream for index, stream in enumerate(streams) if index not in own]
        header = replace(speech.header, source_id=OWN_MARKERS)
        streams.append(replace(speech, header=header, stamps=np.concatenate(stamps)))
    if events:  # in the order given, where rounding puts an end after the next start
        times = np.minimum.accumulate([time for time, _ in events][::-1])[::-1].tolist()
        labels = list(zip(times, (text for _, text in events), strict=True))
        streams.append(marker_stream(labels, "Labels", OWN_MARKERS))
    return replace(recording, streams=streams)


def _is_mat(path: Path) -> bool:
    return path.suffix.lower() == ".mat"


def _sound_envelopes(paths: list[Path], fs: float, alone: bool) -> list[Floats]:
    if not paths:
        return []
    from rtaad.audio.envelope import file_envelopes
    from rtaad.audio.sound_file import SoundFile

    if alone:
        with closing(SoundFile(paths[0])) as file:
            paths = paths * 2 if file.has_a_talker_in_each_ear() else paths
    return file_envelopes(paths, fs)


def _mat_envelope(path: Path, fs: float) -> Floats:
    from scipy.signal import resample_poly

    with refusing_damage(path):
        variables = {name.lower(): value for name, value in read_variables(path).items()}
        bands = variables.get("envelope", variables.get("envelope1"))
        if bands is None or "fs" not in variables:
            raise RtaadError(f"{path} holds {abridge(variables)}; an envelope file has `envelope` and `Fs`")
        limits.check_range(f"Fs in {path}", float(variables["fs"]), 8, 192_000, " Hz")
        ratio = Fraction(fs / float(variables["fs"])).limit_denominator(10_000)
        envelope = np.asarray(bands, np.float64).reshape(len(bands), -1).sum(axis=1)
        return np.asarray(resample_poly(envelope, ratio.numerator, ratio.denominator, padtype="edge"))


def _entries(folder: Path) -> list[Path]:
    try:
        return list(folder.iterdir())
    except OSError:  # a folder above the user's own may be closed to them
        return []


def _speech_folders(folder: Path) -> list[Path]:
    return sorted(path for path in _entries(folder) if path.name.casefold() in _FOLDERS)


def _spelling(name: str) -> str:
    return name.strip().casefold().replace(" ", "_")
