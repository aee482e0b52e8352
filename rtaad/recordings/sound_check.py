"""Warning of channels that carry the sound, in trials that no training will screen."""

import logging
from collections.abc import Sequence

import numpy as np

from rtaad.channels import find_columns, numbered_labels
from rtaad.engine.channel_faults import channel_faults
from rtaad.training.sound_channels import Stretch, sound_channels
from rtaad.trial import Trial

log = logging.getLogger(__name__)
_GLIMPSE_S = 5.0


def warn_of_sound(trials: Sequence[Trial], bad_channels: Sequence[str] = ()) -> None:
    """A model that was trained elsewhere would read such a channel as EEG."""
    by_cap: dict[tuple[str, ...], list[Trial]] = {}
    for trial in trials:
        by_cap.setdefault(tuple(trial.channels or numbered_labels(trial.eeg.shape[1])), []).append(trial)
    for labels, own in by_cap.items():
        columns = np.setdiff1d(np.arange(len(labels)), find_columns(bad_channels, labels))
        stretches = [Stretch(t.eeg, t.envelopes, t.fs, columns) for t in own if t.envelopes is not None]
        kept = [labels[at] for at in columns]
        if not stretches or not kept or not sound_channels(stretches, kept)[1]:
            continue
        # Only now is it worth asking which channels are too poor to compare with.
        first = own[0]
        faults = channel_faults(first.eeg[-round(_GLIMPSE_S * first.fs) :], first.fs, first.unreferenced)
        found, warnings = sound_channels(stretches, kept, [labels[at] for at in columns if faults[at]])
        if found:
            warnings[0] += "; for a model that has it, list it in bad_channels"
        for warning in warnings:
            log.warning("%s", warning)
