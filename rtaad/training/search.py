"""Trying decoders and front ends on held-out folds, and keeping the best."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rtaad.decoders.likelihood.decoder import LEAN, RICH, Likelihood
from rtaad.decoders.pipeline import ChannelProfile, Pipeline
from rtaad.decoders.protocol import Decoder, Fit
from rtaad.decoders.table import decoder_class
from rtaad.decoders.training_set import TrainingSet
from rtaad.engine.unsupervised import calibrate_unlabelled, fit_unlabelled
from rtaad.errors import RtaadError
from rtaad.model.calibration import Calibration
from rtaad.model.holdout import hold_out
from rtaad.model.model import TrainedDecoder
from rtaad.settings.training import TrainingSettings
from rtaad.training.band import needed_rate_hz
from rtaad.training.corpus import Corpus
from rtaad.training.prior import starter_prior

MIN_TRAINING_S = 10.0
SLOW = Pipeline(20.0, 0.1, 8.0)  # some listeners and rooms leave most of the response in the slowest band
# In standard errors: what a later candidate must win by, since the earlier ones are better as a rule.
_MARGIN = 1.7
_UNSUPERVISED_ROUNDS = 2


class Candidate(NamedTuple):
    kind: type[Decoder]
    pipeline: Pipeline
    profile: ChannelProfile | None = None  # learnt from the data unless given
    prior: Callable[[tuple[str, ...]], Decoder | None] | None = None  # for the profile's channels


def candidates(name: str, corpus: Corpus) -> list[Candidate]:
    """What to try for a decoder's name, the likeliest winner first."""
    settings, fs = corpus.settings, min(trial.fs for trial in corpus.trials)
    kinds = [decoder_class(each) for each in (("likelihood", "trf") if name == "auto" else (name,))]
    found = [Candidate(kind, pipeline) for kind in kinds for pipeline in kind.pipelines(settings)]
    if kinds[0] is Likelihood and not (settings.band or settings.rate):
        rate_hz = min(fs, RICH.rate_hz)
        fs = needed_rate_hz(corpus.eeg_at(rate_hz), rate_hz)
        if fs <= LEAN.rate_hz:
            found[:2] = found[1::-1]
    if name == "auto":
        found.append(Candidate(kinds[-1], SLOW))
    found = list(
        dict.fromkeys(each._replace(pipeline=each.pipeline.adjusted(settings, fs)) for each in found)
    )
    if name == "auto":
        found[0] = found[0]._replace(prior=starter_prior(corpus, found[0].pipeline))
    return found


def search(
    corpus: Corpus, options: list[Candidate], progress: Callable[[str], None], max_d_prime: float
) -> tuple[TrainedDecoder, int]:
    """The best decoder, and how many talkers or sides it was trained on."""
    best, to_beat, talkers = None, -np.inf, 0
    with_profiles = (
        (option, profile)
        for option in options
        for profile in ([option.profile] if option.profile else corpus.profiles(option.pipeline))
    )
    for (kind, pipeline, _, prior), profile in with_profiles:
        progress(f"{kind.name} at {pipeline.low_hz:g}-{pipeline.high_hz:g} Hz")
        data = replace(
            corpus.training_set(pipeline, profile),
            prior=prior and prior(tuple(corpus.channels[at] for at in profile.used)),
        )
        seconds = checked_seconds(data)
        fit, d_prime, calibration = assess(kind, data, corpus.settings, max_d_prime)
        if best is None or d_prime > to_beat:
            best = TrainedDecoder(pipeline, profile, fit.decoder, calibration, fit.chosen)
            # Hearing a story again says little more about which decoder suits other stories.
            to_beat = d_prime + _MARGIN * np.sqrt(2 * corpus.folds(pipeline).repeats / seconds)
            talkers = int(data.talkers.max())
    assert best is not None
    return best, talkers


def assess(
    kind: type[Decoder], data: TrainingSet, settings: TrainingSettings, max_d_prime: float = np.inf
) -> tuple[Fit, float, Calibration]:
    """A fit, how well it separates the talkers on held-out folds, and a calibration that claims no more."""
    if settings.unsupervised:
        fit, d_prime = fit_unlabelled(kind, data, settings, _UNSUPERVISED_ROUNDS)
        return fit, d_prime, calibrate_unlabelled(fit, data, min(d_prime, max_d_prime))
    fit = kind.fit(data, settings)
    held_out = hold_out(fit, data)
    return fit, held_out.d_prime(), held_out.calibration(max_d_prime)


def checked_seconds(data: TrainingSet) -> float:
    """How much there is to learn from."""
    seconds = int((data.attended >= 0).sum()) / data.pipeline.rate_hz
    if seconds < MIN_TRAINING_S or len(data.folds) < 2:
        raise RtaadError(
            f"only {seconds:.0f} s have a label, good EEG and what the decoder follows; "
            f"give at least {MIN_TRAINING_S:g} s, and better several minutes"
        )
    return seconds
