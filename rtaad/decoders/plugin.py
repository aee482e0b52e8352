"""The public base of other packages' decoders, which turns two methods into the whole internal protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, Self

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.protocol import NO_FACTORS, Block, Factors, Fit, Follows, Scorer
from rtaad.decoders.training_set import TrainingSet
from rtaad.dsp.sums import SlidingSum
from rtaad.errors import RtaadError
from rtaad.settings.training import TrainingSettings

Stretch = tuple[Floats, Floats, int]
Transform = Callable[[Floats, Floats], tuple[Floats, Floats]]


class PluginDecoder(ABC):
    """The base of a decoder in another package: a frozen dataclass of its weights, with `learn` and `start`.

    rtaad filters and repairs the input, cross-validates, calibrates, saves the fields, and tracks delay and
    following. A talker's evidence at a sample is the dot product of the two things that `start`'s function
    returns, and the score is its mean over the window.

    Attributes
    ----------
    name : str
        What users give as ``decoder``, and the name of the entry point in the group ``rtaad.decoders``.
    rate_hz : float
        The rate at which it runs, unless the user's settings or the EEG's own rate say otherwise.
    band_hz : tuple of float
        The band of both the EEG and the envelopes.
    follows : str
        ``envelopes``, or ``sides`` for a decoder that needs no speech.
    """

    name: ClassVar[str]
    rate_hz: ClassVar[float] = 32.0
    band_hz: ClassVar[tuple[float, float]] = (1.0, 9.0)
    follows: ClassVar[Follows] = "envelopes"

    @classmethod
    @abstractmethod
    def learn(cls, stretches: Sequence[Stretch], rate_hz: float) -> Self:
        """Train. This is called once with all the data, and once without each fold.

        Parameters
        ----------
        stretches : sequence of tuple
            Each is ``(eeg, envelopes, attended)``: samples x channels in µV, samples x talkers near unit power,
            and the attended talker's or side's index.
        rate_hz : float
            Their rate.

        Returns
        -------
        PluginDecoder
            An instance whose fields are arrays of floats, numbers and strings.
        """

    @abstractmethod
    def start(self, talkers: int) -> Transform:
        """Begin a run.

        Parameters
        ----------
        talkers : int
            How many talkers or sides there are.

        Returns
        -------
        callable
            It takes consecutive ``(eeg, envelopes)`` as `learn` does, and returns ``(brain, speech)``: samples x
            components from the EEG alone, and samples x talkers x components from the envelopes alone. It may keep
            state, but must give the same numbers however the samples are split.
        """

    @classmethod
    def pipelines(cls, settings: TrainingSettings) -> list[Pipeline]:
        """:meta private:"""
        return [Pipeline(cls.rate_hz, *cls.band_hz, ("envelope",) if cls.follows == "envelopes" else ())]

    @classmethod
    def fit(cls, data: TrainingSet, settings: TrainingSettings) -> Fit:
        """:meta private:"""

        def without(fold: int) -> PluginDecoder:
            stretches = [
                (
                    data.eeg[start:stop].copy(),
                    _envelopes(data.features[start:stop, : data.talkers[start]]),
                    talker,
                )
                for start, stop, talker, own in data.spans
                if own != fold
            ]
            return cls.learn(stretches, data.pipeline.rate_hz)

        return Fit(without(-1), without, {})

    def check(self, channels: int, pipeline: Pipeline) -> None:
        """:meta private:"""
        features = np.zeros((2, 2, len(pipeline.features)))
        self.scorer(2, 2).push(
            Block(np.zeros((2, channels)), features, np.ones(2, np.bool_), np.empty((0, 3)))
        )

    def scorer(self, talkers: int, window_samples: int) -> Scorer:
        """:meta private:"""
        return _PluginScorer(self, talkers, window_samples)


def _envelopes(features: Floats) -> Floats:
    """A side decoder has no features, and gets zeros."""
    return np.asarray(features.sum(axis=2))


class _PluginScorer:
    def __init__(self, decoder: PluginDecoder, talkers: int, window_samples: int) -> None:
        self._name, self._transform = decoder.name, decoder.start(talkers)
        self._sums = SlidingSum(window_samples, talkers)
        self._tracked = decoder.follows == "envelopes"
        if self._tracked:
            self.factors = NO_FACTORS

    def push(self, block: Block) -> Floats:
        envelopes = _envelopes(block.features)
        brain, speech = (
            np.array(each, np.float64, order="C") for each in self._transform(block.eeg.copy(), envelopes)
        )
        if (
            brain.ndim != 2
            or len(brain) != len(envelopes)
            or speech.shape != (*envelopes.shape, brain.shape[1])
        ):
            raise RtaadError(
                f"the decoder {self._name!r} gave shapes {brain.shape} and {speech.shape} for {len(envelopes)} "
                "samples; it must give samples x components, and samples x talkers x components"
            )
        for each in (brain, speech):  # one NaN would stay in every running sum
            np.nan_to_num(each, copy=False, posinf=0.0, neginf=0.0)
        if self._tracked:
            self.factors = Factors(brain, speech)
        evidence: Floats = np.einsum("tc,tkc->tk", brain, speech)
        self._sums.push(evidence)
        return evidence

    def scores(self) -> Floats:
        return self._sums.total / max(1, self._sums.count)
