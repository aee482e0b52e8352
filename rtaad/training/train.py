"""`rtaad.train`."""

import dataclasses
import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace
from threadpoolctl import threadpool_limits

from rtaad.decoders.likelihood.decoder import RICH, Likelihood
from rtaad.decoders.protocol import Decoder
from rtaad.errors import RtaadError, abridge
from rtaad.model.model import Model, check_is_model
from rtaad.settings.training import TrainingSettings
from rtaad.settings.validate import validate
from rtaad.training.corpus import Corpus
from rtaad.training.electrodes import best_electrodes
from rtaad.training.mismatch import with_mismatch
from rtaad.training.search import Candidate, assess, candidates, checked_seconds, search
from rtaad.trial import Trial, labelled_parts

log = logging.getLogger(__name__)


def train(
    trials: Iterable[Trial],
    decoder: str = "auto",
    *,
    prior: Model | None = None,
    progress: Callable[[str], None] | None = None,
    **settings: Any,
) -> Model:
    """Train a model on one listener's trials, or a pooled one on several listeners'.

    Parameters
    ----------
    decoder : a decoder's name. `auto` picks decoder, band and regularisation by cross-validation.
    prior : a `likelihood` model of other listeners, for a short calibration to build on.
    progress : called with a few words at each step.
    settings : any key of the config's `[training]` table, such as `band=(0.1, 8)` or `unsupervised=True`.
    """
    chosen = validate(TrainingSettings, {"decoder": decoder, **settings})
    trials = [with_mismatch(trial) for trial in _checked_trials(trials)]
    fs = min(trial.fs for trial in trials)
    if prior is None:
        options = candidates(_suited(trials) if chosen.decoder == "auto" else chosen.decoder, chosen, fs)
    else:
        options = [_from_prior(prior, chosen)]
    _check_fit(trials, options[0].kind, chosen)
    if chosen.unsupervised:
        parts = [trial.replace(attended=0) for trial in trials]  # 0 only marks the samples to use
    else:
        parts = [part for trial in trials for part in labelled_parts(trial)]

    # The matrices are small: more threads cost more than they give, and would make results vary by machine.
    with threadpool_limits(1):
        corpus = Corpus(parts, chosen, () if prior is None else prior.channels)
        max_d_prime = math.inf
        if chosen.channels is not None:
            corpus, max_d_prime = _narrowed(corpus, chosen.channels, fs)
        trained, talkers = search(corpus, options, progress or (lambda step: None), max_d_prime)
    if corpus.dropped:
        log.warning("training without %s: flat, railed or noisy", abridge(corpus.dropped))
    if corpus.unusable:
        log.warning("most of %s is left out, for bad EEG, another gain or no audio", abridge(corpus.unusable))
    if trained.decoder.follows == "sides" and _fewest_stretches(parts) < 2:
        log.warning(
            "with one trial of a side, drift looks like attention; distrust this model, and record more trials"
        )
        trained = dataclasses.replace(
            trained, calibration=dataclasses.replace(trained.calibration, accuracies=())
        )
    if chosen.channels is not None:
        trained.chosen["electrodes"] = " ".join(corpus.channels[index] for index in trained.profile.used)
    return Model(corpus.channels, trials[0].fs, talkers, (trained,))


def _fewest_stretches(trials: Sequence[Trial]) -> int:
    """How many separate times the rarest label is attended."""
    counts = Counter[int]()
    for trial in trials:
        labels = trial.attended_per_sample()
        counts.update(labels[(np.diff(labels, prepend=-1) != 0) & (labels >= 0)].tolist())
    return min(counts.values())


def _checked_trials(given: Iterable[Trial]) -> list[Trial]:
    trials: list[Trial] = [given] if isinstance(given, Trial) else list(given)
    if not trials:
        raise RtaadError("there are no trials to train on; give at least one")
    for number, trial in enumerate(trials, 1):
        if not isinstance(trial, Trial):
            raise RtaadError(f"trial {number} is a {type(trial).__name__}; make it with rtaad.Trial")
        if not len(trial.eeg):
            raise RtaadError(f"{trial.name or f'trial {number}'} has no samples; leave it out")
    return trials


def _suited(trials: Sequence[Trial]) -> str:
    """What `auto` means for these trials."""
    if any(trial.envelopes is not None for trial in trials):
        return "auto"
    name = "p300" if any(trial.stimuli is not None and len(trial.stimuli) for trial in trials) else "alpha"
    if any((trial.attended_per_sample() >= 0).any() for trial in trials):
        log.info("there are no envelopes, so this trains %s, a decoder of the attended side", name)
    return name


def _check_fit(trials: Sequence[Trial], kind: type[Decoder], settings: TrainingSettings) -> None:
    for number, trial in enumerate(trials, 1):
        if kind.follows != "sides" and getattr(trial, kind.follows) is None:
            name = trial.name or f"trial {number}"
            raise RtaadError(
                f"{name} has no {kind.follows}, which {kind.name} needs; add them, or leave it out"
            )
    if settings.unsupervised and (kind.follows != "envelopes" or kind.name == "cnn"):
        raise RtaadError(f"{kind.name} cannot train without labels; use likelihood or trf, with envelopes")
    if settings.channels is not None and kind.follows != "envelopes":
        raise RtaadError(f"{kind.name} cannot pick its channels; list them as `electrodes` under [training]")
    if not settings.unsupervised and not any((trial.attended_per_sample() >= 0).any() for trial in trials):
        if kind.follows != "envelopes":
            raise RtaadError("the trials have neither labels nor two talkers' envelopes; add them")
        raise RtaadError(
            "no trial says who was attended; add labels or markers, or train with --unsupervised"
        )


def _from_prior(prior: Model, settings: TrainingSettings) -> Candidate:
    check_is_model(prior, "prior")
    if prior.decoder != "likelihood":
        raise RtaadError(
            f"the prior is a {prior.decoder} model; train the prior again with --decoder likelihood"
        )
    if settings.decoder not in ("auto", "likelihood"):
        raise RtaadError(f"{settings.decoder} cannot build on a prior; use --decoder likelihood")
    fixed = (settings.band, settings.rate, settings.channels, settings.electrodes)
    if any(fixed):
        raise RtaadError("a prior fixes the band, rate and electrodes; leave those settings out")
    trained = prior.decoders[0]
    return Candidate(Likelihood, trained.pipeline, trained.profile, trained.decoder)


def _narrowed(corpus: Corpus, count: int, fs: float) -> tuple[Corpus, float]:
    """The corpus on its best `count` electrodes; and the whole cap's d', since the choice sees every fold."""
    settings, pipeline = corpus.settings, RICH.adjusted(corpus.settings, fs)
    profile = corpus.profile(pipeline)
    if count > len(profile.used):
        raise RtaadError(f"{count} channels were asked for, and {len(profile.used)} are good; ask for fewer")
    data = corpus.training_set(pipeline, profile)
    checked_seconds(data)
    _, d_prime, _ = assess(Likelihood, data, settings)
    if settings.unsupervised:
        data.features[:, 0] = data.features.sum(axis=1)
    differential = bool(profile.reference.any()) and count > 1
    electrodes = tuple(data.channels[column] for column in best_electrodes(data, count, differential))
    narrow = replace(settings, electrodes=electrodes, reference="average" if differential else "none")
    return Corpus(corpus.trials, narrow, corpus.channels), d_prime
