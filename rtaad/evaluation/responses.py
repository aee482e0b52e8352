"""What a listener's EEG responds to, for the report. These use all the data, and no accuracy rests on them."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from msgspec.structs import replace
from scipy import signal

from rtaad.arrays import Floats
from rtaad.channels import match_columns, numbered_labels
from rtaad.decoders.pipeline import Pipeline
from rtaad.errors import RtaadError
from rtaad.evaluation.model_run import train_as_configured
from rtaad.reports.maps import Maps
from rtaad.settings.config import Config
from rtaad.settings.training import TrainingSettings
from rtaad.training.timeline import runs
from rtaad.trial import Trial

log = logging.getLogger(__name__)
_SMOOTH_RIDGE = 1.0  # the ridge that predicts best can ring at frequencies that the speech lacks
_ALPHA_HZ = (8.0, 13.0)
_ERP_HZ = (0.5, 8.0)
_ERP_TIMES_S = np.arange(-20, 71) / 100


@dataclass(frozen=True)
class Waves:
    channels: list[str]
    times_s: Floats
    values: Floats  # times x channels


@dataclass
class Responses:
    speech: Waves | None = None
    erps: dict[str, Waves] = field(default_factory=dict)  # to targets, then to non-targets
    patterns: Maps | None = None
    lateralisation: Maps | None = None


def measure_responses(trials: Sequence[Trial], follows: frozenset[str], config: Config) -> Responses:
    """The responses that bear on decoders of these kinds."""
    responses = Responses()
    try:
        if "envelopes" in follows:
            plain = TrainingSettings(
                reference=config.training.reference,
                electrodes=config.training.electrodes,
                bad_channels=config.training.bad_channels,
                ridge=_SMOOTH_RIDGE,
            )
            forward, channels, pipeline = _trained(trials, "trf-forward", replace(config, training=plain))
            times_s = (
                forward.first_lag_s + (pipeline.shift + np.arange(len(forward.response))) / pipeline.rate_hz
            )
            responses.speech = Waves(channels, times_s, forward.response)
        if "stimuli" in follows:
            responses.erps = _erps(trials, _trained(trials, "p300", config)[1])
        if "sides" in follows:
            alpha, channels, _ = _trained(trials, "alpha", config)
            if not np.array_equal(alpha.patterns, np.eye(len(channels))):  # chosen electrodes have no CSP
                titled = {f"CSP {number}": column for number, column in enumerate(alpha.patterns.T, 1)}
                responses.patterns = Maps(channels, titled)
            responses.lateralisation = _lateralisation(trials, channels, config.training.band or _ALPHA_HZ)
    except RtaadError as error:
        log.warning("the report lacks some responses: %s", error)
    return responses


def _trained(trials: Sequence[Trial], decoder: str, config: Config) -> tuple[Any, list[str], Pipeline]:
    """The decoder's weights, its good channels and its front end."""
    model = train_as_configured(trials, decoder, config)
    trained = model.decoders[0]
    return (
        trained.decoder,
        [model.channels[index] for index in trained.profile.used],
        trained.pipeline,
    )


def _filtered(
    trials: Sequence[Trial], channels: Sequence[str], band_hz: tuple[float, float]
) -> Iterator[tuple[Trial, Floats]]:
    """Each trial that has the channels, with its EEG band-passed at zero phase and on an average reference."""
    for trial in trials:
        columns = match_columns(channels, trial.channels or numbered_labels(trial.eeg.shape[1]))
        low_hz, high_hz = band_hz[0], min(band_hz[1], 0.45 * trial.fs)
        if min(columns) >= 0 and low_hz < high_hz and trial.duration_s >= 2:
            eeg = trial.eeg[:, columns].astype(np.float64)
            steps = np.nan_to_num(np.diff(eeg, axis=0, prepend=eeg[:1]), posinf=0, neginf=0)  # bridges gaps
            sections = signal.butter(2, (low_hz, high_hz), "bandpass", fs=trial.fs, output="sos")
            eeg = signal.sosfiltfilt(sections, np.cumsum(steps, axis=0), axis=0)
            yield trial, eeg - eeg.mean(axis=1, keepdims=True) if len(channels) > 2 else eeg


def _erps(trials: Sequence[Trial], channels: list[str]) -> dict[str, Waves]:
    epochs, targets = [], []
    for trial, eeg in _filtered(trials, channels, _ERP_HZ):
        attended = trial.attended_per_sample()
        for onset_s, source, is_target in () if trial.stimuli is None else trial.stimuli:
            rows = np.round((onset_s + _ERP_TIMES_S) * trial.fs).astype(int)
            if rows[0] >= 0 and rows[-1] < len(eeg) and attended[round(onset_s * trial.fs)] == source:
                epochs.append((eeg[rows] - eeg[rows[_ERP_TIMES_S < 0]].mean(axis=0)).astype(np.float32))
                targets.append(bool(is_target))
    if len(set(targets)) < 2:
        return {}
    stack = np.array(epochs)
    sizes = np.ptp(stack, axis=1).max(axis=1)
    calm = sizes <= 4 * np.median(sizes)
    kinds = {"Target": calm & np.array(targets), "Non-target": calm & ~np.array(targets)}
    if not all(kept.any() for kept in kinds.values()):
        return {}
    return {
        f"{name} (n = {kept.sum()})": Waves(
            channels, _ERP_TIMES_S, stack[kept].mean(axis=0, dtype=np.float64)
        )
        for name, kept in kinds.items()
    }


def _lateralisation(
    trials: Sequence[Trial], channels: list[str], band_hz: tuple[float, float]
) -> Maps | None:
    powers: dict[int, list[Floats]] = {}
    for trial, eeg in _filtered(trials, channels, band_hz):
        attended, second = trial.attended_per_sample(), round(trial.fs)
        for start, stop in runs(attended):
            for at in range(start, stop - second + 1, second):
                powers.setdefault(int(attended[at]), []).append(np.mean(eeg[at : at + second] ** 2, axis=0))
    if not {0, 1} <= powers.keys():
        return None
    left, right = (np.median(powers[side], axis=0) for side in (0, 1))
    return Maps(channels, {"Left – right": (left - right) / np.maximum(left + right, 1e-300)})
