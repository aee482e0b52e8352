"""Each recording's response to speech over a wide range of lags, to be read at any offset."""

import numpy as np

from rtaad.arrays import Floats, Ints, Samples
from rtaad.decoders.algebra.lagged import lag_matrix
from rtaad.decoders.algebra.linalg import whitener
from rtaad.decoders.likelihood.response import moderation
from rtaad.decoders.likelihood.whitening import Whitened
from rtaad.decoders.training_set import TrainingSet

OFFSETS_S = np.arange(-40, 41) / 128  # ±250 ms, and room for a listener's own latency
_WINDOW_S, _PEAK_S, _SPREAD_S = (-0.05, 0.35), 0.11, 0.13  # where a response that is on time lies
_RIDGE = 0.2
_NOISE_DRAWS = 8


class WideResponses:
    """Whitened cross-correlations, scaled so that the noise in their sum has about unit variance.

    A place is an index into `OFFSETS_S`, and `places` gives one for each recording.
    """

    def __init__(self, data: TrainingSet, whitened: Whitened, recordings: Ints) -> None:
        pipeline, features = data.pipeline, data.features.shape[2]
        first, last = (pipeline.samples(_WINDOW_S[end] + OFFSETS_S[end]) for end in (0, -1))
        lags = last - first + 1
        speech = np.pad(data.features, ((0, -first), (0, 0), (0, 0)))
        gram = np.zeros((lags * features,) * 2)
        halves = np.zeros((2, recordings.max() + 1, len(gram), whitened.residual.shape[1]))
        for start, stop, talker, _ in data.spans:
            regressors, middle = (
                lag_matrix(speech[:, talker], start - first, stop - first, lags),
                (stop - start) // 2,
            )
            regressors *= (whitened.weights[start:stop] * moderation(regressors))[:, None]
            gram += regressors.T @ regressors
            for half, rows in zip(halves, (slice(middle), slice(middle, None)), strict=True):
                half[recordings[data.trial[start]]] += (
                    regressors[rows].T @ whitened.residual[start:stop][rows]
                )
        white = whitener(gram, _RIDGE)
        halves = (white @ halves).reshape(*halves.shape[:2], lags, features, -1)

        window = np.arange(pipeline.samples(_WINDOW_S[0]), pipeline.samples(_WINDOW_S[1]) + 1)
        taper = np.exp(-0.5 * ((window / pipeline.rate_hz - _PEAK_S) / _SPREAD_S) ** 2)
        wanted = window + OFFSETS_S[:, None] * pipeline.rate_hz
        self._readers = taper[:, None] * np.sinc(wanted[:, :, None] - np.arange(first, last + 1))
        self._step = (OFFSETS_S[1] - OFFSETS_S[0]) * pipeline.rate_hz
        on_time = np.kron(self._readers[len(OFFSETS_S) // 2], np.eye(features))
        # The difference of the halves has all of their noise, however it is coloured, and none of the response.
        noise = halves[0] - halves[1]
        rows = noise.reshape(-1, noise.shape[3])
        in_window = on_time @ white @ gram @ white @ on_time.T
        self._shape = _free_dimensions(in_window), _free_dimensions(rows.T @ rows)
        random = np.random.default_rng(0)
        draws = random.integers(len(OFFSETS_S), size=(_NOISE_DRAWS, len(noise)))
        largest = np.mean([np.linalg.norm(self._total(places, noise), 2) for places in draws])
        self.each = halves.sum(axis=0) * np.sqrt(self._shape).sum() / (largest or 1.0)

    def likelihood(self, places: Ints) -> float:
        """The log-likelihood ratio of one shared response of low rank against none (Nakajima et al. 2013)."""
        rows, columns = self._shape
        powers = self._signal(np.linalg.svd(self._total(places, self.each), compute_uv=False))
        gains = powers - rows * np.log1p(powers / rows) - columns * np.log1p(powers / columns)
        return float(np.maximum(gains, 0).sum() / 2)

    def energy_when_moved(self, places: Ints, moves: range) -> Floats:
        """The power of the recordings' shared response in the window, for each move of all of them."""
        low = places.min()
        wide = np.zeros_like(self.each[0])
        for place in np.unique(places):  # line them up on the earliest, over all lags
            ahead = np.arange(len(wide)) + (place - low) * self._step
            wide += np.tensordot(
                np.sinc(ahead[:, None] - np.arange(len(wide))), self.each[places == place].sum(0), 1
            )
        windows = np.tensordot(self._readers[low + np.array(moves)], wide, 1).reshape(
            len(moves), -1, wide.shape[2]
        )
        return np.asarray(np.linalg.eigvalsh(windows @ windows.swapaxes(1, 2))[:, -2:].sum(axis=1))

    def patterns_at_any_offset(self, count: int) -> Floats:
        """Dimensions x components in which the recordings are strongest, whether or not they line up."""
        rows = self.each.reshape(-1, self.each.shape[3])
        return np.linalg.eigh(rows.T @ rows)[1][:, -count:]

    def weighted_patterns(self, places: Ints, count: int) -> Floats:
        """Those of the shared response, scaled so that half the power of a course is a log-likelihood."""
        _, sizes, patterns = np.linalg.svd(self._total(places, self.each), full_matrices=False)
        powers = self._signal(sizes[:count])
        shares = powers / (powers + self._shape[0])
        shares[0] = max(shares[0], 0.25)
        return np.asarray(patterns[:count].T * np.sqrt(shares))

    def courses(self, patterns: Floats) -> Floats:
        """Recordings x offsets x values: the window of each recording's response in these patterns."""
        projected = np.tensordot(self.each, patterns, 1).reshape(*self.each.shape[:2], -1)
        windows = np.tensordot(projected, self._readers, (1, 2))  # recordings x values x offsets x lags
        return windows.swapaxes(1, 2).reshape(len(projected), len(OFFSETS_S), -1)

    def _total(self, places: Ints, each: Floats) -> Floats:
        windows = self._readers[places] @ each.reshape(*each.shape[:2], -1)
        return np.asarray(windows.sum(axis=0).reshape(-1, each.shape[3]))

    def _signal(self, sizes: Samples) -> Floats:
        """The power behind each singular value, or 0 for one that noise alone reaches."""
        rows, columns = self._shape
        excess = np.maximum(sizes**2 - rows - columns, 0) / 2
        return np.where(excess**2 > rows * columns, excess + np.sqrt(np.abs(excess**2 - rows * columns)), 0.0)


def _free_dimensions(covariance: Floats) -> float:
    """How many independent directions of equal variance it is like."""
    return max(1.0, float(np.trace(covariance) ** 2 / (np.sum(covariance**2) or 1.0)))
