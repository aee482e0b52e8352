"""From files to trials."""

import os
from pathlib import Path

import numpy as np

from rtaad.settings.config import Config
from rtaad.trial import Trial


def load_trials(source: str | os.PathLike[str], config: Config | None = None) -> list[Trial]:
    """The trials in a file."""
    with np.load(source) as file:
        keys = [key for key in ("envelopes", "attended", "channels", "stimuli") if key in file]
        return [Trial(file["eeg"], file["fs"], name=Path(source).name, **{key: file[key] for key in keys})]
