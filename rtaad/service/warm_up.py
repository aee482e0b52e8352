"""Compiling or loading every kernel beforehand, so that none stalls the first live samples."""

import logging

import numpy as np

from rtaad.dsp.align import Aligner
from rtaad.engine.core import Engine
from rtaad.engine.offline import engine_settings
from rtaad.model.model import Model
from rtaad.service.amplifier import ModelFor
from rtaad.settings.config import Config

_COMMON_CAP = ("Fz", "FC1", "FC2", "Cz", "C3", "C4", "T7", "T8", "Pz", "P3", "P4", "Oz")
_SECONDS = 4.0


def example_model(model_for: ModelFor) -> Model:
    """One with the kernels of the model to come. What it says of this made-up cap is not shown."""
    before = logging.root.manager.disable
    logging.disable(logging.WARNING)
    try:
        return model_for(_COMMON_CAP, 64.0)
    finally:
        logging.disable(before)


def warm_up(model: Model, config: Config) -> None:
    """Decode signals that pass for EEG and speech, and make each change that a command can."""
    count, random = int(_SECONDS * model.fs), np.random.default_rng(0)
    times = np.arange(count) / model.fs
    aligner = Aligner(model.fs, len(model.channels))
    aligner.eeg.push(times, random.normal(size=(count, aligner.eeg.width)), final=True)
    eeg, _ = aligner.take(count)
    for trained in model.decoders:
        eeg[:, trained.profile.used] *= np.maximum(trained.profile.level_uv, 1)
    talkers = config.speech.count or model.talkers
    syllables = np.sin(2 * np.pi * times[:, None] * (3 + np.arange(talkers) / 3)).clip(0)
    settings = engine_settings(config)
    settings.update(window=1.0, hop=0.5, smoothing="hmm", bad_channels=())
    engine = Engine(model, **settings)
    engine.push(eeg, syllables, [(0.1, 0, True), (0.2, 1, False)])
    engine.set(window=2.0, smoothing="none")
    syllables[:, 0] = eeg[:, 0] = np.nan
    engine.push(eeg, syllables)
