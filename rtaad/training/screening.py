"""Leaving out the channels that no decoder should see, by the rules that `inspect` applies."""

import logging

import numpy as np

from rtaad.arrays import Ints
from rtaad.channels import numbered_labels
from rtaad.engine.channel_faults import channel_faults
from rtaad.streams.amplifiers import match_channels
from rtaad.training.corpus import Corpus
from rtaad.training.sound_channels import Stretch, sound_channels
from rtaad.trial import Trial

log = logging.getLogger(__name__)
_MAX_JUDGED = 8  # trials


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
    stretches = [
        Stretch(trial.eeg, trial.envelopes, trial.fs, columns)
        for trial, columns in trials
        if trial.envelopes is not None
    ]
    sounding, warnings = sound_channels(stretches, labels)
    for warning in warnings:
        log.warning("%s", warning)
    judged = trials[:: len(trials) // _MAX_JUDGED + 1]
    verdicts = [
        np.array([*channel_faults(trial.eeg, trial.fs, trial.unreferenced), ""])[columns] == "noisy"
        for trial, columns in judged
    ]
    noisy = np.average(verdicts, axis=0, weights=[trial.duration_s for trial, _ in judged]) > 0.5
    noisy[sounding] = False
    noisy &= noisy.sum() < len(labels) / 2  # else the profile says what is wrong
    corpus.dropped |= dict.fromkeys(label for label, bad in zip(labels, noisy, strict=True) if bad)
    corpus.allowed = np.delete(corpus.allowed, [*sounding, *np.flatnonzero(noisy)])


def _columns(corpus: Corpus, trial: Trial) -> Ints:
    """Where the allowed channels are in the trial, with -1 for one that it lacks."""
    offered = trial.channels or numbered_labels(trial.eeg.shape[1])
    return np.array(match_channels(corpus.channels, offered), np.int64)[corpus.allowed]
