"""Scoring held-out folds with the live scorer, to compare decoders and to calibrate them."""

from dataclasses import dataclass

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.calibration import Calibration
from rtaad.decoders.protocol import Block, Decoder, Fit
from rtaad.decoders.training_set import PADDING_S, Span, TrainingSet

WINDOWS_S = (1.0, 5.0)
_MIN_WINDOWS = 12
WEAKEST_LEAD = 1e-3  # in standard deviations: decisions still follow the scores, with no confidence


@dataclass(frozen=True)
class HeldOut:
    """The attended talker's lead over each other talker, in windows that do not overlap."""

    scores: dict[float, Floats]  # by window length in seconds
    evidence: dict[float, Floats]

    def merit(self) -> float:
        """Lead over spread at 1 s, from the evidence in windows of every length."""
        return float(
            np.mean([_ratio(leads) / np.sqrt(window_s) for window_s, leads in self.evidence.items()])
        )

    def calibration(self) -> Calibration:
        # The longest window shows how much consecutive evidence repeats itself.
        return Calibration(
            log_odds_scale(self.evidence[max(self.evidence)]),
            tuple(self.scores),
            tuple(log_odds_scale(leads) for leads in self.scores.values()),
            tuple(float(np.mean(np.sign(leads)) + 1) / 2 for leads in self.scores.values()),
        )


def log_odds_scale(leads: Floats) -> float:
    """2m/v, for leads of mean m and variance v. Half a standard error is taken off m, as it was selected."""
    spread = float(np.std(leads))
    if not spread > 0:
        return WEAKEST_LEAD
    return 2 * max(_ratio(leads) - 0.5 / float(np.sqrt(len(leads))), WEAKEST_LEAD) / spread


def hold_out(fit: Fit, data: TrainingSet) -> HeldOut:
    """Run each fold through the decoder that was trained without it."""
    decoders = {fold: fit.without_fold(fold) for fold in fit.folds or data.folds}
    scores: dict[float, Floats] = {}
    evidence: dict[float, Floats] = {}
    for window_s in WINDOWS_S:
        size = data.pipeline.samples(window_s)
        leads = [
            lead
            for span in data.spans
            if span.fold in decoders and span.stop - span.start >= size
            for lead in _leads(decoders[span.fold], data, span, size)
        ]
        if len(leads) >= _MIN_WINDOWS or not scores:
            both = np.concatenate(leads, axis=1) if leads else np.zeros((2, 1))
            scores[window_s], evidence[window_s] = both
    return HeldOut(scores, evidence)


def run_span(decoder: Decoder, data: TrainingSet, span: Span, size: int) -> tuple[Floats, Floats]:
    """Scores and evidence, each as windows x talkers, for the span's consecutive windows of `size` samples."""
    talkers = int(data.talkers[span.start])
    scorer = decoder.scorer(talkers, size)
    first = span.start - data.pipeline.samples(PADDING_S)
    stimuli = data.stimuli[(data.stimuli[:, 0] >= first) & (data.stimuli[:, 0] < span.stop)] - [first, 0, 0]

    def push(start: int, stop: int, new_stimuli: Floats) -> Floats:
        speech = np.ascontiguousarray(data.features[start:stop, :talkers])
        return scorer.push(Block(data.eeg[start:stop], speech, data.usable[start:stop], new_stimuli))

    push(first, span.start, stimuli)
    scores, evidence = np.empty((2, (span.stop - span.start) // size, talkers))
    for index in range(len(scores)):
        start = span.start + index * size
        evidence[index] = push(start, start + size, stimuli[:0]).sum(axis=0)
        scores[index] = scorer.scores()
    return scores, evidence


def _leads(decoder: Decoder, data: TrainingSet, span: Span, size: int) -> list[Floats]:
    """For each window, the leads in score and in evidence, as 2 x other talkers."""
    windows = np.stack(run_span(decoder, data, span, size), axis=1)
    return list(np.delete(windows[:, :, [span.talker]] - windows, span.talker, axis=2))


def _ratio(leads: Floats) -> float:
    return float(np.mean(leads) / (np.std(leads) or np.inf))
