"""The decoder of other listeners, which fits any cap."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.algebra.linalg import check_covariance
from rtaad.decoders.likelihood.decoder import Likelihood
from rtaad.decoders.likelihood.response import factorised
from rtaad.decoders.likelihood.running_whitening import RunningWhitening
from rtaad.decoders.likelihood.whitening import Leveller
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.protocol import Block, check_shapes

_FAINTEST_VIEW = 0.05  # of the best seen direction; a cap's other directions are dropped


@dataclass(frozen=True, eq=False)
class Starter(Likelihood):
    """`Likelihood` with r[t] = S^(-1/2) (x[t] - B x[t-1]), where B and S are learnt from the listener as it runs.

    x is the EEG in smooth maps over the scalp; here `whitening` holds only the matrix from channels to those.
    B predicts x from its last sample, and S is the covariance of what is left. Whitened so, people are alike
    enough to share one response (He and Wu 2020).
    """

    name: ClassVar[str] = "starter"

    background: Floats  # the usual covariance of [x[t], x[t-1]], from which B and S start

    def check(self, channels: int, pipeline: Pipeline) -> None:
        super().check(channels, pipeline)
        check_shapes(
            whitening=(self.whitening, (1, channels, None)),
            background=(self.background, (2 * len(self.patterns),) * 2),
        )
        check_covariance("background", self.background)

    def projection(self) -> Callable[[Block], tuple[Floats, Floats]]:
        whitening = RunningWhitening(self.background, len(self.patterns), self.rate_hz)
        leveller = Leveller(self.rate_hz)

        def project(block: Block) -> tuple[Floats, Floats]:
            residual = whitening.process(block.eeg @ self.whitening[0], block.usable)
            weights = leveller.process(residual, block.usable)
            return residual @ self.patterns, weights

        return project

    def at_rate(self, rate_hz: float, lags: int) -> "Starter":
        """For another front end with the same features. Near enough for a prior, which is fitted again."""
        own_lags = np.arange(lags)[:, None] * self.rate_hz / rate_hz
        resampling = np.sinc(own_lags - np.arange(len(self.attended))) * self.rate_hz / rate_hz
        attended, ignored = (np.tensordot(resampling, each, 1) for each in (self.attended, self.ignored))
        return replace(self, attended=attended, ignored=ignored, rate_hz=rate_hz)

    def through(self, to_own: Floats) -> "Starter":
        """For another cap, given the matrix that estimates this decoder's channels from that cap's.

        A sparse cap sees only some of the maps, and so only that part of the response.
        """
        channels, sizes, maps = np.linalg.svd(to_own @ self.whitening[0], full_matrices=False)
        seen = sizes > _FAINTEST_VIEW * sizes[0]
        maps, rank = maps[seen].T, self.patterns.shape[1]
        response = np.concatenate([self.attended, self.ignored]).reshape(-1, rank) @ self.patterns.T @ maps
        patterns, attended, ignored = factorised(response, len(self.attended), rank)
        both = np.kron(np.eye(2), maps)
        return replace(
            self,
            whitening=(channels * sizes)[None, :, seen],
            patterns=patterns,
            attended=attended,
            ignored=ignored,
            background=both.T @ self.background @ both,
        )
