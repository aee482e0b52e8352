"""Scoring held-out folds with the live scorer, to compare decoders and to calibrate them."""

from dataclasses import dataclass

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.algebra.lda import separation
from rtaad.decoders.protocol import Block, Decoder, Fit
from rtaad.decoders.training_set import PADDING_S, Span, TrainingSet
from rtaad.model.calibration import Calibration

WINDOWS_S = (1.0, 5.0)
_MIN_WINDOWS = 12
_LUCK = 2.5  # standard errors, which the best of the settings tried often reaches on noise
WEAKEST_LEAD = 1e-3  # in standard deviations: decisions still follow the scores, with no confidence


@dataclass(frozen=True)
class HeldOut:
    """The attended talker's lead over each other talker."""

    scores: dict[float, Floats]  # by window length in seconds, in windows that do not overlap
    evidence: Floats  # summed over the longest window, at every step of the shortest

    def d_prime(self) -> float:
        """Lead over spread for 1 s of evidence. The long sums allow for evidence that repeats itself."""
        return separation(self.evidence) / float(np.sqrt(WINDOWS_S[-1]))

    def calibration(self, max_d_prime: float = np.inf) -> Calibration:
        """`max_d_prime` is an honest bound, where the folds have had a say in more than a few settings."""
        # The settings were picked for doing well on these very folds. So what they show is shrunk:
        # to nothing within `_LUCK` standard errors of chance, and hardly at all far from it.
        d_prime = min(self.d_prime(), max_d_prime)
        standard_errors = d_prime * np.sqrt(len(self.evidence) * WINDOWS_S[0])
        trust = (
            float((1 - (_LUCK / standard_errors) ** 2) * d_prime / self.d_prime())
            if standard_errors > _LUCK
            else 0.0
        )

        def scale(leads: Floats) -> float:
            """2m/v, for leads of mean m and variance v."""
            return 2 * max(trust * separation(leads), WEAKEST_LEAD) / float(np.std(leads) or 1.0)

        return Calibration(
            scale(self.evidence),
            tuple(self.scores),
            tuple(map(scale, self.scores.values())),
            tuple(
                0.5 + trust * max(0.0, float(np.mean(np.sign(leads)))) / 2 for leads in self.scores.values()
            ),
        )


def hold_out(fit: Fit, data: TrainingSet) -> HeldOut:
    """Run each fold through the decoder that was trained without it."""
    decoders = {fold: fit.without_fold(fold) for fold in fit.folds or data.folds}
    spans = [span for span in data.spans if span.fold in decoders]
    by_window = {}
    for window_s in WINDOWS_S:
        size = data.pipeline.samples(window_s)
        leads = [
            _leads(decoders[span.fold], data, span, size) for span in spans if span.stop - span.start >= size
        ]
        by_window[window_s] = np.concatenate(leads, axis=1) if leads else np.zeros((2, 1))
    scores = {
        window_s: leads[0]
        for window_s, leads in by_window.items()
        if window_s == WINDOWS_S[0] or leads.shape[1] >= _MIN_WINDOWS
    }
    steps = round(WINDOWS_S[-1] / WINDOWS_S[0])
    return HeldOut(scores, np.convolve(by_window[WINDOWS_S[0]][1], np.ones(steps), "valid"))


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


def _leads(decoder: Decoder, data: TrainingSet, span: Span, size: int) -> Floats:
    """Two rows, the leads in score and in evidence: every window over one other talker, then over the next."""
    values = np.stack(run_span(decoder, data, span, size)).transpose(0, 2, 1)
    return np.delete(values[:, [span.talker]] - values, span.talker, axis=1).reshape(2, -1)
