"""What every decoder is given, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

import numpy as np

from rtaad.arrays import Flags, Floats
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.training_set import TrainingSet
from rtaad.settings.training import TrainingSettings

Follows = Literal["envelopes", "stimuli", "sides"]


class Block(NamedTuple):
    """Consecutive samples from the front end, at the decoder's rate."""

    eeg: Floats  # samples x channels, µV, band-passed and repaired; 0 where not usable
    features: Floats  # samples x talkers x features, band-passed alike, each near unit power
    usable: Flags  # samples
    # Rows of (position, source, is_target), each given once, possibly before or after its samples.
    # A position counts samples from the scorer's first, and allows for the resampler's delay.
    stimuli: Floats


class Factors(NamedTuple):
    """A block's evidence as a product, which the tracker can take at any delay.

    The sum over components of `brain` x `speech` is each talker's evidence, but for terms that do not involve
    the EEG. It must have a mean of zero where the EEG is unrelated to the speech.
    """

    brain: Floats  # samples x components
    speech: Floats  # samples x talkers x components


NO_FACTORS = Factors(np.empty((0, 0)), np.empty((0, 0, 0)))  # before the first block


def join_blocks(blocks: Sequence[Block]) -> Block:
    """Consecutive blocks as one. A talker who is not in all of them is silent in the others."""
    talkers = max(block.features.shape[1] for block in blocks)

    def widened(features: Floats) -> Floats:
        missing = talkers - features.shape[1]
        return np.pad(features, ((0, 0), (0, missing), (0, 0))) if missing else features

    return Block(
        np.concatenate([block.eeg for block in blocks]),
        np.concatenate([widened(block.features) for block in blocks]),
        np.concatenate([block.usable for block in blocks]),
        np.concatenate([block.stimuli for block in blocks]),
    )


class Scorer(Protocol):
    """A decoder's running state. It must be causal, and blind to how samples are split into blocks.

    One that has nothing to go on, such as no stimulus in the window, may say so in an attribute `idle`.
    One that follows speech should leave the newest block's `Factors` in an attribute `factors`. Without them,
    neither its delay nor `following` is tracked.
    """

    def push(self, block: Block) -> Floats:
        """Take samples, and return new evidence as samples x talkers.

        Evidence adds over time, and each piece is given once. Calibration sets its scale.
        """

    def scores(self) -> Floats:
        """One score per talker over the last window."""


class Decoder(Protocol):
    """Trained weights: a frozen dataclass of float arrays, numbers and strings, which the model file stores."""

    name: ClassVar[str]
    follows: ClassVar[Follows]

    @classmethod
    def pipelines(cls, settings: TrainingSettings) -> list[Pipeline]:
        """The front ends to choose from. Training applies the user's band and rate to them."""

    @classmethod
    def fit(cls, data: TrainingSet, settings: TrainingSettings) -> "Fit": ...

    def check(self, channels: int, pipeline: Pipeline) -> None:
        """Raise ValueError unless the weights fit each other and this front end."""

    def scorer(self, talkers: int, window_samples: int) -> Scorer: ...


@dataclass(frozen=True)
class Fit:
    """The result of training a decoder."""

    decoder: Decoder  # from all of the data
    without_fold: Callable[[int], Decoder]  # the same settings, blind to one fold, for calibration
    chosen: dict[str, Any]  # settings picked by cross-validation, as JSON values
    folds: tuple[int, ...] | None = None  # where training is dear, the only ones to be held out


def check_shapes(**arrays: tuple[Floats, tuple[int | None, ...]]) -> None:
    """For `Decoder.check`: each array has the shape beside it, where None allows any size from one."""
    for name, (array, shape) in arrays.items():
        sizes = zip(array.shape, shape, strict=False)
        if array.ndim != len(shape) or any(size < 1 or wanted not in (None, size) for size, wanted in sizes):
            raise ValueError(f"{name} has shape {array.shape}, not {shape}")
