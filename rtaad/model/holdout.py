"""Scoring held-out folds with the live scorer, to compare decoders and to calibrate them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from rtaad.arrays import Floats
from rtaad.decoders.algebra.lda import separation
from rtaad.decoders.protocol import Decoder, Fit
from rtaad.decoders.training_set import Span, TrainingSet
from rtaad.model.calibration import MAX_SCALE, Calibration
from rtaad.model.luck import believed_d_prime, learning_gain
from rtaad.model.spans import leads_in, run_span

WINDOWS_S = (1.0, 5.0)
_STEPS = round(WINDOWS_S[-1] / WINDOWS_S[0])
_MIN_WINDOWS, _MAX_SHORT_WINDOWS = 12, 400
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
        seconds = sum((span.stop - span.start) / data.pipeline.rate_hz for _, data, span in runs)
        long_scores, evidence = zip(*(_leads(*run, WINDOWS_S[-1]) for run in runs), strict=True)
        # Short windows are many and slow to score. A sample will do, corrected by how its evidence differs.
        share = min(1.0, _MAX_SHORT_WINDOWS * WINDOWS_S[0] / seconds)
        sample = [_leads(decoder, data, _start_of(span, share), WINDOWS_S[0]) for decoder, data, span in runs]
        short, sampled = (np.concatenate(own) for own in zip(*sample, strict=True))
        if share < 1 and len(short) > 1 and sampled.var():
            short += np.polyfit(sampled, short, 1)[0] * (np.concatenate(evidence).mean() - sampled.mean())
        scores = {WINDOWS_S[0]: short}
        if len(long := np.concatenate(long_scores)) >= _MIN_WINDOWS:
            scores[WINDOWS_S[-1]] = long
        return cls(scores, [own for own in evidence if own.size], seconds, trained_share)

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


def _start_of(span: Span, share: float) -> Span:
    return span._replace(stop=span.start + round(share * (span.stop - span.start)))


def _leads(decoder: Decoder, data: TrainingSet, span: Span, window_s: float) -> tuple[Floats, Floats]:
    """The leads in score over these windows, and in evidence over the shortest."""
    size, step = data.pipeline.samples(window_s), data.pipeline.samples(WINDOWS_S[0])
    scores, evidence = run_span(decoder, data, span, size, step)
    return leads_in(scores, data, span, size), leads_in(evidence, data, span, step)
