"""A trained model: everything between raw EEG and calibrated evidence."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtaad import limits
from rtaad.arrays import Ints
from rtaad.channels import check_distinct, find_columns
from rtaad.decoders.algebra.linalg import check_covariance
from rtaad.decoders.pipeline import ChannelProfile, Pipeline
from rtaad.decoders.protocol import Decoder
from rtaad.errors import RtaadError
from rtaad.model import file
from rtaad.model.calibration import Calibration

MAX_DECODERS = 16


@dataclass(frozen=True, eq=False)
class TrainedDecoder:
    """One decoder with its own front end. A fused model has several."""

    pipeline: Pipeline
    profile: ChannelProfile
    decoder: Decoder
    calibration: Calibration
    chosen: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        limits.check_range("a decoder's number of channels", len(self.profile.used), 1, limits.MAX_CHANNELS)
        check_covariance("the channel profile", self.profile.covariance)
        if bool(self.pipeline.features) != (self.decoder.follows == "envelopes"):
            raise ValueError("a decoder has speech features if it follows envelopes, and only then")
        self.decoder.check(len(self.profile.used), self.pipeline)

    def __str__(self) -> str:
        pipeline, calibration = self.pipeline, self.calibration
        chosen = "".join(f", {name} {value}" for name, value in self.chosen.items())
        chosen += f", first lag {1000 * pipeline.first_lag_s:.0f} ms" * bool(pipeline.shift)
        expected = ", ".join(
            f"{accuracy:.0%} at {window_s:g} s"
            for window_s, accuracy in zip(calibration.windows_s, calibration.accuracies, strict=False)
        )
        return (
            f"{self.decoder.name}: {len(self.profile.used)} channels, "
            f"{pipeline.low_hz:g}-{pipeline.high_hz:g} Hz at {pipeline.rate_hz:g} Hz{chosen}; "
            + (f"expected two-way accuracy {expected}" if expected else "accuracy not measured")
        )


@dataclass(frozen=True, eq=False)
class Model:
    """A trained model, as `train`, `load_model`, `starter_model` and `fuse` give it. `str()` sums it up.

    Attributes
    ----------
    channels : tuple of str
        The EEG's labels in training, in the order that `Engine.push` expects unless it is told another.
    fs : float
        The EEG's sampling rate in training, in Hz.
    talkers : int
        How many talkers or sides there were in training. Speech decoders take any number later.
    decoders : tuple
        Each decoder with its front end and calibration. A fused model has several. Their parts are not public.
    trained_on : ndarray of int, shape (fingerprints,)
        Hashes of the training EEG, by which `evaluate` can tell that it is scoring a model on its own data.
    """

    channels: tuple[str, ...]
    fs: float
    talkers: int
    decoders: tuple[TrainedDecoder, ...] = field(metadata={"key": "members"})
    trained_on: Ints = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    def __post_init__(self) -> None:
        limits.check_rate(self.fs)
        limits.check_talkers(self.talkers)
        limits.check_range(
            "the number of channels", len(self.channels), 1, MAX_DECODERS * limits.MAX_CHANNELS
        )
        limits.check_range("the number of decoders", len(self.decoders), 1, MAX_DECODERS)
        check_distinct(self.channels)
        if self.trained_on.ndim != 1:
            raise ValueError("its fingerprints are not a list")
        used = np.concatenate([trained.profile.used for trained in self.decoders])
        if used.min() < 0 or used.max() >= len(self.channels):
            raise ValueError("a decoder reads channels that the model does not have")

    @property
    def decoder(self) -> str:
        """The decoder's name; for a fused model, the names joined by `+`."""
        return "+".join(trained.decoder.name for trained in self.decoders)

    def follows(self, kind: str) -> bool:
        """Whether any of the decoders reads this kind of input.

        Parameters
        ----------
        kind : {"envelopes", "stimuli", "sides"}
            A decoder of sides reads nothing but the EEG.

        Returns
        -------
        bool
        """
        return any(trained.decoder.follows == kind for trained in self.decoders)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, atomically.

        Parameters
        ----------
        path : str or path-like
            By custom it ends in `.rtaad`. A file that is there is replaced.
        """
        file.write(Path(path), self)

    def __str__(self) -> str:
        return "\n".join(map(str, self.decoders))

    def __repr__(self) -> str:
        return f"<Model {self.decoder}: {len(self.channels)} channels at {self.fs:g} Hz>"


def check_is_model(value: object, role: str) -> None:
    if not isinstance(value, Model):
        raise RtaadError(
            f"{role} is a {type(value).__name__}; give one model from rtaad.train or rtaad.load_model"
        )


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model file of this release or an earlier one. Nothing in it is executed.

    Parameters
    ----------
    path : str or path-like
        A file from `Model.save` or `rtaad train`.

    Returns
    -------
    Model

    Raises
    ------
    RtaadError
        If the file is missing or damaged, holds values that no training gives, or needs a decoder from a
        package that is not installed.
    """
    return file.read(Path(path), Model)


def fuse(*models: Model) -> Model:
    """Join models into one, whose decoders' calibrated evidence is added.

    Parameters
    ----------
    *models : Model
        Best of different kinds, such as a speech decoder and `alpha`: two that read the same response count
        it twice.

    Returns
    -------
    Model
        With all their channels, matched by label, and the first one's rate.
    """
    if not models:
        raise RtaadError("fuse needs at least one model; train or load one first")
    channels: list[str] = []
    decoders = []
    for model in models:
        check_is_model(model, "an argument of fuse")
        columns = find_columns(model.channels, channels)
        channels += [label for label, column in zip(model.channels, columns, strict=True) if column < 0]
        place = np.array(find_columns(model.channels, channels), dtype=np.int64)
        for trained in model.decoders:
            decoders.append(
                replace(trained, profile=replace(trained.profile, used=place[trained.profile.used]))
            )
    talkers = max(model.talkers for model in models)
    trained_on = np.unique(np.concatenate([model.trained_on for model in models]))
    return Model(tuple(channels), models[0].fs, talkers, tuple(decoders), trained_on)
