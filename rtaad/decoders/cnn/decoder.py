"""The dilated convolutional network of Accou et al. (2021), run without PyTorch."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from rtaad.arrays import Floats
from rtaad.decoders.cnn.similarity import VARIANCE_FLOOR, SlidingSimilarity
from rtaad.decoders.cnn.weights import DILATIONS, EVIDENCE_S, KERNEL, Layer, Weights
from rtaad.decoders.pipeline import Pipeline
from rtaad.decoders.protocol import NO_FACTORS, Block, Factors, Fit, Follows, Scorer, check_shapes
from rtaad.decoders.training_set import TrainingSet
from rtaad.dsp.fir import FirBank
from rtaad.dsp.standardise import Standardiser
from rtaad.errors import RtaadError
from rtaad.settings.training import TrainingSettings


@dataclass(frozen=True, eq=False)
class Cnn(Weights):
    """score = sum of mix[i, j] x the cosine similarity of EEG output i and speech output j over the window.

    Each output's mean over the window is removed first. Otherwise the network could score a voice for how
    it sounds, whatever the EEG does. All talkers pass through the same speech layers.
    """

    name: ClassVar[str] = "cnn"
    follows: ClassVar[Follows] = "envelopes"

    @classmethod
    def pipelines(cls, settings: TrainingSettings) -> list[Pipeline]:
        return [Pipeline(70.0, 1.0, 32.0, ("root",))]

    @classmethod
    def fit(cls, data: TrainingSet, settings: TrainingSettings) -> Fit:
        try:
            from rtaad.decoders.cnn.training import fit_network
        except (ImportError, OSError) as error:  # OSError: Windows, where a library of PyTorch's is missing
            cause = str(error).partition("\n")[0]
            raise RtaadError(
                f"training cnn needs PyTorch ({cause}); "
                'run `pip install ".[cnn]"` in the rtaad checkout or `pip install torch`, or choose another decoder'
            ) from error
        weights, epochs = fit_network(data, settings)
        decoder = cls(**vars(weights))
        return Fit(decoder, lambda fold: decoder, {"epochs": epochs}, (data.folds[-1],))

    def check(self, channels: int, pipeline: Pipeline) -> None:
        check_shapes(spatial=(self.spatial, (channels, None)))
        outputs = (
            _outputs(self.eeg_layers, self.spatial.shape[1]),
            _outputs(self.speech_layers, len(pipeline.features)),
        )
        check_shapes(mix=(self.mix, outputs))
        if self.evidence_samples != pipeline.samples(EVIDENCE_S):
            raise ValueError("cnn's evidence window does not fit its rate")

    def scorer(self, talkers: int, window_samples: int) -> Scorer:
        return _CnnScorer(self, talkers, window_samples)


def _outputs(layers: tuple[Layer, ...], width: int) -> int:
    if len(layers) != len(DILATIONS):
        raise ValueError(f"cnn has {len(layers)} layers, not {len(DILATIONS)}")
    for layer in layers:
        check_shapes(taps=(layer.taps, (KERNEL, width, None)))
        width = layer.taps.shape[2]
        check_shapes(bias=(layer.bias, (width,)))
    return width


class _Stack:
    """The layers, running on each of `groups` signals."""

    def __init__(self, layers: tuple[Layer, ...], groups: int) -> None:
        self._layers = []
        for layer, dilation in zip(layers, DILATIONS, strict=True):
            spaced = np.zeros(((KERNEL - 1) * dilation + 1, *layer.taps.shape[1:]))
            spaced[::dilation] = layer.taps
            self._layers.append((FirBank(spaced, groups), layer.bias))

    def process(self, samples: Floats) -> Floats:
        for bank, bias in self._layers:
            samples = np.maximum(bank.process(samples) + bias, 0.0)
        return samples


class _CnnScorer:
    factors = NO_FACTORS

    def __init__(self, decoder: Cnn, talkers: int, window_samples: int) -> None:
        self._decoder = decoder
        self._eeg = _Stack(decoder.eeg_layers, 1)
        self._speech = _Stack(decoder.speech_layers, talkers)
        self._window = SlidingSimilarity(decoder.mix, talkers, window_samples)
        self._recent = SlidingSimilarity(decoder.mix, talkers, decoder.evidence_samples)
        self._standard_brain = Standardiser(decoder.mix.shape[0], decoder.evidence_samples, VARIANCE_FLOOR)
        self._standard_speech = Standardiser(
            talkers * decoder.mix.shape[1], decoder.evidence_samples, VARIANCE_FLOOR
        )

    def push(self, block: Block) -> Floats:
        brain = self._eeg.process((block.eeg @ self._decoder.spatial)[:, None, :])[:, 0]
        speech = self._speech.process(block.features)
        self._window.push(brain, speech)
        self.factors = Factors(
            self._standard_brain.process(brain) @ self._decoder.mix / self._decoder.evidence_samples,
            self._standard_speech.process(speech.reshape(len(speech), -1)).reshape(speech.shape),
        )
        # Each sample lies in so many of the short windows, and must count once.
        return self._recent.push(brain, speech, score_each=True) / self._decoder.evidence_samples

    def scores(self) -> Floats:
        return self._window.scores()
