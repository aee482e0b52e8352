"""Estimating the brain's response to speech features, in whitened EEG."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.algebra.lagged import lag_matrix
from rtaad.decoders.algebra.linalg import whitener
from rtaad.decoders.training_set import Span, TrainingSet

_PEAK_S, _SPREAD_S, _FLOOR = 0.15, 0.15, 0.05  # the response's expected power over lags
_SMOOTH_S = 0.018
_USUAL_POWER = 5.0  # features have about 1


def moderation(regressors: Floats) -> Floats:
    """A weight for each row of lagged features, so that the first sound after a silence cannot rule a fit."""
    power = np.einsum("tc,tc->t", regressors, regressors) / regressors.shape[1]
    return np.asarray(np.minimum(1, _USUAL_POWER / np.maximum(power, 1e-100)) ** 4)


@dataclass(frozen=True)
class Moments:
    """Weighted X'X and X'R. X holds the attended talker's lagged features, then the others' summed."""

    gram: Floats
    cross: Floats

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.gram + other.gram, self.cross + other.cross)

    def __sub__(self, other: "Moments") -> "Moments":
        return Moments(self.gram - other.gram, self.cross - other.cross)

    @classmethod
    def of(
        cls, data: TrainingSet, spans: Sequence[Span], lags: int, residual: Floats, weights: Floats
    ) -> "Moments":
        size = 2 * lags * data.features.shape[2]
        gram, cross = np.zeros((size, size)), np.zeros((size, residual.shape[1]))
        for span in spans:
            features = data.features[span.start - lags : span.stop]
            attended = features[:, span.talker]
            both = [lag_matrix(x, lags, len(x), lags) for x in (attended, features.sum(axis=1) - attended)]
            regressors = np.hstack(both)
            root = np.sqrt(weights[span.start : span.stop] * moderation(regressors))[:, None]
            regressors *= root
            gram += regressors.T @ regressors
            cross += regressors.T @ (residual[span.start : span.stop] * root)
        return cls(gram, cross)

    def lead(self, response: Floats) -> tuple[float, float]:
        """The attended talker's summed lead in evidence under a response, and that lead's variance."""
        half = len(response) // 2
        difference = response[:half] - response[half:]
        contrast = np.concatenate([difference, -difference])
        return float(np.sum(contrast * self.cross)), float(np.sum(contrast * (self.gram @ contrast)))


def expected_courses(lags: int, rate_hz: float, features: int, taper: bool = True) -> Floats:
    """A root of one talker's prior covariance over lags and features: smooth, and with `taper` largest at 150 ms."""
    times = np.arange(lags) / rate_hz
    size = np.sqrt(_FLOOR + np.exp(-0.5 * ((times - _PEAK_S) / _SPREAD_S) ** 2 * taper))
    variances, axes = np.linalg.eigh(np.exp(-0.5 * ((times[:, None] - times) / _SMOOTH_S) ** 2))
    kept = variances > 1e-3 * variances[-1]
    return np.asarray(np.kron(size[:, None] * axes[:, kept] * np.sqrt(variances[kept]), np.eye(features)))


class ResponseFit:
    """Ridge solutions of low rank, regressors x dimensions, that share one prior over the regressors.

    Parameters
    ----------
    moments : Moments
    courses : ndarray, shape (regressors / 2, any)
        From `expected_courses`.
    ridge : float
    ignored : float
        The size expected of the other talkers' response beside the attended one's; 0 leaves it out.
    prior : ndarray, shape (regressors, dimensions), optional
        A response of other listeners. The data then only has to give its size and what differs from it.
    """

    def __init__(
        self, moments: Moments, courses: Floats, ridge: float, ignored: float, prior: Floats | None = None
    ) -> None:
        basis = np.kron(np.diag([1.0, ignored])[:, : 2 if ignored else 1], courses)
        own = basis[:, : courses.shape[1]]
        load = ridge * np.sum(own * (moments.gram @ own)) / own.shape[1]
        self._expected = np.zeros_like(moments.cross)
        if prior is not None:
            # The prior's size starts at one, held there as firmly as by a few seconds of data.
            fitted, energy = np.sum(prior * moments.cross), np.sum(prior * (moments.gram @ prior))
            self._expected = prior * np.clip((fitted + 4) / (energy + 4), 0, 1.5)
            shapes, sizes, _ = np.linalg.svd(prior, full_matrices=False)
            # Listeners differ less in the response's time course than in its place on the scalp.
            basis = np.hstack(
                [0.3 * basis, (shapes * np.sqrt(sizes / (sizes[0] or 1.0)) * 2)[:, sizes > 1e-3 * sizes[0]]]
            )
        gram = basis.T @ moments.gram @ basis
        self._white = basis @ whitener(gram, load / (np.trace(gram) / len(gram) or 1))
        self._cross = self._white.T @ (moments.cross - moments.gram @ self._expected)

    def responses(self, ranks: Sequence[int]) -> Iterator[Floats]:
        """One for each rank."""
        left, sizes, right = np.linalg.svd(self._cross, full_matrices=False)
        courses = self._white @ left
        for rank in ranks:
            rank = min(rank, max(1, len(sizes) - 1))
            noise = sizes[rank] if rank < len(sizes) else 0.0  # the largest singular value that is left out
            shrunk = sizes[:rank] - noise**2 / np.maximum(sizes[:rank], 1e-300)
            yield self._expected + courses[:, :rank] * shrunk @ right[:rank]


def factorised(response: Floats, lags: int, max_rank: int) -> tuple[Floats, Floats, Floats]:
    """A response as a decoder keeps it: orthonormal patterns, and the attended and ignored talkers' filters."""
    courses, sizes, patterns = np.linalg.svd(response, full_matrices=False)
    rank = int(np.clip(np.sum(sizes > 2e-2 * sizes[0]), 1, max_rank))
    attended, ignored = (courses[:, :rank] * sizes[:rank]).reshape(2, lags, -1, rank)
    return patterns[:rank].T.copy(), attended, ignored
