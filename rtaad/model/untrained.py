"""Models for a listener of whom nothing is known."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rtaad import limits
from rtaad.decoders.correlation import Correlation
from rtaad.decoders.likelihood.decoder import RICH
from rtaad.decoders.pipeline import ChannelProfile
from rtaad.model.calibration import Calibration
from rtaad.model.model import Model, TrainedDecoder
from rtaad.settings.training import TrainingSettings

# Not measured: what a correlation of 0.02 with the attended talker would be worth.
_ASSUMED = Calibration(evidence_scale=0.005, windows_s=(5.0,), score_scales=(1.0,))


def untrained_model(channels: Sequence[str], fs: float, settings: TrainingSettings, adapt: bool) -> Model:
    """The `correlation` decoder on all channels. To `adapt`, it runs on the front end that learning needs."""
    count = len(channels)
    limits.check_range("the number of EEG channels", count, 1, limits.MAX_CHANNELS)
    limits.check_rate(fs)
    pipeline = replace(RICH, rate_hz=32.0, high_hz=14.0) if adapt else Correlation.pipelines(settings)[0]
    pipeline = pipeline.adjusted(settings, fs)
    reference = np.full(count, 1 / count if settings.reference == "average" and count > 1 else 0.0)
    profile = ChannelProfile(np.arange(count, dtype=np.int64), np.zeros(count), np.eye(count), reference)
    trained = TrainedDecoder(pipeline, profile, Correlation.untrained(count, pipeline), _ASSUMED)
    return Model(tuple(channels), fs, 2, (trained,))
