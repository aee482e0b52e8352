"""Checking the electrodes before the first trial, by the rule that training will use."""

import logging

from msgspec.structs import replace

from rtaad.arrays import Samples
from rtaad.decoders.pipeline import Pipeline
from rtaad.errors import RtaadError, abridge
from rtaad.settings.config import Config
from rtaad.streams.amplifiers import recognise
from rtaad.streams.stream import StreamHeader
from rtaad.training.corpus import Corpus
from rtaad.trial import Trial

log = logging.getLogger(__name__)
_PIPELINE = Pipeline(20.0, 1.0, 9.0, ())


def check_signal(header: StreamHeader, values: Samples, config: Config) -> None:
    """Name the bad channels in a few seconds of the amplifier's stream, and refuse if most are."""
    layout = recognise(header, config.eeg)
    eeg = values[:, layout.columns] * layout.to_uv
    trial = Trial(eeg, header.rate_hz, channels=layout.labels, unreferenced=layout.unreferenced)
    corpus = Corpus([trial], replace(config.training_settings(), reference="none"))
    checked = [corpus.channels[index] for index in corpus.allowed]
    try:
        corpus.profile(_PIPELINE)
        bad = list(corpus.dropped)
    except RtaadError:  # no channel is usable
        bad = checked
    if len(bad) > len(checked) / 2:
        raise RtaadError(
            f"{len(bad)} of {len(checked)} channels are flat, railed or noisy ({abridge(bad)}); "
            "mend them and the ground and reference, or list unused ones as bad_channels under [eeg]"
        )
    if bad:
        log.warning("flat, railed or noisy: %s; mend them now, or training leaves them out", abridge(bad, 16))
    log.info("signal check: %d of %d channels are good", len(checked) - len(bad), len(checked))
