"""Leaving out the channels that no decoder should see, by the rules that `inspect` applies."""

import logging
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from rtaad.arrays import Ints
from rtaad.channels import numbered_labels
from rtaad.engine.channel_faults import channel_faults
from rtaad.streams.amplifiers import match_channels
from rtaad.training.corpus import Corpus
from rtaad.training.sound_channels import Stretch, sound_channels
from rtaad.trial import Trial

log = logging.getLogger(__name__)
_GLIMPSES, _GLIMPSE_S = 5, 5.0  # spread over the trials; most of them must show a channel as noisy


def screen(corpus: Corpus) -> None:
    """Take the noisy channels, and those that carry the sound itself, out of `corpus.allowed`.

    Flat and railed ones are left to the profile, which also knows when they were so.

    Parameters
    ----------
    corpus : Corpus
        Before its first profile is made.
    """
    labels = [corpus.channels[index] for index in corpus.allowed]
    trials = [(trial, _columns(corpus, trial)) for trial in corpus.trials]
    verdicts = _glimpses(trials)
    noisy = np.mean(verdicts == "noisy", axis=0) > 0.5
    faulty = np.mean(verdicts != "", axis=0) > 0.5
    stretches = [
        Stretch(trial.eeg, trial.envelopes, trial.fs, columns)
        for trial, columns in trials
        if trial.envelopes is not None
    ]
    sounding, warnings = sound_channels(stretches, labels, list(compress(labels, faulty)))
    for warning in warnings:
        log.warning("%s", warning)
    noisy[sounding] = False
    noisy &= noisy.sum() < len(labels) / 2  # else the profile says what is wrong
    corpus.dropped |= dict.fromkeys(compress(labels, noisy))
    corpus.allowed = np.delete(corpus.allowed, [*sounding, *np.flatnonzero(noisy)])


def _glimpses(trials: list[tuple[Trial, Ints]]) -> NDArray[np.str_]:
    """Glimpses x channels, of faults."""
    verdicts = []
    ends_s = np.cumsum([trial.duration_s for trial, _ in trials])
    for time_s in (np.arange(_GLIMPSES) + 0.5) / _GLIMPSES * ends_s[-1]:
        trial, columns = trials[number := int(np.searchsorted(ends_s, time_s))]
        first = max(0, len(trial.eeg) - round((ends_s[number] - time_s + _GLIMPSE_S) * trial.fs))
        faults = channel_faults(
            trial.eeg[first:][: round(_GLIMPSE_S * trial.fs)], trial.fs, trial.unreferenced
        )
        verdicts.append(np.array([*faults, "missing"])[columns])
    return np.array(verdicts)


def _columns(corpus: Corpus, trial: Trial) -> Ints:
    """Where the allowed channels are in the trial, with -1 for one that it lacks."""
    offered = trial.channels or numbered_labels(trial.eeg.shape[1])
    if tuple(offered) == corpus.channels:
        return corpus.allowed
    return np.array(match_channels(corpus.channels, offered), np.int64)[corpus.allowed]
