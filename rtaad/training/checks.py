"""Whether trials, decoder and settings fit each other."""

import logging
from collections.abc import Iterable, Sequence

from rtaad.decoders.protocol import Decoder
from rtaad.errors import RtaadError
from rtaad.settings.training import TrainingSettings
from rtaad.trial import Trial

log = logging.getLogger(__name__)


def checked_trials(given: Iterable[Trial]) -> list[Trial]:
    trials: list[Trial] = [given] if isinstance(given, Trial) else list(given)
    if not trials:
        raise RtaadError("there are no trials to train on; give at least one")
    for number, trial in enumerate(trials, 1):
        if not isinstance(trial, Trial):
            raise RtaadError(f"trial {number} is a {type(trial).__name__}; make it with rtaad.Trial")
        if not len(trial.eeg):
            raise RtaadError(f"{trial.name or f'trial {number}'} has no samples; leave it out")
    return trials


def suited_decoder(trials: Sequence[Trial]) -> str:
    """What `auto` means for these trials."""
    if any(trial.envelopes is not None for trial in trials):
        return "auto"
    name = "p300" if any(trial.stimuli is not None and len(trial.stimuli) for trial in trials) else "alpha"
    if any((trial.attended_per_sample() >= 0).any() for trial in trials):
        log.info("there are no envelopes, so this trains %s, a decoder of the attended side", name)
    return name


def check_fit(trials: Sequence[Trial], kind: type[Decoder], settings: TrainingSettings) -> None:
    for number, trial in enumerate(trials, 1):
        if kind.follows != "sides" and getattr(trial, kind.follows) is None:
            name = trial.name or f"trial {number}"
            raise RtaadError(
                f"{name} has no {kind.follows}, which {kind.name} needs; add them, or leave it out"
            )
    if settings.unsupervised and (kind.follows != "envelopes" or kind.name == "cnn"):
        raise RtaadError(f"{kind.name} cannot train without labels; use likelihood or trf, with envelopes")
    if kind.name == "starter":
        raise RtaadError(
            "the starter model needs no training; run or decode without a model, or train with auto"
        )
    if settings.lags and (kind.follows != "envelopes" or kind.name in ("cnn", "correlation")):
        raise RtaadError(
            f"{kind.name} has no lags to set; leave lags out, or use likelihood, trf, trf-forward or cca"
        )
    if settings.channels is not None and kind.follows != "envelopes":
        raise RtaadError(f"{kind.name} cannot pick its channels; list them as `electrodes` under [training]")
    if not settings.unsupervised and not any((trial.attended_per_sample() >= 0).any() for trial in trials):
        if kind.follows != "envelopes":
            raise RtaadError("the trials have neither labels nor envelopes; add them")
        raise RtaadError(
            "no trial says who was attended; add labels or markers, or train with --unsupervised"
        )
