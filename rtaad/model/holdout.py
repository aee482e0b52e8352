"""Scoring held-out folds with the live scorer, to compare decoders and to calibrate them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from rtaad.arrays import Floats
from rtaad.decoders.algebra.lda import separation
from rtaad.decoders.protocol import Block, Decoder, Fit
from rtaad.decoders.training_set import PADDING_S, Span, TrainingSet
from rtaad.model.calibration import MAX_SCALE, Calibration
from rtaad.model.luck import believed_d_prime, learning_gain

WINDOWS_S = (1.0, 5.0)
_STEPS = round(WINDOWS_S[-1] / WINDOWS_S[0])
_MIN_WINDOWS = 12
# Of a window's features, which have about 1. Below, the talker is not there; above, they have yet to settle.
_MIN_SPEECH_POWER, _MAX_SPEECH_POWER = 1e-4, 4.0
WEAKEST_LEAD = 1e-3  # in standard deviations: decisions still follow the scores, with no confidence


@dataclass(frozen=True)
class HeldOut:
    """The attended talker's lead over each other talker, in windows that do not overlap."""

    scores: dict[float, Floats]  # by window length in seconds
    evidence: list[Floats]  # for each span, in the shortest windows
    seconds: float
    trained_share: float = 1.0  # of the final decoder's data, that each fold's decoder had

    @classmethod
    def of(cls, runs: Sequence[tuple[Decoder, TrainingSet, Span]], trained_share: float = 1.0) -> "HeldOut":
        """From spans, each with a decoder that has not trained on it."""
        leads = {window_s: [_leads(*run, window_s) for run in runs] for window_s in WINDOWS_S}
        scores = {window_s: np.concatenate([own[0] for own in leads[window_s]]) for window_s in WINDOWS_S}
        return cls(
            {s: own for s, own in scores.items() if s == WINDOWS_S[0] or len(own) >= _MIN_WINDOWS},
            [own[1] for own in leads[WINDOWS_S[0]] if own.size],
            sum((span.stop - span.start) / data.pipeline.rate_hz for _, data, span in runs),
            trained_share,
        )

    def long_sums(self) -> Floats:
        """The lead in evidence over the longest window, at every step of the shortest."""
        return np.convolve(np.concatenate(self.evidence or [np.zeros(1)]), np.ones(_STEPS), "valid")

    def spread(self) -> float:
        """Of the lead in 1 s of evidence. Long sums allow for evidence that repeats itself."""
        leads = np.concatenate([np.zeros(0), *self.evidence])
        if len(leads) <= _STEPS:
            return 0.0
        # The spread of a few long sums is mostly luck, so it leans on that of the short ones.
        share = len(leads) / (len(leads) + _MIN_WINDOWS * _STEPS)
        long = np.var(self.long_sums()) / _STEPS
        return float(np.sqrt(max(long, share * long + (1 - share) * np.var(leads))))

    def d_prime(self) -> float:
        """Lead over spread for 1 s of evidence."""
        spread = self.spread()
        return float(np.concatenate(self.evidence).mean() / spread) if spread else 0.0

    def standard_error(self) -> float:
        """Of `d_prime`. Each pair of folds meets twice, as teacher and as test, which doubles the variance."""
        if not (spread := self.spread()):
            return np.inf
        leads = np.concatenate(self.evidence)
        # Drift makes a whole trial right or wrong together, and only the spread between spans shows that.
        between = np.linalg.norm([np.sum(own - leads.mean()) for own in self.evidence]) / len(leads) / spread
        return float(max(np.sqrt(2 / min(self.seconds, len(leads))), between))

    def calibration(self, max_d_prime: float = np.inf) -> Calibration:
        """`max_d_prime` is an honest bound, where the folds have had a say in more than a few settings."""
        found = self.d_prime()
        believed = max(
            believed_d_prime(min(found, max_d_prime), self.standard_error(), self.seconds), WEAKEST_LEAD
        )
        trust = believed / max(found, believed) if found > 0 else 0.0
        gain = learning_gain(believed, self.seconds, self.trained_share)
        scales, accuracies = [], []
        for window_s, leads in self.scores.items():
            # A window's own lead counts as far as the folds are trusted; else it grows as noise averages out.
            measured = separation(leads) / found if trust and len(leads) else 0.0
            lead = gain * believed * (trust * measured + (1 - trust) * np.sqrt(window_s))
            scales.append(log_odds_scale(lead, float(np.std(leads)) if len(leads) else 0.0))
            accuracies.append(float(ndtr(max(lead, 0.0))))
        return Calibration(
            log_odds_scale(gain * believed, self.spread()),
            tuple(self.scores),
            tuple(scales),
            tuple(accuracies),
        )


def log_odds_scale(lead: float, spread: float) -> float:
    """2m/v, for leads of mean m and variance v, given m in standard deviations and the size of one."""
    return float(np.clip(2 * max(lead, WEAKEST_LEAD) / (spread or 1.0), 1 / MAX_SCALE, MAX_SCALE))


def hold_out(fit: Fit, data: TrainingSet) -> HeldOut:
    """Run each fold through the decoder that was trained without it."""
    decoders = {fold: fit.without_fold(fold) for fold in fit.folds or data.folds}
    share = 1 - 1 / len(data.folds) if fit.folds is None else 1.0
    return HeldOut.of(
        [(decoders[span.fold], data, span) for span in data.spans if span.fold in decoders], share
    )


def run_span(decoder: Decoder, data: TrainingSet, span: Span, size: int) -> tuple[Floats, Floats]:
    """Scores and evidence, each as windows x talkers, for the span's consecutive windows of `size` samples."""
    talkers = int(data.talkers[span.start])
    scores, evidence = np.empty((2, (span.stop - span.start) // size, talkers))
    if not len(scores):
        return scores, evidence
    scorer = decoder.scorer(talkers, size)
    first = span.start - data.pipeline.samples(PADDING_S)
    stimuli = data.stimuli[(data.stimuli[:, 0] >= first) & (data.stimuli[:, 0] < span.stop)] - [first, 0, 0]
    eeg, usable = data.eeg[first : span.stop], data.usable[first : span.stop]
    speech = np.ascontiguousarray(data.features[first : span.stop, :talkers])
    lead_in, none, pushed = span.start - first, stimuli[:0], []
    scorer.push(Block(eeg[:lead_in], speech[:lead_in], usable[:lead_in], stimuli))
    for index in range(len(scores)):
        rows = slice(lead_in + index * size, lead_in + (index + 1) * size)
        pushed.append(scorer.push(Block(eeg[rows], speech[rows], usable[rows], none)))
        scores[index] = scorer.scores()
    return scores, np.sum(pushed, axis=1)


def _leads(decoder: Decoder, data: TrainingSet, span: Span, window_s: float) -> Floats:
    """Two rows, the leads in score and in evidence: every window over one other talker, then over the next."""
    size = data.pipeline.samples(window_s)
    values = np.stack(run_span(decoder, data, span, size)).transpose(0, 2, 1)
    rivals = np.ones(values.shape[1:], dtype=np.bool_)
    if data.pipeline.features and values.size:
        speech = data.features[span.start : span.start + size * values.shape[2], : values.shape[1]]
        power = np.einsum("wtkf,wtkf->kw", *2 * [speech.reshape(-1, size, *speech.shape[1:])])
        power /= size * speech.shape[2]
        rivals = (power > _MIN_SPEECH_POWER) & (power.max(axis=0) < _MAX_SPEECH_POWER)
    rivals[span.talker] = False
    return np.asarray((values[:, [span.talker]] - values)[:, rivals])
