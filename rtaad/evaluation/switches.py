"""Making switches of attention where the recordings have none."""

from collections.abc import Sequence

import numpy as np

from rtaad.arrays import Floats, Ints, Samples
from rtaad.training.timeline import Piece, runs
from rtaad.trial import Trial

_MAX_JOINED_S = 600.0  # bounds the copy of the EEG


def switch_samples(labels: Ints) -> Ints:
    """Where attention moves straight from one talker to another."""
    return np.flatnonzero((np.diff(labels) != 0) & (labels[1:] >= 0) & (labels[:-1] >= 0)) + 1


def joined(pieces: Sequence[Piece]) -> list[Piece]:
    """The labelled stretches end to end, as far as they have one layout."""
    groups: list[list[Piece]] = []
    for trial, cells in pieces:
        for start, stop in runs(np.minimum(trial.attended_per_sample(), 0)):
            if stop - start < trial.fs:
                continue
            part = Piece(trial.cut(start / trial.fs, stop / trial.fs), cells[start:stop])
            fits = groups and _layout(groups[-1][0].trial) == _layout(trial)
            if fits and sum(earlier.trial.duration_s for earlier in groups[-1]) < _MAX_JOINED_S:
                groups[-1].append(part)
            else:
                groups.append([part])
    return [_join(group) for group in groups]


def swapped(piece: Piece, interval_s: float) -> Piece:
    """With the envelopes' columns rotated so that the attended index moves on regularly, and at least once."""
    trial = piece.trial
    assert trial.envelopes is not None
    samples, talkers = trial.envelopes.shape
    stretches = max(2, round(trial.duration_s / interval_s))
    labels = np.arange(samples) * stretches // samples % talkers
    columns = (np.arange(talkers) + (trial.attended_per_sample() - labels)[:, None]) % talkers
    envelopes = np.take_along_axis(trial.envelopes, columns, axis=1)
    return Piece(trial.replace(envelopes=envelopes, attended=labels), piece.cells)


def _layout(trial: Trial) -> tuple[object, ...]:
    talkers = None if trial.envelopes is None else trial.envelopes.shape[1]
    return trial.fs, trial.eeg.shape[1], trial.channels, talkers, trial.stimuli is None


def _join(pieces: Sequence[Piece]) -> Piece:
    trials = [piece.trial for piece in pieces]
    eeg = [trials[0].eeg.astype(np.float64)]
    for trial in trials[1:]:  # a step in the offsets would look like an artefact
        eeg.append(trial.eeg + (_finite(eeg[-1][-1]) - _finite(trial.eeg[0])))
    starts_s = np.cumsum([0.0, *(trial.duration_s for trial in trials)])
    envelopes = [_levelled(trial.envelopes) for trial in trials if trial.envelopes is not None]
    stimuli = [
        trial.stimuli + np.array([start_s, 0, 0])
        for trial, start_s in zip(trials, starts_s, strict=False)
        if trial.stimuli is not None
    ]
    whole = trials[0].replace(
        eeg=np.concatenate(eeg),
        envelopes=np.concatenate(envelopes) if envelopes else None,
        attended=np.concatenate([trial.attended_per_sample() for trial in trials]),
        stimuli=np.concatenate(stimuli) if stimuli else None,
    )
    return Piece(whole, np.concatenate([piece.cells for piece in pieces]))


def _levelled(envelopes: Samples) -> Floats:
    """Talkers of equal loudness, so that a swap is no jump in level."""
    present = np.maximum(np.isfinite(envelopes).sum(axis=0), 1)
    levels = np.sqrt(np.sum(_finite(envelopes) ** 2, axis=0) / present)
    return np.asarray(envelopes / np.where(levels > 0, levels, 1.0))


def _finite(values: Samples) -> Floats:
    return np.nan_to_num(values.astype(np.float64), posinf=0, neginf=0)
