"""Building on a model of other listeners."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from rtaad.decoders.likelihood.decoder import LONGEST_LAG_S
from rtaad.decoders.pipeline import Pipeline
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


def starter_prior(corpus: Corpus, pipeline: Pipeline) -> Callable[[tuple[str, ...]], Decoder | None] | None:
    """A function from the channels in use to the starter's decoder for them, where it may be a prior at all."""
    source, positions = shipped_model().decoders[0], places(corpus.channels)
    fits = pipeline.features == source.pipeline.features and pipeline.rate_hz >= source.pipeline.rate_hz
    if not fits or corpus.settings.lags or starter_has_seen(corpus.trials):
        return None

    def for_channels(used: tuple[str, ...]) -> Decoder | None:
        own = positions[[corpus.channels.index(label) for label in used]]
        if np.isfinite(own[:, 0]).sum() < MIN_ELECTRODES:
            return None
        return starter_decoder(own).at_rate(pipeline.rate_hz, pipeline.samples(LONGEST_LAG_S) + 1)

    return for_channels
