"""One decoder running on raw samples."""

import logging
from collections.abc import Callable

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.decoders.protocol import Block
from rtaad.dsp.jit import kernel
from rtaad.dsp.resample import delay_s
from rtaad.engine.frontend import FrontEnd, pick
from rtaad.engine.intake import EegIntake, Intake
from rtaad.engine.quality import Fault
from rtaad.model.model import TrainedDecoder

log = logging.getLogger(__name__)
NO_STIMULI = np.empty((0, 3))
MIN_USABLE_SHARE = 0.5  # of the window


class DecoderChain:
    """Intake, front end and scorer for one decoder of a model. It speaks in log-likelihoods."""

    def __init__(
        self, trained: TrainedDecoder, fs: float, width: int, columns: Ints, choices: int, window_s: float,
        unreferenced: bool,
    ) -> None:  # fmt: skip
        """`columns` holds the input column of each channel that the decoder uses, or -1."""
        pipeline = trained.pipeline
        self.trained = trained
        self.choices = choices
        self.on_block: Callable[[Block], None] | None = None
        self._columns = None if np.array_equal(columns, np.arange(width)) else columns
        self._delay_s = delay_s(fs, pipeline.rate_hz)
        self._eeg = EegIntake(fs, pipeline.rate_hz, width)
        self._envelopes = Intake(fs, pipeline.rate_hz, choices) if pipeline.features else None
        self._front_end = FrontEnd(pipeline, trained.profile, choices, unreferenced)
        self._window_s = window_s
        self._recent_faults = np.zeros(max(2, pipeline.samples(window_s)), dtype=np.int64)
        self._fault_counts = np.zeros(len(Fault), dtype=np.int64)
        self._fault_counts[Fault.OK] = len(self._recent_faults)
        self._samples = 0
        self._stimuli = NO_STIMULI
        self._warned_of_sources = False
        self.fault = Fault.OK.value
        self.evidence = np.zeros(choices)  # since the engine last cleared it
        self.replace_decoder(trained)

    def replace_decoder(self, trained: TrainedDecoder, history: Block | None = None) -> None:
        """Use other weights on the same front end, first showing them the recent past."""
        self.trained = trained
        self.scorer = trained.decoder.scorer(self.choices, len(self._recent_faults))
        self.score_scale = trained.calibration.score_scale(self._window_s)
        if history is not None:
            self.scorer.push(history)

    @property
    def bad(self) -> Flags:
        return self._front_end.bad

    def add_stimuli(self, stimuli: Floats) -> None:
        """Rows of (seconds from the first sample, source, is_target)."""
        placed = stimuli[stimuli[:, 1] < self.choices]
        if len(placed) < len(stimuli) and not self._warned_of_sources:
            self._warned_of_sources = True
            log.warning(
                "source %d is left out, as only %d are being decoded; give each a name under [speech], "
                "or in the engine's `talkers`", stimuli[:, 1].max(), self.choices,
            )  # fmt: skip
        placed[:, 0] = (placed[:, 0] + self._delay_s) * self.trained.pipeline.rate_hz
        self._stimuli = np.concatenate([self._stimuli, placed])

    def process(self, eeg: Floats, envelopes: Floats) -> None:
        resampled = self._eeg.process(eeg)
        speech = None if self._envelopes is None else self._envelopes.process(envelopes)
        if not len(resampled.values):
            return
        if self._columns is not None:
            resampled = pick(resampled, self._columns)
        clean, features, faults = self._front_end.process(resampled, speech)
        block = Block(clean, features, faults == 0, self._stimuli)
        self._stimuli = NO_STIMULI
        self.fault = _tally(
            self.scorer.push(block), self.trained.calibration.evidence_scale, faults, self._samples,
            self._recent_faults, self._fault_counts, self.evidence,
        )  # fmt: skip
        if not self.fault and getattr(self.scorer, "idle", False):
            self.fault = Fault.NO_AUDIO.value
        self._samples += len(clean)
        if self.on_block is not None:
            self.on_block(block)


@kernel
def _tally(
    new: Floats, scale: float, faults: Ints, seen: int, recent: Ints, counts: Ints, evidence: Floats
) -> int:
    """Add the usable samples' evidence. Return the newest fault, or the one that spoils the window."""
    for t in range(len(faults)):
        at = (seen + t) % len(recent)
        counts[recent[at]] -= 1
        counts[faults[t]] += 1
        recent[at] = faults[t]
        if faults[t] == 0:
            for k in range(len(evidence)):
                evidence[k] += scale * new[t, k]
    if faults[-1] or counts[0] >= MIN_USABLE_SHARE * len(recent):
        return int(faults[-1])
    commonest = 1
    for fault in range(2, len(counts)):
        commonest = fault if counts[fault] > counts[commonest] else commonest
    return commonest
