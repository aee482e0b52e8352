"""The attended side from alpha power, which is higher over the hemisphere on that side."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.algebra.lda import discriminants, separation, spare_folds
from rtaad.decoders.alpha.filters import AlphaEnvelope, analytic_taps, common_spatial_patterns, patterns_of
from rtaad.decoders.alpha.segments import Segments
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.protocol import Block, Fit, Follows, Scorer, check_shapes
from rtaad.decoders.training_set import TrainingSet
from rtaad.dsp.fir import FirBank
from rtaad.dsp.jit import kernel
from rtaad.dsp.sums import SlidingSum
from rtaad.errors import RtaadError
from rtaad.settings.training import TrainingSettings

BAND_HZ = (8.0, 13.0)
CSP_FILTERS = 6
RIDGES = (1e-4, 1e-3, 1e-2, 1e-1)
SEGMENT_S = 1.0  # the window of training, and of the tracker's evidence
_FAINTEST_UV = 1e-6


@dataclass(frozen=True, eq=False)
class Alpha:
    """score = log(mean over the window of |taps * (eeg @ filters)|) @ weights + biases.

    The filters are common spatial patterns (Blankertz et al. 2008), and the weights a shrinkage LDA.
    """

    name: ClassVar[str] = "alpha"
    follows: ClassVar[Follows] = "sides"

    taps: Floats  # lags x (real, imaginary)
    filters: Floats  # channels x filters; the identity for chosen electrodes
    patterns: Floats  # channels x filters, for scalp maps; CSP filters favour each side in turn, left first
    weights: Floats  # filters x sides
    biases: Floats  # sides
    segment_samples: int

    @classmethod
    def pipelines(cls, settings: TrainingSettings) -> list[Pipeline]:
        # Wider than alpha, so that the front end tells a noisy electrode from one with a strong rhythm.
        return [Pipeline(64.0, 0.5, 30.0, features=())]

    @classmethod
    def fit(cls, data: TrainingSet, settings: TrainingSettings) -> Fit:
        low_hz, high_hz = settings.band or BAND_HZ
        high_hz = min(high_hz, data.pipeline.high_hz)
        if high_hz <= low_hz:
            raise RtaadError(
                f"a rate of {data.pipeline.rate_hz:g} Hz cannot hold alpha; raise it, or set band"
            )
        taps = analytic_taps(low_hz, high_hz, data.pipeline.rate_hz)
        segments = Segments(data, taps, data.pipeline.samples(SEGMENT_S))
        use_csp = settings.components is not None or not settings.electrodes

        def train(ridge: float, without: int | None) -> tuple["Alpha", Floats]:
            """The decoder from all folds but one, and the attended side's lead in that one."""
            filters = patterns = np.eye(data.eeg.shape[1])
            if use_csp:
                covariances = segments.covariances(without)
                filters = common_spatial_patterns(covariances, settings.components or CSP_FILTERS, ridge)
                patterns = patterns_of(filters, covariances.sum(axis=0))
            features = np.log(np.maximum(segments.amplitudes(filters), _FAINTEST_UV))
            kept = segments.fold != without
            weights, biases = discriminants(features[kept], segments.side[kept], segments.sides, None)
            leads = (features @ weights + biases)[~kept, segments.side[~kept]]
            return cls(taps, filters, patterns, weights, biases, segments.size), leads

        folds = spare_folds(segments.side, segments.sides, segments.fold)
        if not folds:
            raise RtaadError("alpha has one trial for each side, and none to test on; add more trials")
        ridges = (settings.ridges or RIDGES) if use_csp else (0.0,)
        held_out = {ridge: {fold: train(ridge, fold) for fold in folds} for ridge in ridges}
        best = max(ridges, key=lambda ridge: separation(np.hstack([s for _, s in held_out[ridge].values()])))
        decoder, _ = train(best, None)
        chosen = {"CSP filters": decoder.filters.shape[1], "ridge": best} if use_csp else {}
        band = {"band": f"{low_hz:g}-{high_hz:g} Hz"}
        return Fit(decoder, lambda fold: held_out[best][fold][0], band | chosen, folds)

    def check(self, channels: int, pipeline: Pipeline) -> None:
        check_shapes(taps=(self.taps, (None, 2)), filters=(self.filters, (channels, None)))
        check_shapes(biases=(self.biases, (None,)), patterns=(self.patterns, self.filters.shape))
        check_shapes(weights=(self.weights, (self.filters.shape[1], len(self.biases))))
        if self.segment_samples != pipeline.samples(SEGMENT_S):
            raise ValueError("alpha's segments do not fit its rate")
        if not np.abs(self.taps).max() > 1e-20:
            raise ValueError("alpha's band-pass passes nothing")

    def scorer(self, talkers: int, window_samples: int) -> Scorer:
        if talkers != len(self.biases):
            raise RtaadError(
                f"this alpha model tells {len(self.biases)} sides apart, not {talkers} talkers; "
                "give each talker's direction in azimuths_deg"
            )
        return _AlphaScorer(self, window_samples)


class _AlphaScorer:
    """Evidence is the score of the last segment, spread over that segment's samples."""

    def __init__(self, decoder: Alpha, window_samples: int) -> None:
        self._decoder = decoder
        self._envelope = AlphaEnvelope(decoder.filters, decoder.taps)
        # A gap must not read as a drop in alpha, so means are taken over the usable share of the filter.
        reach = np.hypot(*decoder.taps.T)
        self._usable_share = FirBank((reach / reach.sum())[:, None, None])
        self._window = SlidingSum(window_samples, len(decoder.weights) + 1)
        self._segment = np.zeros((decoder.segment_samples, len(decoder.weights) + 1))
        self._samples = 0

    def push(self, block: Block) -> Floats:
        share = self._usable_share.process(block.usable.astype(np.float64)[:, None, None])
        rows = np.concatenate([self._envelope.process(block.eeg), share[:, 0]], axis=1)
        self._window.push(rows)
        evidence = _slide(rows, self._segment, self._samples, self._decoder.weights, self._decoder.biases)
        self._samples += len(rows)
        return evidence

    def scores(self) -> Floats:
        return _score(self._window.total, self._decoder.weights, self._decoder.biases)


@kernel
def _score(sums: Floats, weights: Floats, biases: Floats) -> Floats:
    """From the sums of each filter's amplitude and, last, of the usable samples."""
    if sums[-1] < 0.5:
        return np.zeros(len(biases))
    scores = biases.copy()
    for f in range(len(weights)):
        level = np.log(max(sums[f] / sums[-1], _FAINTEST_UV))
        for side in range(len(biases)):
            scores[side] += level * weights[f, side]
    return scores


@kernel
def _slide(rows: Floats, segment: Floats, seen: int, weights: Floats, biases: Floats) -> Floats:
    length = len(segment)
    evidence = np.empty((len(rows), len(biases)))
    sums = segment.sum(axis=0)
    for t in range(len(rows)):
        oldest = segment[(seen + t) % length]
        for column in range(len(sums)):
            sums[column] += rows[t, column] - oldest[column]
            oldest[column] = rows[t, column]
        evidence[t] = _score(sums, weights, biases) * (sums[-1] / length**2)
    return evidence
