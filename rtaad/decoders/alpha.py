"""The attended side from alpha power, which is higher over the hemisphere on that side."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy import signal

from rtaad.arrays import Flags, Floats, Ints
from rtaad.decoders.alpha_filters import AlphaEnvelope, analytic_taps, common_spatial_patterns, patterns_of
from rtaad.decoders.frontend_spec import Pipeline
from rtaad.decoders.lda import discriminants, separation
from rtaad.decoders.protocol import Block, Fit, Follows, Scorer, check_shapes
from rtaad.decoders.training_set import TrainingSet
from rtaad.dsp.fir import FirBank
from rtaad.dsp.jit import kernel
from rtaad.dsp.sums import SlidingSum
from rtaad.errors import RtaadError
from rtaad.settings.training import TrainingSettings

BAND_HZ = (8.0, 13.0)
CSP_FILTERS = 6
RIDGES = (1e-3, 1e-2, 1e-1)
SEGMENT_S = 1.0  # the window of training, and of the tracker's evidence
_LOUDEST = 4.0  # times the median power: a segment counts no more than this in a covariance
_FAINTEST_UV = 1e-6


@dataclass(frozen=True, eq=False)
class Alpha:
    """score = log(mean over the window of |taps * (eeg @ filters)|) @ weights + biases."""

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
        segments = _Segments(data, analytic_taps(low_hz, high_hz, data.pipeline.rate_hz))
        use_csp = settings.components is not None or not settings.electrodes

        def train(ridge: float, kept: Flags) -> tuple["Alpha", Floats]:
            """The decoder from the kept segments, and the attended side's lead in all the others."""
            filters = patterns = np.eye(data.eeg.shape[1])
            if use_csp:
                covariances = segments.covariances(kept)
                filters = common_spatial_patterns(covariances, settings.components or CSP_FILTERS, ridge)
                patterns = patterns_of(filters, covariances.sum(axis=0))
            features = segments.log_amplitudes(filters)
            weights, biases = discriminants(features[kept], segments.side[kept], segments.sides, None)
            leads = (features @ weights + biases)[~kept, segments.side[~kept]]
            return cls(segments.taps, filters, patterns, weights, biases, segments.size), leads

        ridges = (settings.ridges or RIDGES) if use_csp else (0.0,)
        folds = segments.spare_folds()
        held_out = {ridge: {fold: train(ridge, segments.fold != fold) for fold in folds} for ridge in ridges}
        best = max(
            ridges, key=lambda ridge: separation(np.hstack([fit[1] for fit in held_out[ridge].values()]))
        )
        decoder, _ = train(best, segments.fold >= 0)
        chosen = {"CSP filters": decoder.filters.shape[1], "ridge": best} if use_csp else {}
        return Fit(
            decoder,
            lambda fold: held_out[best][fold][0],
            {"band": f"{low_hz:g}-{high_hz:g} Hz", **chosen},
            folds,
        )

    def check(self, channels: int, pipeline: Pipeline) -> None:
        check_shapes(taps=(self.taps, (None, 2)), filters=(self.filters, (channels, None)))
        check_shapes(biases=(self.biases, (None,)), patterns=(self.patterns, self.filters.shape))
        check_shapes(weights=(self.weights, (self.filters.shape[1], len(self.biases))))
        if self.segment_samples != pipeline.samples(SEGMENT_S):
            raise ValueError("alpha's segments do not fit its rate")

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


class _Segments:
    """The labelled training data, in pieces of one length."""

    def __init__(self, data: TrainingSet, taps: Floats) -> None:
        self.taps, self._eeg = taps, data.eeg
        self.size = size = data.pipeline.samples(SEGMENT_S)
        late = len(taps) // 2  # the filter's delay, for which the previous label still shows
        starts = [at for span in data.spans for at in range(span.start + late, span.stop - size + 1, size)]
        self._rows: Ints = np.array(starts, dtype=np.int64)[:, None] + np.arange(size)
        self.side, self.fold = data.attended[starts], data.fold[starts]
        self.sides = int(data.talkers.max())
        scarce = np.flatnonzero(np.bincount(self.side, minlength=self.sides) < 2)
        if len(scarce):
            raise RtaadError(
                f"alpha needs good signal for every side, and has almost none for side {scarce[0]} (0 is left); "
                "add trials of several seconds that attend it"
            )
        self._band = signal.lfilter(taps[:, 0], 1.0, data.eeg, axis=0)[self._rows]
        power = np.square(self._band).mean(axis=(1, 2))
        self._band /= np.sqrt(np.maximum(1.0, power / (_LOUDEST * np.median(power) or 1.0)))[:, None, None]

    def spare_folds(self) -> tuple[int, ...]:
        """The folds without which every side is still there."""
        folds = [
            int(f) for f in np.unique(self.fold) if len(np.unique(self.side[self.fold != f])) == self.sides
        ]
        if not folds:
            raise RtaadError("alpha has one trial for each side, and none to test on; add more trials")
        return tuple(folds)

    def covariances(self, kept: Flags) -> Floats:
        """Sides x channels x channels."""
        own = [self._band[kept & (self.side == side)] for side in range(self.sides)]
        flat = [segments.reshape(-1, segments.shape[2]) for segments in own]
        return np.array([samples.T @ samples / len(samples) for samples in flat])

    def log_amplitudes(self, filters: Floats) -> Floats:
        """Segments x filters."""
        amplitudes = AlphaEnvelope(filters, self.taps).process(self._eeg)
        return np.asarray(np.log(np.maximum(amplitudes[self._rows].mean(axis=1), _FAINTEST_UV)))
