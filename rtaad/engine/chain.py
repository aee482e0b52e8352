"""One decoder running on raw samples."""

import logging
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.decoders.protocol import Block, Factors, Scorer
from rtaad.dsp.jit import kernel
from rtaad.dsp.resample import delay_s
from rtaad.engine.frontend import FrontEnd, pick
from rtaad.engine.history import History
from rtaad.engine.intake import EegIntake, Intake
from rtaad.engine.presence import Presence
from rtaad.engine.quality import Fault
from rtaad.engine.shift import Shift
from rtaad.engine.tracking.lags import LagProducts
from rtaad.model.model import TrainedDecoder

log = logging.getLogger(__name__)
NO_STIMULI = np.empty((0, 3))
MIN_USABLE_SHARE = 0.5  # of the window
_LEAD_IN_S = 3.0  # before the window, for a new scorer's filters
_MIN_HISTORY_S = 30.0


class EegInput(NamedTuple):
    """The EEG as the engine gets it."""

    fs: float
    width: int
    columns: Ints  # for each of the model's channels, its column, or -1
    unreferenced: bool


class DecoderChain:
    """Intake, front end and scorer for one decoder of a model. It speaks in log-likelihoods."""

    def __init__(self, trained: TrainedDecoder, source: EegInput, choices: int, window_s: float) -> None:
        self.trained, self.choices = trained, choices
        self.follows = trained.decoder.follows
        self.on_block: Callable[[Block], None] | None = None  # gets each block, aligned as in training
        self._fs = source.fs
        columns = source.columns[trained.profile.used]
        self._columns = None if np.array_equal(columns, np.arange(source.width)) else columns
        self._warned_of_sources = False
        pipeline, (fs, width, _, unreferenced) = trained.pipeline, source
        self._eeg = EegIntake(fs, pipeline.rate_hz, width)
        self._envelopes = Intake(fs, pipeline.rate_hz, self.choices) if pipeline.features else None
        self._front_end = FrontEnd(pipeline, self.trained.profile, self.choices, unreferenced)
        self._history = History(0)
        self._stimuli = NO_STIMULI
        self._alignment = (0, 1.0)
        self._lags: LagProducts | None = None
        self.fault = Fault.OK.value
        self.evidence = np.zeros(self.choices)  # since the engine last cleared it
        self.set_window(window_s)

    @property
    def bad(self) -> Flags:
        return self._front_end.bad

    @property
    def presence(self) -> Presence:
        return self._front_end.presence

    @property
    def score_scale(self) -> float:
        """Log-likelihood per unit of score, for as much of the window as the scorer has seen."""
        return self._score_scale * min(
            1.0, (self._history.total - self._origin + 1) / len(self._recent_faults)
        )

    def set_window(self, window_s: float) -> None:
        pipeline = self.trained.pipeline
        self._window_s = window_s
        self._history.length = pipeline.samples(max(_MIN_HISTORY_S, window_s + _LEAD_IN_S))
        self._recent_faults = np.zeros(max(2, pipeline.samples(window_s)), dtype=np.int64)
        self._fault_counts = np.zeros(len(Fault), dtype=np.int64)
        self._fault_counts[Fault.OK] = len(self._recent_faults)
        self._new_scorer()

    def keep(self, talkers: Ints) -> None:
        """Go on with these talkers, where -1 is a new one."""
        self.choices, self.evidence = len(talkers), np.zeros(len(talkers))
        for part in (self._envelopes, self._front_end, self._history, self._lags):
            if part is not None:
                part.keep(talkers)
        self._new_scorer()

    def replace_decoder(self, trained: TrainedDecoder) -> None:
        """Use other weights on the same front end, first showing them the recent past."""
        self.trained, self._lags = trained, None
        self._new_scorer()

    def _new_scorer(self) -> None:
        trained = self.trained
        self._score_scale = trained.calibration.score_scale(self._window_s)
        self._as_heard = trained.decoder.scorer(self.choices, len(self._recent_faults))
        self._origin = self._history.total  # the scorer's first sample
        if (past := self._history.newest(self._history.length)) is not None:
            self._origin -= len(past.eeg)
            self._as_heard.push(self._from_origin(past))
        self._realign()

    def align(self, delay_ms: float, polarity: float) -> None:
        """Have `scorer` allow for a delay that was found. It moves by whole samples, and not for less."""
        samples = delay_ms * self.trained.pipeline.rate_hz / 1000
        if polarity != self._alignment[1] or abs(samples - self._alignment[0]) > 0.9:
            self._alignment = (round(samples), polarity)
            self._realign()

    def _realign(self) -> None:
        """The tracker needs the evidence as heard, so a second scorer gives the scores."""
        self.scorer: Scorer = self._as_heard
        if self._alignment != (0, 1.0):
            self.scorer = self.trained.decoder.scorer(self.choices, len(self._recent_faults))
            self._shift = Shift(self._alignment[0])
            if (past := self._history.newest(self._history.length)) is not None:
                self.scorer.push(self._aligned(past))

    def _aligned(self, block: Block) -> Block:
        shift, eeg = self._shift, self._alignment[1] * block.eeg
        return Block(
            shift.eeg("eeg", eeg), shift.speech(block.features), shift.eeg("usable", block.usable), NO_STIMULI
        )

    def _from_origin(self, block: Block) -> Block:
        if not len(block.stimuli):
            return block
        return block._replace(stimuli=block.stimuli - [self._origin, 0, 0])

    def add_stimuli(self, stimuli: Floats) -> None:
        """Rows of (seconds from this chain's first sample, source, is_target)."""
        placed = stimuli[stimuli[:, 1] < self.choices]
        if len(placed) < len(stimuli) and not self._warned_of_sources:
            self._warned_of_sources = True
            log.warning(
                "source %d is left out, as only %d are being decoded; give each a name under [speech], "
                "or in the engine's `talkers`",
                stimuli[:, 1].max(),
                self.choices,
            )
        rate_hz = self.trained.pipeline.rate_hz
        placed[:, 0] = (placed[:, 0] + delay_s(self._fs, rate_hz)) * rate_hz
        self._stimuli = np.concatenate([self._stimuli, placed])

    def process(self, eeg: Floats, envelopes: Floats, by_delay: Floats | None) -> None:
        """Add the new evidence to `by_delay` where that is given and the scorer can, and else to `evidence`."""
        resampled = self._eeg.process(eeg)
        speech = None if self._envelopes is None else self._envelopes.process(envelopes)
        if not len(resampled.values):
            return
        if self._columns is not None:
            resampled = pick(resampled, self._columns)
        clean, features, faults = self._front_end.process(resampled, speech)
        block = Block(clean, features, faults == 0, self._stimuli)
        self._stimuli = NO_STIMULI
        evidence, scale = (
            self._as_heard.push(self._from_origin(block)),
            self.trained.calibration.evidence_scale,
        )
        factors: Factors | None = getattr(self._as_heard, "factors", None)
        if by_delay is not None and factors is not None:
            if self._lags is None:
                self._lags = LagProducts(self.trained.pipeline.rate_hz, *factors.speech.shape[1:])
            self._lags.add(factors, block.usable, scale, by_delay)
            scale = 0.0
        self.fault = _tally(
            evidence,
            scale,
            faults,
            self._history.total,
            self._recent_faults,
            self._fault_counts,
            self.evidence,
        )
        if not self.fault and getattr(self._as_heard, "idle", False):
            self.fault = Fault.NO_AUDIO.value
        self._history.add(block)
        if self.scorer is not self._as_heard:
            self.scorer.push(block := self._aligned(block))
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
