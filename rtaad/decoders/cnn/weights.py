"""The network's weights, which PyTorch trains and NumPy runs."""

from dataclasses import dataclass

from rtaad.arrays import Floats

KERNEL = 3
DILATIONS = (1, 3, 9)
EVIDENCE_S = 1.0  # the window whose score feeds the tracker


@dataclass(frozen=True, eq=False)
class Layer:
    """y[t] = max(0, bias + sum over k of x[t - k * dilation] @ taps[k])."""

    taps: Floats  # kernel x inputs x outputs
    bias: Floats  # outputs


@dataclass(frozen=True, eq=False)
class Weights:
    spatial: Floats  # channels x inputs of the first EEG layer
    eeg_layers: tuple[Layer, ...]
    speech_layers: tuple[Layer, ...]
    mix: Floats  # EEG outputs x speech outputs
    evidence_samples: int
