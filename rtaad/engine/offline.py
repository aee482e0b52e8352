"""Setting up an engine from a config or a trial, and running a whole trial through it."""

from typing import Any

import msgspec

from rtaad.channels import numbered_labels, talker_names
from rtaad.decision import Decision
from rtaad.engine.core import Engine
from rtaad.errors import RtaadError
from rtaad.model.model import Model
from rtaad.settings.config import Config
from rtaad.trial import Trial, source_count


def engine_settings(config: Config) -> dict[str, Any]:
    """The keywords of `Engine` that the config decides, the same for a file and a live stream."""
    named = {"talkers": config.speech.names, "azimuths_deg": config.speech.directions_deg}
    return (
        msgspec.structs.asdict(config.decoding)
        | {"bad_channels": config.eeg.bad_channels}
        | {key: value for key, value in named.items() if value}
    )


def engine_for(model: Model, trial: Trial, **settings: Any) -> Engine:
    """An engine that expects this trial's rate, channels and talkers."""
    if not isinstance(trial, Trial):
        raise RtaadError(
            f"trial is a {type(trial).__name__}; give one rtaad.Trial, such as an item of load_trials' list"
        )
    described: dict[str, Any] = {
        "fs": trial.fs,
        "channels": trial.channels or numbered_labels(trial.eeg.shape[1]),
        "talkers": trial.talkers or _sources(model, trial, settings),
        "unreferenced": trial.unreferenced,
    }
    return Engine(model, **(described | settings))


def _sources(model: Model, trial: Trial, settings: dict[str, Any]) -> tuple[str, ...]:
    """Names for the sources of the trial's stimuli, where there are more than in training."""
    alone = all(trained.decoder.follows == "stimuli" for trained in model.decoders)
    if not alone or len(settings.get("azimuths_deg", ())):
        return ()
    count = source_count(trial.stimuli)
    return talker_names(count) if count > model.talkers else ()


def decode(
    model: Model,
    trial: Trial,
    window: float = 5.0,
    hop: float = 0.25,
    smoothing: str = "hmm",
    **settings: Any,
) -> list[Decision]:
    """Give the decisions that a live engine would for this trial, whose labels it never sees.

    Parameters
    ----------
    model : Model
        From `train`, `load_model` or `starter_model`.
    trial : Trial
        Its rate and channels need not be those of training.
    window : float
        Seconds that a score covers.
    hop : float
        Seconds between decisions.
    smoothing : str
        With ``hmm`` the tracker decides. With ``none`` the last window alone does.
    **settings
        Any other keyword of `Engine`.

    Returns
    -------
    list of Decision
        One a hop, timed from the trial's first sample.
    """
    engine = engine_for(model, trial, window=window, hop=hop, smoothing=smoothing, **settings)
    return engine.push(trial.eeg, trial.envelopes, trial.stimuli)
