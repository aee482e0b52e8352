"""Adding the talkers' speech, kept in files of its own, to a recording."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from rtaad import limits
from rtaad.arrays import Floats, Samples
from rtaad.errors import RtaadError, abridge
from rtaad.recordings.matlab import read_variables
from rtaad.recordings.recording import Recording, Stream, marker_stream, regular_stream
from rtaad.recordings.refusals import refusing_damage
from rtaad.streams import choice

EnvelopeReader = Callable[[Path, float], Floats]
_FOLDERS = ("", "envelopes", "stimuli", "stimuli/envelopes", "audio")


def read_envelope(path: Path, fs: float) -> Floats:
    """One talker's envelope at `fs`, from a sound file or from a `.mat` file of envelopes."""
    limits.check_rate(fs)
    if path.suffix.lower() != ".mat":
        from rtaad.audio.envelope import file_envelope

        return file_envelope(path, fs)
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


def find_stimuli(names: Sequence[str], folder: Path) -> list[Path] | None:
    """The KU Leuven sets' envelope files for these sound files, else the sound files; None if one is missing."""
    files: dict[str, Path] = {}
    for root in (folder.absolute().parent, folder):
        for place in filter(Path.is_dir, (root / name for name in _FOLDERS)):
            files |= {_spelling(path.name): path for path in place.iterdir()}
    for pattern in ("powerlaw_subbands_{}.mat", "powerlaw_subbands_{}.wav.mat", "{}.wav"):
        wanted = [pattern.format(_spelling(name).removesuffix(".wav")) for name in names]
        if all(name in files for name in wanted):
            return [files[name] for name in wanted]
    return None


def missing_stimuli(names: Sequence[str]) -> str:
    return (
        f"there is no speech: put {' and '.join(names)}, or their envelope files, beside it or in `stimuli`"
    )


def with_speech(
    recording: Recording, eeg: Stream, envelopes: Sequence[Samples], attended: int | None,
    start_time: float, talkers: Sequence[str] = (),
) -> Recording:  # fmt: skip
    """The recording with envelopes at the EEG's rate, and a label for as long as all of them last."""
    streams, fs = list(recording.streams), eeg.header.rate_hz
    events = [] if attended is None else [(start_time, f"attend:{attended}")]
    if envelopes:
        left = max(0, int(np.round((eeg.stamps[-1] - start_time) * fs)) + 1)
        count = min(left, *map(len, envelopes))
        values = np.column_stack([envelope[:count] for envelope in envelopes])
        own = choice.candidates(recording.headers, choice.SPEECH, None)
        streams = [stream for index, stream in enumerate(streams) if index not in own]
        streams.append(regular_stream("Envelope", values, fs, talkers, start_time))
        if count < left:
            events.append((start_time + count / fs, "attend:none"))
    return replace(recording, streams=[*streams, marker_stream(events, "Labels")] if events else streams)


def _spelling(name: str) -> str:
    return name.strip().casefold().replace(" ", "_")
