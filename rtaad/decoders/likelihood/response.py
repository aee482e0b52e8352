"""Estimating the brain's response to speech features, in whitened EEG."""

from dataclasses import dataclass

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.algebra.linalg import lag_matrix, whitener
from rtaad.decoders.training_set import Span, TrainingSet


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
    def of(cls, data: TrainingSet, span: Span, lags: int, residual: Floats, weights: Floats) -> "Moments":
        features = data.features[span.start - lags : span.stop]
        attended = features[:, span.talker]
        both = [lag_matrix(x, lags, len(x), lags) for x in (attended, features.sum(axis=1) - attended)]
        root = np.sqrt(weights[span.start : span.stop, None])
        regressors = np.hstack(both) * root
        return cls(regressors.T @ regressors, regressors.T @ (residual[span.start : span.stop] * root))

    def lead(self, response: Floats) -> tuple[float, float]:
        """The attended talker's summed lead in evidence under a response, and that lead's variance."""
        half = len(response) // 2
        difference = response[:half] - response[half:]
        contrast = np.concatenate([difference, -difference])
        return float(np.sum(contrast * self.cross)), float(np.sum(contrast * (self.gram @ contrast)))


def fit_response(
    moments: Moments, ridge: float, ignored: float, rank: int, *, prior: Floats | None = None
) -> Floats:
    """Regressors x dimensions: a ridge solution of low rank.

    `ignored` is the size expected of the other talkers' response beside the attended one's; 0 leaves it out.
    With a `prior` response, the data only has to give its size and what differs from it.
    """
    half = len(moments.gram) // 2
    expected = np.zeros_like(moments.cross)
    basis = np.diag(np.repeat([1.0, ignored], half))[:, : 2 * half if ignored else half]
    if prior is not None:
        # The prior's size starts at one, held there as firmly as by a few seconds of data.
        fitted, energy = np.sum(prior * moments.cross), np.sum(prior * (moments.gram @ prior))
        expected = prior * np.clip((fitted + 4) / (energy + 4), 0, 1.5)
        courses, sizes, _ = np.linalg.svd(prior, full_matrices=False)
        # Listeners differ less in the response's time course than in its place on the scalp.
        basis = np.hstack([0.3 * basis, courses * np.sqrt(sizes / (sizes[0] or 1.0)) * 2])
    gram = basis.T @ moments.gram @ basis
    white = basis @ whitener(
        gram, ridge * np.trace(moments.gram[:half, :half]) / half / (np.trace(gram) / len(gram) or 1)
    )
    left, sizes, right = np.linalg.svd(
        white.T @ (moments.cross - moments.gram @ expected), full_matrices=False
    )
    rank = min(rank, max(1, len(sizes) - 1))
    noise = sizes[rank] if rank < len(sizes) else 0.0  # the largest singular value that is left out
    shrunk = sizes[:rank] - noise**2 / np.maximum(sizes[:rank], 1e-300)
    return np.asarray(expected + (white @ left[:, :rank] * shrunk) @ right[:rank])
