"""Building on a model of other listeners."""

from collections.abc import Iterator, Sequence

import numpy as np

from rtaad.decoders.protocol import Decoder
from rtaad.model.starter import MIN_ELECTRODES, places, shipped_model, starter_decoder
from rtaad.training.corpus import Corpus
from rtaad.training.fingerprint import seen
from rtaad.trial import Trial


def speech_as_eeg(trial: Trial) -> Iterator[Trial]:
    """Each talker's envelope in the place of EEG, so that it can be fingerprinted alike."""
    for envelope in () if trial.envelopes is None else trial.envelopes.T:
        yield Trial(envelope, trial.fs)


def starter_has_seen(trials: Sequence[Trial]) -> bool:
    """Whether the starter model trained on any of this EEG or speech. It would then flatter every held-out fold."""
    prints = shipped_model().trained_on
    return any(seen(prints, each) for trial in trials for each in (trial, *speech_as_eeg(trial)))


def starter_suits(corpus: Corpus) -> bool:
    """Whether the starter model may be a prior: it fixes the front end, and needs the electrodes' places."""
    settings = corpus.settings
    if settings.band or settings.rate or settings.lags:
        return False
    placed = np.isfinite(places(corpus.channels)[corpus.allowed, 0]).sum()
    return bool(placed >= MIN_ELECTRODES) and not starter_has_seen(corpus.trials)


def starter_prior(channels: Sequence[str], used: Sequence[str]) -> Decoder | None:
    """The starter's decoder for the used ones among a cap's channels, or None where it cannot place enough."""
    positions = places(channels)[[channels.index(label) for label in used]]
    return starter_decoder(positions) if np.isfinite(positions[:, 0]).sum() >= MIN_ELECTRODES else None
