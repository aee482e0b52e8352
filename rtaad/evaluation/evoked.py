"""A model's response functions and patterns, as MNE objects."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import mne
import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.algebra.lagged import apply_filter
from rtaad.decoders.p300.decoder import EDGES_S
from rtaad.errors import RtaadError
from rtaad.model.model import Model, TrainedDecoder, check_is_model
from rtaad.reports.scalp_maps import Scalp
from rtaad.settings.training import TrainingSettings
from rtaad.training.corpus import Corpus
from rtaad.trial import Trial

_FORWARD = ("likelihood", "trf-forward")
_MAX_PATTERNS = 3  # of a forward model


class _Course(NamedTuple):
    values_uv: Floats  # times x channels, at the decoder's rate
    first: int = 0  # the first time, in samples


def response_functions(model: Model) -> dict[str, Any]:
    """Give a forward model's temporal response functions: what each channel does after a sound.

    Parameters
    ----------
    model : Model
        Of `likelihood` or `trf-forward`. The other decoders have `patterns`.

    Returns
    -------
    dict of mne.EvokedArray
        By talker and speech feature, such as "attended/envelope" or "ignored/onset". Times are lags after the
        sound, and values are volts for each standard deviation of the feature, in the model's band and
        reference. `likelihood` shares one response out among features that are much alike, so compare
        listeners or conditions with `trf-forward`.
    """
    remedy = "train one with decoder='trf-forward'"
    return _evoked(model, _responses, f"has no response function; {remedy}")


def patterns(model: Model, trials: Iterable[Trial] = ()) -> dict[str, Any]:
    """Give the activity on the scalp that a model draws on.

    A filter's weights also cancel noise, so they must not be read as a map. Its pattern is the covariance of
    the EEG with its output (Haufe et al. 2014).

    Parameters
    ----------
    model : Model
        Of any built-in decoder but `correlation` and `cnn`, and not the starter model.
    trials : iterable of Trial
        EEG to take that covariance from, best the training data. `trf`, `cca` and `p300` need it.

    Returns
    -------
    dict of mne.EvokedArray
        "pattern 1", "pattern 2" and so on. For `trf`, times are lags after the sound; for `p300`, after the
        stimulus; and for `cca`, up to its output. The others have one time, and an arbitrary sign and scale.
    """
    given: list[Trial] = [trials] if isinstance(trials, Trial) else list(trials)
    if not all(isinstance(trial, Trial) for trial in given):
        raise RtaadError("trials must be rtaad.Trial objects; read files with rtaad.load_trials")

    def numbered(trained: TrainedDecoder) -> dict[str, _Course]:
        return {f"pattern {n}": course for n, course in enumerate(_patterns(model, trained, given), 1)}

    return _evoked(model, numbered, "has no fixed linear filter, and so no pattern; train another decoder")


def _evoked(
    model: Model, courses: Callable[[TrainedDecoder], dict[str, _Course]], lack: str
) -> dict[str, Any]:
    check_is_model(model, "model")
    found = {}
    for number, trained in enumerate(model.decoders, 1):
        rate_hz = trained.pipeline.rate_hz
        info = Scalp([model.channels[index] for index in trained.profile.used]).info(rate_hz)
        prefix = f"{number} {trained.decoder.name}/" if len(model.decoders) > 1 else ""
        for name, (values_uv, first) in courses(trained).items():
            found[prefix + name] = mne.EvokedArray(1e-6 * values_uv.T, info, first / rate_hz, prefix + name)
    if not found:
        raise RtaadError(f"a {model.decoder} model {lack}")
    return found


def _responses(trained: TrainedDecoder) -> dict[str, _Course]:
    decoder: Any = trained.decoder
    pipeline = trained.pipeline
    if decoder.name == "trf-forward":
        first = pipeline.shift + pipeline.samples(decoder.first_lag_s)
        return {f"attended/{pipeline.features[0]}": _Course(decoder.response, first)}
    if decoder.name != "likelihood":
        return {}
    return {
        f"{talker}/{feature}": _Course(
            _unwhitened(course @ decoder.patterns.T, decoder.whitening), pipeline.shift
        )
        for talker in ("attended", "ignored")
        for feature, course in zip(pipeline.features, getattr(decoder, talker).swapaxes(0, 1), strict=True)
    }


def _unwhitened(response: Floats, whitening: Floats) -> Floats:
    """The EEG, lags x channels, that the whitening filter turns into this response."""
    inverse = np.linalg.pinv(whitening[0])
    eeg = np.zeros((len(response), whitening.shape[1]))
    for lag in range(len(response)):  # the rows still to come are zero, so the filter gives the past's share
        eeg[lag] = (response[lag] - apply_filter(eeg, whitening)[lag]) @ inverse
    return eeg


def _patterns(model: Model, trained: TrainedDecoder, trials: list[Trial]) -> list[_Course]:
    decoder: Any = trained.decoder
    pipeline = trained.pipeline
    if decoder.name == "alpha":
        return [_Course(column[None]) for column in decoder.patterns.T]
    if decoder.name in _FORWARD:
        attended = [course.values_uv for name, course in _responses(trained).items() if "attended" in name]
        _, sizes, maps = np.linalg.svd(np.concatenate(attended), full_matrices=False)
        return [_Course(row[None]) for row in maps[sizes > 1e-6 * sizes[0]][:_MAX_PATTERNS]]
    if decoder.name == "trf":
        filters, first = decoder.weights[:, :, None], pipeline.shift
    elif decoder.name == "cca":
        filters, first = decoder.eeg_filter, 1 - len(decoder.eeg_filter)
    elif decoder.name == "p300":
        filters, first = _p300_filter(decoder.weights, pipeline.rate_hz), 0
    else:
        return []
    if not trials:
        raise RtaadError(f"the patterns of {decoder.name} need EEG; give the trials that it trained on")
    data = Corpus(trials, TrainingSettings(), model.channels).training_set(pipeline, trained.profile)
    outputs = apply_filter(data.eeg, filters) * data.usable[:, None]
    crosses = np.array([data.eeg[: len(outputs) - lag].T @ outputs[lag:] for lag in range(len(filters))])
    found = crosses[::-1] @ np.linalg.pinv(outputs.T @ outputs)
    return [_Course(found[:, :, component], first) for component in range(found.shape[2])]


def _p300_filter(weights: Floats, rate_hz: float) -> Floats:
    """The weights of an epoch's mean voltages, as a filter whose output comes at the epoch's end."""
    edges_s = np.interp(np.linspace(0, len(EDGES_S) - 1, len(weights) + 1), range(len(EDGES_S)), EDGES_S)
    intervals = np.searchsorted(edges_s, np.arange(0, edges_s[-1], 1 / rate_hz), side="right") - 1
    shares = (intervals >= 0) / (rate_hz * np.diff(edges_s)[intervals])
    return np.asarray((weights[intervals] * shares[:, None])[::-1, :, None])
