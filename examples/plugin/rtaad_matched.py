"""A decoder in a package of its own: one spatial filter, and the response to speech that it sees."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

import rtaad

RESPONSE_S = 0.35


@dataclass(frozen=True, eq=False)
class Matched(rtaad.PluginDecoder):
    name = "matched"
    band_hz = (2.0, 12.0)

    spatial: NDArray[np.float64]  # channels
    response: NDArray[np.float64]  # lags

    @classmethod
    def learn(cls, stretches, rate_hz):
        lags = round(RESPONSE_S * rate_hz)
        covariance = sum(eeg.T @ eeg for eeg, _, _ in stretches) / sum(len(eeg) for eeg, _, _ in stretches)
        whitener = np.linalg.inv(
            np.linalg.cholesky(covariance + 1e-3 * np.diag(covariance.diagonal() + 1e-9))
        )
        cross = sum(
            np.array([envelopes[: max(0, len(eeg) - lag), attended] @ eeg[lag:] for lag in range(lags)])
            for eeg, envelopes, attended in stretches
        )
        responses, _, filters = np.linalg.svd(cross @ whitener.T, full_matrices=False)
        return cls(filters[0] @ whitener, responses[:, 0])

    def start(self, talkers):
        state = np.zeros((len(self.response) - 1, talkers))

        def transform(eeg, envelopes):
            expected, state[:] = signal.lfilter(self.response, 1.0, envelopes, axis=0, zi=state)
            return (eeg @ self.spatial)[:, None], expected[:, :, None]

        return transform
