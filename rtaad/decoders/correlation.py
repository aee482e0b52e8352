"""Plain cross-correlation, which needs no training."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.decoders.algebra.lagged import attended_lags
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.protocol import NO_FACTORS, Block, Factors, Fit, Follows, Scorer
from rtaad.decoders.training_set import TrainingSet
from rtaad.dsp.jit import kernel
from rtaad.settings.training import TrainingSettings

FIRST_LAG_S, LAST_LAG_S = -0.1, 0.4
TRAINED_CHANNELS = 4
_PEAK_LAGS = 3
# Times the first lag. A younger pick would have seen the EEG that the tracker pairs with it at negative delays.
_PICK_AGE = 6


@dataclass(frozen=True, eq=False)
class Correlation:
    """score = the largest |r(eeg[c], speech at lag l)| over `columns` and lags.

    Lag l compares eeg[t - delay] with speech[t - l]. Training narrows channels and lags to the best few.
    """

    name: ClassVar[str] = "correlation"
    follows: ClassVar[Follows] = "envelopes"
    knows_polarity: ClassVar[bool] = False

    columns: Ints
    delay: int  # samples
    first_lag: int
    last_lag: int

    @classmethod
    def pipelines(cls, settings: TrainingSettings) -> list[Pipeline]:
        return [Pipeline(32.0, 2.0, 9.0)]

    @classmethod
    def untrained(cls, channels: int, pipeline: Pipeline) -> "Correlation":
        delay = pipeline.samples(-FIRST_LAG_S)
        return cls(np.arange(channels, dtype=np.int64), delay, 0, delay + pipeline.samples(LAST_LAG_S))

    @classmethod
    def fit(cls, data: TrainingSet, settings: TrainingSettings) -> Fit:
        whole = cls.untrained(data.eeg.shape[1], data.pipeline)
        crosses = np.zeros((max(data.folds) + 1, whole.last_lag + 1, data.eeg.shape[1]))
        for span in data.spans:
            eeg = data.eeg[span.start - whole.delay : span.stop - whole.delay]
            crosses[span.fold] += attended_lags(data, span, whole.last_lag + 1).T @ eeg
        crosses /= np.linalg.norm(data.eeg, axis=0) + 1e-300

        def narrowed(cross: Floats) -> "Correlation":
            lag = int(np.abs(cross).max(axis=1).argmax())
            columns = np.argsort(-np.abs(cross[lag]))[: settings.components or TRAINED_CHANNELS]
            return cls(columns.astype(np.int64), whole.delay, max(0, lag - 1), min(whole.last_lag, lag + 1))

        total = crosses.sum(axis=0)
        decoder = narrowed(total)
        chosen = {"best channels": " ".join(data.channels[column] for column in decoder.columns)}
        return Fit(decoder, lambda fold: narrowed(total - crosses[fold]), chosen)

    def check(self, channels: int, pipeline: Pipeline) -> None:
        columns_fit = (
            self.columns.ndim == 1 and len(self.columns) and np.isin(self.columns, range(channels)).all()
        )
        lags_fit = 0 <= self.first_lag <= self.last_lag <= 1024 and 0 <= self.delay <= 1024
        if not (columns_fit and lags_fit and pipeline.features):
            raise ValueError("the correlation's channels or lags do not fit its front end")

    def scorer(self, talkers: int, window_samples: int) -> Scorer:
        return _CorrelationScorer(self, talkers, window_samples)


class _Running(NamedTuple):
    """Each sum is there twice: over the window, and over this lap of it."""

    eeg: Floats  # history x channels
    speech: Floats  # history x talkers
    xy: Floats  # 2 x talkers x lags x channels
    xx: Floats  # 2 x channels
    yy: Floats  # 2 x talkers x lags
    best: Ints  # recent samples x talkers x (lag, channel, sign)
    scores: Floats


class _CorrelationScorer:
    """Keeps the raw window, and running sums for each talker, lag and channel.

    As in `SlidingSum`, a second set of sums replaces the first after each window, so no error gathers.
    Evidence is each new product at the channel and lag that led before it, so noise gives none on average.
    """

    factors = NO_FACTORS

    def __init__(self, model: Correlation, talkers: int, window_samples: int) -> None:
        self._model, self._window = model, window_samples
        channels, lags = len(model.columns), model.last_lag - model.first_lag + 1
        history = window_samples + max(model.last_lag, model.delay) + 1
        self._running = _Running(
            np.zeros((history, channels)),
            np.zeros((history, talkers)),
            np.zeros((2, talkers, lags, channels)),
            np.zeros((2, channels)),
            np.zeros((2, talkers, lags)),
            np.zeros((1 if lags <= _PEAK_LAGS else _PICK_AGE * model.delay + 1, talkers, 3), dtype=np.int64),
            np.zeros(talkers),
        )
        self._seen = 0
        # Narrowed to one peak, it would lose the response at another delay, and the sign with it. So the
        # factors are then the channels' sum, each the way round that agrees with the best one.
        self._agreement = np.zeros(channels) if lags <= _PEAK_LAGS else None

    def push(self, block: Block) -> Floats:
        model = self._model
        eeg = block.eeg.take(model.columns, axis=1)
        lags = (model.delay, model.first_lag)
        brain, speech, middle = _slide(eeg, block.features, self._seen, self._window, lags, self._running)
        self._seen += len(eeg)
        if self._agreement is None:
            self.factors = Factors(brain, speech)
        else:
            self.factors = Factors(_signed_sum(brain, self._agreement), middle)
        return np.einsum("tc,tkc->tk", brain, speech)  # type: ignore[no-any-return]

    def scores(self) -> Floats:
        return self._running.scores.copy()


@kernel
def _signed_sum(brain: Floats, agreement: Floats) -> Floats:
    total = np.zeros((len(brain), 1))
    for t in range(len(brain)):
        for c in range(len(agreement)):
            agreement[c] += brain[t, c] * brain[t, 0]
            total[t, 0] += np.sign(agreement[c]) * brain[t, c] / len(agreement)
    return total


@kernel
def _slide(
    eeg: Floats, features: Floats, seen: int, window: int, offsets: tuple[int, int], running: _Running
) -> tuple[Floats, Floats, Floats]:
    """The EEG at unit power; each talker's speech at its leading lag, on its leading channel; and at the middle lag."""
    delay, first_lag = offsets
    past_eeg, past_speech, xy, xx, yy, best, scores = running
    _, talkers, lags, channels = xy.shape
    size = len(past_eeg)
    brain, speech = np.empty(eeg.shape), np.zeros((len(eeg), talkers, channels))
    middle = np.empty((len(eeg), talkers, 1))
    inverse = np.empty(channels)
    for row in range(len(eeg)):
        t = seen + row
        for c in range(channels):
            past_eeg[t % size, c] = eeg[row, c]
        for k in range(talkers):
            past_speech[t % size, k] = features[row, k, 0]
        new, old = past_eeg[(t - delay) % size], past_eeg[(t - delay - window) % size]
        lap_ends = (t + 1) % window == 0
        for c in range(channels):
            xx[1, c] += new[c] ** 2
            xx[0, c] = xx[1, c] if lap_ends else xx[0, c] + new[c] ** 2 - old[c] ** 2
            xx[1, c] *= not lap_ends
            inverse[c] = 1 / xx[0, c] if xx[0, c] > 1e-12 else 0.0
            brain[row, c] = new[c] * np.sqrt(min(t + 1, window) * inverse[c])
        for k in range(talkers):
            pick = best[t % len(best), k]  # the oldest, which this sample's replaces
            lag, c = pick[0], pick[1]
            speech[row, k, c] = pick[2] * past_speech[(t - first_lag - lag) % size, k]
            middle[row, k, 0] = past_speech[(t - first_lag - lags // 2) % size, k]
            highest = 0.0
            for lag in range(lags):
                y = past_speech[(t - first_lag - lag) % size, k]
                y_old = past_speech[(t - first_lag - lag - window) % size, k]
                yy[1, k, lag] += y * y
                yy[0, k, lag] = yy[1, k, lag] if lap_ends else yy[0, k, lag] + y * y - y_old * y_old
                yy[1, k, lag] *= not lap_ends
                total, lap = xy[0, k, lag], xy[1, k, lag]
                for c in range(channels):
                    lap[c] += new[c] * y
                    total[c] = lap[c] if lap_ends else total[c] + new[c] * y - old[c] * y_old
                    lap[c] = 0.0 if lap_ends else lap[c]
                if yy[0, k, lag] > 1e-9:
                    scale = 1 / yy[0, k, lag]
                    for c in range(channels):
                        square = total[c] ** 2 * inverse[c] * scale
                        if square > highest:
                            highest, pick[0], pick[1] = square, lag, c
            pick[2] = np.sign(xy[0, k, pick[0], pick[1]])
            scores[k] = np.sqrt(highest)
    return brain, speech, middle
