"""`rtaad.train`."""

import dataclasses
import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
from msgspec.structs import replace
from threadpoolctl import threadpool_limits

from rtaad.decoders.likelihood.decoder import RICH, Likelihood
from rtaad.decoders.table import decoder_class
from rtaad.errors import RtaadError, abridge
from rtaad.model.model import Model, TrainedDecoder, check_is_model
from rtaad.settings.training import TrainingSettings
from rtaad.settings.validate import validate
from rtaad.training.checks import check_fit, checked_trials, suited_decoder
from rtaad.training.corpus import Corpus
from rtaad.training.electrodes import best_electrodes
from rtaad.training.fingerprint import fingerprints
from rtaad.training.mismatch import is_lone, with_mismatch
from rtaad.training.screening import screen
from rtaad.training.search import Candidate, assess, candidates, checked_seconds, search
from rtaad.training.threads import together
from rtaad.training.timing import fit_in_time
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

    Training also finds an offset of up to 250 ms between EEG and speech, and one that differs between trials,
    unless `lags` are given. It logs what it found and what it left out.

    Parameters
    ----------
    trials : iterable of Trial
        At least 10 s, and better several minutes. A trial of one talker needs no label, and is scored against
        the same speech at another time.
    decoder : str
        A decoder's name. `auto` picks decoder, band and regularisation by cross-validation, and tries the
        starter model as a prior.
    prior : Model, optional
        A `likelihood` or starter model of other listeners, for a short calibration to build on.
    progress : callable, optional
        Called with a few words at each step.
    **settings
        Any key of the config's `[training]` table, such as `band=(0.1, 8)` in Hz, `lags=(0, 0.25)` in seconds,
        or `unsupervised=True`.

    Returns
    -------
    Model
        `str(model)` gives what was chosen and the accuracy to expect.

    Raises
    ------
    RtaadError
        If the trials lack what the decoder needs, or a setting does not fit them.
    """
    chosen = validate(TrainingSettings, {"decoder": decoder, **settings})
    given = checked_trials(trials)
    if all(map(is_lone, given)):  # there is nothing to guess
        chosen = replace(chosen, unsupervised=False)
    trials = [with_mismatch(trial) for trial in given]
    name = suited_decoder(trials) if chosen.decoder == "auto" else chosen.decoder
    built_on = None if prior is None else _from_prior(prior, chosen)
    kind = Likelihood if built_on or name == "auto" else decoder_class(name)
    check_fit(trials, kind, chosen)
    pieces = [_pieces(trial, chosen.unsupervised) for trial in trials]
    parts = [part for own in pieces for part in own]
    report = progress or (lambda step: None)

    # The matrices are small: more threads cost more than they give, and would make results vary by machine.
    with threadpool_limits(1):
        report("checking the channels and the timing")
        corpus = Corpus(parts, chosen, () if prior is None else prior.channels)
        options = [built_on] if built_on else candidates(name, corpus)
        together(partial(_survey, corpus, options[0]), partial(corpus.folds, options[0].pipeline))

        def fit(tried: list[Candidate]) -> tuple[Corpus, TrainedDecoder, int]:
            used, max_d_prime = corpus, math.inf
            if chosen.channels is not None:
                used, max_d_prime = _narrowed(corpus, chosen.channels, tried[0].pipeline.first_lag_s)
            return used, *search(used, tried, report, max_d_prime)

        recordings = np.repeat(np.arange(len(pieces)), list(map(len, pieces)))
        seeks_offsets = kind.follows == "envelopes" and chosen.lags is None
        corpus, trained, talkers = (
            fit_in_time(fit, corpus, options, recordings) if seeks_offsets else fit(options)
        )
    if corpus.dropped:
        log.warning(
            "training without %s: flat, railed or noisy",
            abridge(sorted(corpus.dropped, key=corpus.channels.index)),
        )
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
    trained_on = fingerprints(trials)
    if prior is not None:
        trained_on = np.union1d(trained_on, prior.trained_on)
    return Model(corpus.channels, trials[0].fs, talkers, (trained,), trained_on)


def _survey(corpus: Corpus, first: Candidate) -> None:
    screen(corpus)
    if first.profile is None:
        corpus.profile(first.pipeline)


def _pieces(trial: Trial, unsupervised: bool) -> list[Trial]:
    """The stretches of a recording that are worth filtering."""
    if not unsupervised or trial.envelopes is None:
        return labelled_parts(trial)
    first = int(np.isfinite(trial.envelopes).any(axis=1).argmax())
    return [trial.cut(first / trial.fs, math.inf).replace(attended=0)]  # 0 only marks the samples to use


def _fewest_stretches(trials: Sequence[Trial]) -> int:
    """How many separate times the rarest label is attended."""
    counts = Counter[int]()
    for trial in trials:
        labels = trial.attended_per_sample()
        counts.update(labels[(np.diff(labels, prepend=-1) != 0) & (labels >= 0)].tolist())
    return min(counts.values())


def _from_prior(prior: Model, settings: TrainingSettings) -> Candidate:
    check_is_model(prior, "prior")
    if prior.decoder not in ("likelihood", "starter"):
        raise RtaadError(
            f"the prior is a {prior.decoder} model; train the prior again with --decoder likelihood"
        )
    if settings.decoder not in ("auto", "likelihood"):
        raise RtaadError(f"{settings.decoder} cannot build on a prior; use --decoder likelihood")
    fixed = (settings.band, settings.rate, settings.lags, settings.channels, settings.electrodes)
    if any(fixed):
        raise RtaadError("a prior fixes the band, rate, lags and electrodes; leave those settings out")
    trained = prior.decoders[0]
    return Candidate(Likelihood, trained.pipeline, trained.profile, lambda channels: trained.decoder)


def _narrowed(corpus: Corpus, count: int, first_lag_s: float) -> tuple[Corpus, float]:
    """The corpus on its best `count` electrodes; and the whole cap's d', since the choice sees every fold."""
    settings, fs = corpus.settings, min(trial.fs for trial in corpus.trials)
    pipeline = dataclasses.replace(RICH, first_lag_s=first_lag_s).adjusted(settings, fs)
    profile = corpus.profile(pipeline)
    if count > len(profile.used):
        raise RtaadError(f"{count} channels were asked for, and {len(profile.used)} are good; ask for fewer")
    data = corpus.training_set(pipeline, profile)
    checked_seconds(data)
    _, d_prime, _ = assess(Likelihood, data, settings)
    if settings.unsupervised:
        data = dataclasses.replace(data, features=data.features.sum(axis=1, keepdims=True))
    differential = bool(profile.reference.any()) and count > 1
    electrodes = tuple(data.channels[column] for column in best_electrodes(data, count, differential))
    narrow = replace(settings, electrodes=electrodes, reference="average" if differential else "none")
    return Corpus(corpus.trials, narrow, corpus.channels), d_prime
