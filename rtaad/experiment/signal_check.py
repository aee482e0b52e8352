"""Checking the electrodes before the first trial, by the rule that `inspect` and training use."""

import logging

from rtaad.arrays import Samples
from rtaad.engine.channel_faults import channel_faults
from rtaad.errors import RtaadError, abridge
from rtaad.settings.config import Config
from rtaad.streams.amplifiers import recognise
from rtaad.streams.stream import StreamHeader
from rtaad.training.corpus import Corpus
from rtaad.trial import Trial

log = logging.getLogger(__name__)


def check_signal(header: StreamHeader, values: Samples, config: Config) -> None:
    """Name the bad channels in a few seconds of the amplifier's stream, and refuse if most are.

    Parameters
    ----------
    header : StreamHeader
    values : ndarray, shape (samples, the stream's channels)
    config : Config
        Channels that it keeps from training are not judged.
    """
    layout = recognise(header, config.eeg)
    trial = Trial(layout.eeg_uv(values), header.rate_hz, channels=layout.labels)
    columns = Corpus([trial], config.training_settings()).allowed
    faults = channel_faults(trial.eeg[:, columns], trial.fs, layout.unreferenced)
    bad = [layout.labels[column] for column, fault in zip(columns, faults, strict=True) if fault]
    if len(bad) > len(columns) / 2:
        raise RtaadError(
            f"{len(bad)} of {len(columns)} channels are flat, railed or noisy ({abridge(bad)}); "
            "mend them and the ground and reference, or list unused ones as bad_channels under [eeg]"
        )
    if bad:
        log.warning("flat, railed or noisy: %s; mend them now, or training leaves them out", abridge(bad, 16))
    log.info("signal check: %d of %d channels are good", len(columns) - len(bad), len(columns))
