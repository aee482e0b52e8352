"""The scorer shared by decoders that correlate filtered EEG with filtered speech."""

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.protocol import NO_FACTORS, Block, Factors, check_shapes
from rtaad.dsp.fir import FirBank
from rtaad.dsp.jit import kernel
from rtaad.dsp.sums import SlidingSum


def check_filters(
    eeg_filter: Floats, speech_filter: Floats, mix: Floats, channels: int, pipeline: Pipeline
) -> None:
    check_shapes(
        mix=(mix, (None,)),
        eeg_filter=(eeg_filter, (None, channels, mix.size)),
        speech_filter=(speech_filter, (None, len(pipeline.features), mix.size)),
    )


class PearsonScorer:
    """Score = the sum over components of `mix` x Pearson's r over the window.

    Both filters should give outputs near unit power. Evidence is then the plain product of the two,
    with no mean removed, which would throw the slow band away.
    """

    factors = NO_FACTORS

    def __init__(
        self, eeg_filter: Floats, speech_filter: Floats, mix: Floats, talkers: int, window_samples: int
    ) -> None:
        self._eeg = FirBank(eeg_filter)
        self._speech = FirBank(speech_filter, talkers)
        self._mix = mix
        self._talkers = talkers
        self._sums = SlidingSum(window_samples, len(mix) * (2 + 3 * talkers))

    def push(self, block: Block) -> Floats:
        brain = self._eeg.process(block.eeg[:, None, :])
        speech = self._speech.process(block.features)
        moments, evidence, weighted = _moments(brain, speech, self._mix)
        self.factors = Factors(weighted, speech)
        self._sums.push(moments)
        return evidence

    def scores(self) -> Floats:
        return _correlations(self._sums.total, max(1, self._sums.count), self._mix, self._talkers)


@kernel
def _moments(brain: Floats, speech: Floats, mix: Floats) -> tuple[Floats, Floats, Floats]:
    """For each component x, xx, then y, yy and xy for each talker; the evidence; and x times `mix`."""
    count, talkers, components = speech.shape
    stride = 2 + 3 * talkers
    moments = np.empty((count, components * stride))
    evidence, weighted = np.zeros((count, talkers)), np.empty((count, components))
    for t in range(count):
        for k in range(components):
            x = brain[t, 0, k]
            weighted[t, k] = mix[k] * x
            moments[t, k * stride] = x
            moments[t, k * stride + 1] = x * x
            for talker in range(talkers):
                y = speech[t, talker, k]
                at = k * stride + 2 + 3 * talker
                moments[t, at] = y
                moments[t, at + 1] = y * y
                moments[t, at + 2] = x * y
                evidence[t, talker] += mix[k] * x * y
    return moments, evidence, weighted


@kernel
def _correlations(sums: Floats, count: int, mix: Floats, talkers: int) -> Floats:
    stride = 2 + 3 * talkers
    scores = np.zeros(talkers)
    for k in range(len(mix)):
        x = sums[k * stride]
        x_spread = sums[k * stride + 1] - x * x / count
        for talker in range(talkers):
            at = k * stride + 2 + 3 * talker
            y_spread = sums[at + 1] - sums[at] ** 2 / count
            if min(x_spread, y_spread) > 1e-9 * count:  # else silence, which correlates with nothing
                scores[talker] += (
                    mix[k] * (sums[at + 2] - x * sums[at] / count) / np.sqrt(x_spread * y_spread)
                )
    return scores
