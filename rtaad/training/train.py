"""`rtaad.train`."""

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rtaad.decoders.model import Member, Model
from rtaad.decoders.protocol import Decoder
from rtaad.decoders.table import decoder_class
from rtaad.decoders.training_set import TrainingSet
from rtaad.errors import RtaadError, abridge
from rtaad.settings.training import TrainingSettings
from rtaad.settings.validate import validate
from rtaad.training.corpus import Corpus
from rtaad.training.holdout import hold_out
from rtaad.trial import Trial, labelled_parts

log = logging.getLogger(__name__)
MIN_TRAINING_S = 10.0


def train(
    trials: Iterable[Trial], decoder: str = "auto", *, progress: Callable[[str], None] | None = None,
    **settings: Any,
) -> Model:  # fmt: skip
    """Train a model on one listener's trials."""
    chosen = validate(TrainingSettings, {"decoder": decoder, **settings})
    trials = [trials] if isinstance(trials, Trial) else list(trials)
    kind = decoder_class("trf" if decoder == "auto" else decoder)
    _check(trials, kind)
    trials = [part for trial in trials for part in labelled_parts(trial)]
    corpus = Corpus(trials, chosen)
    fs = min(trial.fs for trial in trials)
    candidates = []
    for pipeline in dict.fromkeys(p.adjusted(chosen, fs) for p in kind.pipelines(chosen)):
        profile = corpus.profile(pipeline)
        data = corpus.training_set(pipeline, profile)
        _check_amount(data)
        fit = kind.fit(data, chosen)
        held_out = hold_out(fit, data)
        member = Member(pipeline, profile, fit.decoder, held_out.calibration(), fit.chosen)
        candidates.append((held_out.merit(), member))
    if corpus.dropped:
        log.warning("training without %s: flat, railed or noisy", abridge(corpus.dropped))
    member = max(candidates, key=lambda candidate: candidate[0])[1]
    return Model(corpus.channels, trials[0].fs, int(data.talkers.max()), (member,))


def _check(trials: Sequence[Trial], kind: type[Decoder]) -> None:
    if not trials:
        raise RtaadError("there are no trials to train on; give at least one")
    for number, trial in enumerate(trials, 1):
        if not isinstance(trial, Trial):
            raise RtaadError(f"trial {number} is a {type(trial).__name__}; make it with rtaad.Trial")
        name = trial.name or f"trial {number}"
        if kind.follows != "sides" and getattr(trial, kind.follows) is None:
            raise RtaadError(f"{name} has no {kind.follows}, which {kind.name} needs; add them")


def _check_amount(data: TrainingSet) -> None:
    seconds = (data.attended >= 0).sum() / data.pipeline.rate_hz
    if seconds < MIN_TRAINING_S or len(data.folds) < 2:
        raise RtaadError(
            f"only {seconds:.0f} s have a label and good signal; give {MIN_TRAINING_S:g} s or more"
        )
