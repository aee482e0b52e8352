"""Picking the electrodes that carry most of the response to speech."""

import numpy as np

from rtaad.arrays import Ints
from rtaad.decoders.algebra.linalg import regularised, whitener
from rtaad.decoders.likelihood.decoder import LONGEST_LAG_S
from rtaad.decoders.likelihood.response import Moments, ResponseFit, expected_courses
from rtaad.decoders.training_set import TrainingSet

_RANK = 4


def best_electrodes(data: TrainingSet, count: int, differential: bool) -> Ints:
    """Columns of the data, by dropping the least useful electrode until `count` are left.

    With response patterns A and noise covariance S, the information is trace(A' S^-1 A), and dropping
    electrode c loses |(S^-1 A)[c]|² / S^-1[c, c]. So one that only measures its neighbours' noise can stay.
    """
    # One filter for all channels flattens the 1/f spectrum without mixing them.
    memory = np.sum(data.eeg[1:] * data.eeg[:-1]) / np.sum(data.eeg**2)
    flat = np.concatenate([data.eeg[:1], data.eeg[1:] - memory * data.eeg[:-1]])
    power = np.einsum("tc,tc->t", flat, flat)
    weights = np.minimum(1, np.median(power[data.attended >= 0]) / np.maximum(power, 1e-300)) * (
        data.attended >= 0
    )
    noise = regularised((flat * weights[:, None]).T @ flat / weights.sum(), 0.01)
    white = whitener(noise, 0.0)
    lags, residual = data.pipeline.samples(LONGEST_LAG_S) + 1, flat @ white
    moments = Moments.of(data, data.spans, lags, residual, weights)
    courses = expected_courses(lags, data.pipeline.rate_hz, len(data.pipeline.features))
    response = next(ResponseFit(moments, courses, 0.1, 0.0).responses([_RANK])) @ np.linalg.inv(white)
    signal = response.T @ moments.gram @ response
    if differential:  # the few electrodes will have no common reference but each other
        noise = noise + 1e3 * np.trace(noise) / len(noise)
    kept = np.arange(len(noise))
    while len(kept) > count:
        precision = np.linalg.inv(noise[np.ix_(kept, kept)])
        loss = np.sum(precision @ signal[np.ix_(kept, kept)] * precision, axis=1) / np.diag(precision)
        kept = np.delete(kept, loss.argmin())
    return kept
