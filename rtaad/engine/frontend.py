"""The front end's second half, which training and decoding share."""

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.decoders.pipeline import ChannelProfile, Pipeline
from rtaad.dsp.filters import SosFilter, band_pass
from rtaad.dsp.hold import NEVER_MOVED
from rtaad.dsp.resample import CUTOFF
from rtaad.engine.intake import Resampled
from rtaad.engine.quality import QualityMonitor
from rtaad.engine.repair import Repair
from rtaad.engine.silence import SilenceMonitor
from rtaad.engine.speech_features import SpeechFeatures


def band_sections(pipeline: Pipeline) -> Floats:
    # Near its own cut-off the resampler is the low-pass already.
    needs_low_pass = pipeline.high_hz < 0.95 * CUTOFF * pipeline.rate_hz
    return band_pass(pipeline.low_hz, pipeline.high_hz if needs_low_pass else None, pipeline.rate_hz)


def pick(resampled: Resampled, columns: Ints) -> Resampled:
    """The given columns, where -1 stands for a channel that is not there."""
    values = resampled.values.take(columns, axis=1)
    still, absent = resampled.still.take(columns, axis=1), resampled.absent.take(columns, axis=1)
    missing = columns < 0
    values[:, missing] = 0.0
    still[:, missing] = absent[:, missing] = NEVER_MOVED
    return Resampled(values, still, absent)


class FrontEnd:
    """Band-pass, signal quality, repair and reference for the EEG; features for the speech."""

    def __init__(self, pipeline: Pipeline, profile: ChannelProfile, talkers: int, unreferenced: bool) -> None:
        sections = band_sections(pipeline)
        self._talkers = talkers
        self._filter = SosFilter(sections, len(profile.used))
        self._repair = Repair(profile, unreferenced)
        self._quality = QualityMonitor(profile.level_uv, pipeline.rate_hz, self._repair.differential)
        self._speech = SpeechFeatures(pipeline, sections, talkers) if pipeline.features else None
        self._silence = SilenceMonitor(pipeline.rate_hz, talkers)

    @property
    def bad(self) -> Flags:
        """Which of the used channels were bad at the newest sample."""
        return self._quality.bad

    def process(self, eeg: Resampled, envelopes: Resampled | None) -> tuple[Floats, Floats, Ints]:
        """The EEG and features of a `Block`, and each sample's `Fault`."""
        filtered = self._filter.process(eeg.values)
        bad_rows, faults, gains, any_bad = self._quality.process(filtered, eeg.still, eeg.absent)
        clean = self._repair.process(filtered, bad_rows, any_bad)
        clean *= gains[:, None]
        if self._speech is None or envelopes is None:
            return clean, np.empty((len(clean), self._talkers, 0)), faults
        self._silence.mark(envelopes, faults)
        return clean, self._speech.process(envelopes), faults
