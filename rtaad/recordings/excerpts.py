"""The trials of a list's rows, out of the one recording that they share."""

import numpy as np

from rtaad.arrays import Ints
from rtaad.recordings.recording import Excerpt
from rtaad.trial import Trial


def excerpt_of(whole: Trial, start: float, excerpt: Excerpt, keep_time: bool) -> tuple[float, Trial] | None:
    """The trial, and the time of its first sample; None if `whole`, which begins at `start`, holds none of it.

    With `keep_time` it begins with `whole`, and has nothing but EEG before the row starts.
    """
    edges = (np.array([excerpt.start, excerpt.stop]) - start) * whole.fs
    first, stop = edges.round().clip(0, len(whole.eeg)).astype(int).tolist()
    if first >= stop:
        return None
    trial = whole.cut(first / whole.fs, stop / whole.fs).replace(name=excerpt.name)
    attended = trial.attended_per_sample()
    envelopes = trial.envelopes
    if envelopes is not None and excerpt.talkers is not None:
        envelopes = envelopes[:, : excerpt.talkers] if excerpt.talkers else None
        trial = trial.replace(envelopes=envelopes, talkers=excerpt.talker_names or None)
    if not keep_time or not first:
        stimuli = trial.stimuli if trial.stimuli is not None and len(trial.stimuli) else None
        return start + first / whole.fs, trial.replace(attended=compact(attended), stimuli=stimuli)
    lead = [(first, 0), (0, 0)]
    return start, trial.replace(
        eeg=whole.eeg[:stop],
        envelopes=None if envelopes is None else np.pad(envelopes, lead, constant_values=np.nan),
        attended=compact(np.pad(attended, lead[0], constant_values=-1)),
        stimuli=None if trial.stimuli is None else np.add(trial.stimuli, [first / whole.fs, 0, 0]),
    )


def compact(attended: Ints) -> Ints | int | None:
    """One index where it never changes, and None where it is never known."""
    if (attended != attended[0]).any():
        return attended
    return int(attended[0]) if attended[0] >= 0 else None
