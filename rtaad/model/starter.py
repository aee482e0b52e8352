"""The model for a listener who has not calibrated."""

from collections.abc import Sequence

from rtaad.model.model import Model
from rtaad.model.untrained import untrained_model
from rtaad.settings.training import TrainingSettings


def starter_model(channels: Sequence[str], fs: float) -> Model:
    """A model that needs no calibration."""
    return untrained_model(channels, fs, TrainingSettings(), adapt=True)
