"""The front end's second half, which training and decoding share."""

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.decoders.pipeline import ChannelProfile, Pipeline
from rtaad.dsp.columns import take_columns
from rtaad.dsp.filters import SosFilter, band_pass
from rtaad.dsp.hold import NEVER_MOVED
from rtaad.dsp.resample import CUTOFF
from rtaad.engine.intake import Resampled
from rtaad.engine.presence import Presence
from rtaad.engine.quality import QualityMonitor
from rtaad.engine.repair import Repair
from rtaad.engine.shift import Shift
from rtaad.engine.speech_features import SpeechFeatures


def band_sections(pipeline: Pipeline) -> Floats:
    # Near its own cut-off the resampler is the low-pass already.
    needs_low_pass = pipeline.high_hz < 0.95 * CUTOFF * pipeline.rate_hz
    return band_pass(pipeline.low_hz, pipeline.high_hz if needs_low_pass else None, pipeline.rate_hz)


def pick(resampled: Resampled, columns: Ints) -> Resampled:
    """The given columns, where -1 stands for a channel that is not there."""
    values, *idle = resampled
    return Resampled(
        take_columns(values, columns), *(take_columns(each, columns, NEVER_MOVED) for each in idle)
    )


class FrontEnd:
    """Band-pass, signal quality, repair and reference for the EEG; features for the speech."""

    def __init__(self, pipeline: Pipeline, profile: ChannelProfile, talkers: int, unreferenced: bool) -> None:
        sections = band_sections(pipeline)
        self._talkers = talkers
        self._filter = SosFilter(sections, len(profile.used))
        self._repair = Repair(profile, unreferenced)
        self._quality = QualityMonitor(profile.level_uv, pipeline.rate_hz, self._repair.differential)
        self._speech = SpeechFeatures(pipeline, sections, talkers) if pipeline.features else None
        self._shift = Shift(pipeline.shift)
        self.presence = Presence(pipeline.rate_hz, talkers)

    @property
    def bad(self) -> Flags:
        """Which of the used channels were bad at the newest sample."""
        return self._quality.bad

    def keep(self, talkers: Ints) -> None:
        """Go on with these talkers, where -1 is a new one."""
        self._talkers = len(talkers)
        for part in (self._speech, self._shift, self.presence):
            if part is not None:
                part.keep(talkers)

    def process(self, eeg: Resampled, envelopes: Resampled | None) -> tuple[Floats, Floats, Ints]:
        """The EEG and features of a `Block`, and each sample's `Fault`."""
        filtered = self._filter.process(eeg.values)
        bad_rows, faults, gains, any_bad = self._quality.process(filtered, eeg.still, eeg.absent)
        clean = self._repair.process(filtered, bad_rows, any_bad)
        clean *= gains[:, None]
        if self._speech is None or envelopes is None:
            return clean, np.empty((len(clean), self._talkers, 0)), faults
        features = self._speech.process(envelopes)
        if (shift := self._shift).samples:
            clean, faults, features = (
                shift.eeg("eeg", clean),
                shift.eeg("faults", faults),
                shift.speech(features),
            )
        self.presence.mark(envelopes, faults)
        return clean, features, faults
