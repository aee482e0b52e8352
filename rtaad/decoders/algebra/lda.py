"""Shrinkage linear discriminant analysis, for the side decoders."""

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.decoders.algebra.linalg import ridge_solve


def discriminants(features: Floats, labels: Ints, classes: int, ridge: float | None) -> tuple[Floats, Floats]:
    """Weights (features x classes) and biases, such that `features @ weights + biases` is each class's
    log-likelihood less the mean of all. Every class must occur, and none is favoured for being commoner.

    The pooled covariance of the standardised features gets `ridge` added to its diagonal. None picks
    that amount as Ledoit and Wolf (2004) do.
    """
    from sklearn.covariance import ledoit_wolf_shrinkage

    means = np.array([features[labels == label].mean(axis=0) for label in range(classes)])
    residuals = features - means[labels]
    spread = residuals.std(axis=0)
    spread[spread == 0] = 1.0
    residuals /= spread
    if ridge is None:
        shrinkage = min(ledoit_wolf_shrinkage(residuals, assume_centered=True), 0.999)
        ridge = shrinkage / (1 - shrinkage)
    centre = means.mean(axis=0)
    offsets = (means - centre).T
    covariance = residuals.T @ residuals / len(residuals)
    weights = (1 + ridge) * ridge_solve(covariance, offsets / spread[:, None], ridge) / spread[:, None]
    halfway = -0.5 * (offsets * weights).sum(axis=0)
    return weights, halfway - halfway.mean() - centre @ weights


def separation(leads: Floats) -> float:
    """Mean over spread, for the right class's lead on held-out data."""
    return float(np.mean(leads) / (np.std(leads) or np.inf))


def spare_folds(labels: Ints, classes: int, folds: Ints) -> tuple[int, ...]:
    """The folds that can be held out, because the others still have every class."""
    return tuple(int(fold) for fold in np.unique(folds) if len(np.unique(labels[folds != fold])) == classes)
