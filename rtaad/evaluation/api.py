"""`rtaad.evaluate`."""

import logging
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace

from rtaad.errors import RtaadError, unknown_name
from rtaad.evaluation import study
from rtaad.evaluation.evaluation import Evaluation
from rtaad.evaluation.listeners import Listener, find_listeners
from rtaad.evaluation.plan import Plan, SavedModel, saved_model
from rtaad.model.model import Model, check_is_model
from rtaad.settings.config import Config, load_config
from rtaad.settings.validate import override
from rtaad.trial import Trial

log = logging.getLogger(__name__)
FilePath = str | os.PathLike[str]
Trials = Trial | FilePath | Iterable[Trial | FilePath]


def evaluate(
    trials: Trials | Mapping[str, Trials],
    decoder: str | Iterable[str] | None = None,
    *,
    model: Model | FilePath | Mapping[str, Model] | None = None,
    window: float | Iterable[float] = (),
    folds: int = 5,
    hold_out: str | None = None,
    config: FilePath | None = None,
    **settings: Any,
) -> Evaluation:
    """Score decoders, a trained model or a study's live decisions, as `rtaad evaluate` does.

    Trials of one talker are scored as match against mismatch.

    Parameters
    ----------
    trials : iterable of Trial, path, iterable of paths, or dict of these
        One listener's labelled trials, in order of time; or files and folders, as for the command; or a dict
        by listener. Only a study's files hold its conditions, answers and live decisions.
    decoder : str or iterable of str, optional
        Decoders to cross-validate and compare. "starter" is the starter model, and "live" the recorded
        decisions. With neither this nor `model`, it is "live" for a study's files, and else "auto".
    model : Model, path, or dict of Model, optional
        A model to score as it is, or one for each listener by name.
    window : float or iterable of float
        The windows to score, in seconds. By default, those of 1, 2, 5, 10, 20, 30 and 60 that fit.
    folds : int
        The most folds.
    hold_out : {"trials", "stimulus"}, optional
        "stimulus" keeps a fold's speech out of its training, where trials repeat it. It is the default for one
        talker.
    config : path, optional
        A config file, or a preset's name.
    **settings
        Any key of the config's `[training]` or `[decoding]` table, such as `band=(1, 9)` or `min_gain_db=-6`.

    Returns
    -------
    Evaluation
        Its warnings are logged too.

    Raises
    ------
    RtaadError
        If nothing at all could be scored. One listener or decoder that fails costs only a warning.
    """
    loaded = config if isinstance(config, Config) else load_config(None if config is None else str(config))
    chosen = _with_settings(loaded, settings)
    decoders = [decoder] if isinstance(decoder, str) else list(dict.fromkeys(decoder or ()))
    try:
        windows_s = np.array(list(window) if isinstance(window, Iterable) else [window], dtype=float).tolist()
    except (TypeError, ValueError):
        raise RtaadError(f"window is {window!r}; give seconds, such as 5 or [1, 5]") from None
    plan = Plan(decoders, windows_s, folds, hold_out, None if model is None else _saved(model))
    evaluation = study.evaluate(_listeners(trials), plan, chosen).evaluation
    for warning in evaluation.warnings:
        log.warning("%s", warning)
    return evaluation


def _with_settings(config: Config, settings: Mapping[str, Any]) -> Config:
    sections = {name: getattr(config, name) for name in ("training", "decoding")}
    homes = {key: name for name, section in sections.items() for key in section.__struct_fields__}
    if unknown := [key for key in settings if key not in homes]:
        raise unknown_name("setting", unknown[0], [*homes, "model", "folds", "hold_out", "config"])
    for name, section in sections.items():
        sections[name] = override(section, **{key: settings[key] for key in settings if homes[key] == name})
    return replace(config, **sections)


def _saved(model: Model | FilePath | Mapping[str, Model]) -> SavedModel:
    if isinstance(model, str | os.PathLike):
        return saved_model([Path(model)])

    def of(listener: str) -> Model:
        own = (
            {str(name): each for name, each in model.items()}.get(listener)
            if isinstance(model, Mapping)
            else model
        )
        if own is None:
            raise RtaadError(f"there is no model for {listener}; give one under each listener's name")
        check_is_model(own, "model")
        return own

    return SavedModel("model", of)


def _listeners(given: Trials | Mapping[str, Trials]) -> list[Listener]:
    if isinstance(given, Mapping) and given:
        return [Listener(str(name), (), sources=_sources(own)) for name, own in given.items()]
    sources = _sources(given)
    if all(isinstance(source, Path) for source in sources):
        return find_listeners(sources)
    return [Listener("listener", (), sources=sources)]


def _sources(given: Any) -> tuple[Any, ...]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items:
        raise RtaadError("there are no trials to evaluate; give at least one")
    sources: list[Trial | Path] = []
    for number, item in enumerate(items, 1):
        if isinstance(item, Trial):
            sources.append(item.replace(name=item.name or f"trial {number}"))
        elif isinstance(item, str | os.PathLike):
            sources.append(Path(item))
        else:
            raise RtaadError(
                f"trial {number} is a {type(item).__name__}; give rtaad.Trial objects or paths, "
                "and several listeners as a dict by name"
            )
    return tuple(sources)
