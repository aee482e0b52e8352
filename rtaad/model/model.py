"""A trained model: everything between raw EEG and calibrated evidence."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtaad import limits
from rtaad.channels import find_columns
from rtaad.decoders.pipeline import ChannelProfile, Pipeline
from rtaad.decoders.protocol import Decoder
from rtaad.errors import RtaadError
from rtaad.model import file
from rtaad.model.calibration import Calibration


@dataclass(frozen=True, eq=False)
class TrainedDecoder:
    """One decoder with its own front end. A fused model has several."""

    pipeline: Pipeline
    profile: ChannelProfile
    decoder: Decoder
    calibration: Calibration
    chosen: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.decoder.check(len(self.profile.used), self.pipeline)

    def __str__(self) -> str:
        pipeline, calibration = self.pipeline, self.calibration
        chosen = "".join(f", {name} {value}" for name, value in self.chosen.items())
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
    """What `rtaad.train` returns. Its public parts are `channels`, `fs`, `decoder`, `save` and `str()`."""

    channels: tuple[str, ...]  # as in training, which is the order that `Engine.push` expects
    fs: float
    talkers: int  # in training; speech decoders take any number later
    decoders: tuple[TrainedDecoder, ...] = field(metadata={"key": "members"})

    def __post_init__(self) -> None:
        limits.check_rate(self.fs)
        limits.check_talkers(self.talkers)
        used = np.concatenate([trained.profile.used for trained in self.decoders])
        if used.min() < 0 or used.max() >= len(self.channels):
            raise ValueError("a decoder reads channels that the model does not have")

    @property
    def decoder(self) -> str:
        """The decoder's name; for a fused model, the names joined by `+`."""
        return "+".join(trained.decoder.name for trained in self.decoders)

    def follows(self, kind: str) -> bool:
        return any(trained.decoder.follows == kind for trained in self.decoders)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, atomically."""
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
    """Read a model file. Nothing in it is executed."""
    return file.read(Path(path), Model)


def fuse(*models: Model) -> Model:
    """One model whose decoders' calibrated evidence is added in the tracker."""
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
    return Model(tuple(channels), models[0].fs, max(model.talkers for model in models), tuple(decoders))
