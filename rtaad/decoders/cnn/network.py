"""The `cnn` decoder as a PyTorch module. Only training imports this."""

import numpy as np
import torch
from torch import Tensor, nn

from rtaad.arrays import Floats
from rtaad.decoders.cnn.similarity import VARIANCE_FLOOR
from rtaad.decoders.cnn.weights import DILATIONS, KERNEL, Layer, Weights

SPATIAL_FILTERS = 8
FILTERS = 16
CONTEXT = (KERNEL - 1) * sum(DILATIONS)  # samples before the first one that is scored


class Network(nn.Module):
    """Inputs are segments x columns x (`CONTEXT` + samples)."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.spatial = nn.Conv1d(channels, SPATIAL_FILTERS, 1, bias=False)
        self.eeg_layers, self.speech_layers = _stack(SPATIAL_FILTERS), _stack(1)
        self.mix = nn.Parameter(torch.eye(FILTERS))

    def forward(self, eeg: Tensor, speech: Tensor) -> Tensor:
        """The score of every EEG segment (rows) with every speech segment (columns)."""
        brain = self.mix.T @ _standardised(self.eeg_layers(self.spatial(eeg)))
        return brain.flatten(1) @ _standardised(self.speech_layers(speech)).flatten(1).T / brain.shape[2]

    def export(self, whitening: Floats, evidence_samples: int) -> Weights:
        """The weights for EEG that has not yet been multiplied by `whitening`."""
        spatial = whitening @ _array(self.spatial.weight[:, :, 0].T)
        return Weights(
            spatial, _layers(self.eeg_layers), _layers(self.speech_layers), _array(self.mix), evidence_samples
        )


def _stack(inputs: int) -> nn.Sequential:
    stack = nn.Sequential()
    for dilation in DILATIONS:
        convolution = nn.Conv1d(inputs, FILTERS, KERNEL, dilation=dilation)
        nn.init.constant_(
            convolution.get_parameter("bias"), 0.5
        )  # it starts nearly linear, with no dead unit
        stack.append(convolution).append(nn.ReLU())
        inputs = FILTERS
    return stack


def _standardised(outputs: Tensor) -> Tensor:
    centred = outputs - outputs.mean(dim=2, keepdim=True)
    return centred * torch.rsqrt(centred.square().mean(dim=2, keepdim=True) + VARIANCE_FLOOR)


def _layers(stack: nn.Sequential) -> tuple[Layer, ...]:
    # PyTorch holds outputs x inputs x kernel, with the oldest sample first.
    return tuple(
        Layer(_array(layer.weight.flip(2).permute(2, 1, 0)), _array(layer.get_parameter("bias")))
        for layer in stack
        if isinstance(layer, nn.Conv1d)
    )


def _array(weights: Tensor) -> Floats:
    return np.array(weights.detach().numpy(), dtype=np.float64, order="C")
