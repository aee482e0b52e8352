"""Training the `cnn` decoder with PyTorch."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from rtaad.arrays import Floats, Ints
from rtaad.decoders.algebra.lda import separation
from rtaad.decoders.algebra.linalg import principal_axes, whitener
from rtaad.decoders.cnn.network import CONTEXT, Network
from rtaad.decoders.cnn.weights import EVIDENCE_S, Weights
from rtaad.decoders.training_set import Span, TrainingSet
from rtaad.errors import RtaadError
from rtaad.settings.training import TrainingSettings

SEGMENT_S, SHORTEST_SEGMENT_S = 2.0, 0.5
BATCH = 16  # segments
MIN_STEPS = 16  # in an epoch, however little data there is
PATIENCE = 10  # epochs without a gain on the held-out fold
LEARNING_RATE = 3e-3
WEIGHT_DECAY = 0.1
AVERAGING = 0.95  # the saved weights are a moving average over steps, with this decay
WHITENING_RIDGE = 0.3  # whitening in full lets the network learn the weakest directions' noise by heart
MAX_DIMENSIONS = 64

Batch = tuple[Tensor, Tensor]


def fit_network(data: TrainingSet, settings: TrainingSettings) -> tuple[Weights, int]:
    """Train on all folds but the last, and give the weights that did best on that one, with their epoch."""
    last = data.folds[-1]
    spans = [span for span in data.spans if span.fold != last], data.spans_in(last)
    size = min(data.pipeline.samples(SEGMENT_S), *map(_typical_length, spans))
    training, held_out = (_starts(part, size) for part in spans)
    if size < data.pipeline.samples(SHORTEST_SEGMENT_S) or not (len(training) and len(held_out)):
        raise RtaadError(
            "cnn finds too few unbroken stretches with one label; give trials of several seconds"
        )

    random = np.random.default_rng(settings.seed)
    segments = _Segments(data, size, random)
    held_out = held_out[:: size // 2]
    tests = [
        segments.batch(part) for part in np.array_split(held_out, math.ceil(len(held_out) / (4 * BATCH)))
    ]
    with _repeatably(settings.seed):
        network = Network(segments.whitening.shape[1])
        average = AveragedModel(network, multi_avg_fn=get_ema_multi_avg_fn(AVERAGING))  # type: ignore[no-untyped-call]
        assert isinstance(average.module, Network)
        optimiser = torch.optim.AdamW(network.parameters(), LEARNING_RATE, weight_decay=WEIGHT_DECAY)
        best_d_prime, best_epoch = 0.0, 0
        for epoch in range(1, settings.epochs + 1):
            for _ in range(max(MIN_STEPS, len(training) // (size * BATCH))):
                # Each EEG segment must pick its attended speech from all the speech in the batch.
                scores = network(*segments.batch(random.choice(training, BATCH)))
                optimiser.zero_grad()
                torch.autograd.backward(torch.nn.functional.cross_entropy(scores, torch.arange(BATCH)))
                optimiser.step()
                average.update_parameters(network)
            d_prime = _d_prime(average.module, tests)
            if d_prime > best_d_prime or not best_epoch:
                best_d_prime, best_epoch = d_prime, epoch
                weights = average.module.export(segments.whitening, data.pipeline.samples(EVIDENCE_S))
            elif epoch >= best_epoch + PATIENCE:
                break
    return weights, best_epoch


def _typical_length(spans: Sequence[Span]) -> int:
    """The length of the span that holds the median sample."""
    lengths = np.sort([span.stop - span.start for span in spans])
    return int(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])


def _starts(spans: Sequence[Span], size: int) -> Ints:
    return np.concatenate([np.arange(max(span.start, CONTEXT), span.stop - size + 1) for span in spans])


def _d_prime(network: Network, batches: Sequence[Batch]) -> float:
    with torch.no_grad():
        tables = [network(*batch) for batch in batches]
    return separation(
        np.concatenate([(table.diagonal()[:, None] - table).numpy().ravel() for table in tables])
    )


@contextmanager
def _repeatably(seed: int) -> Iterator[None]:
    """One thread and one seed, without changing either for the caller's own use of PyTorch."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]), torch.set_grad_enabled(True):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


class _Segments:
    """Cuts batches from the training set, with the EEG multiplied by `whitening`."""

    def __init__(self, data: TrainingSet, size: int, random: np.random.Generator) -> None:
        self._data, self._size, self._random = data, size, random
        covariance = data.eeg.T @ data.eeg / data.usable.sum()
        axes = principal_axes(covariance, MAX_DIMENSIONS)
        self.whitening: Floats = axes @ whitener(axes.T @ covariance @ axes, WHITENING_RIDGE)
        self._eeg = (data.eeg @ self.whitening).astype(np.float32)
        self._speech = data.features[:, :, 0].astype(np.float32)

    def batch(self, starts: Ints) -> Batch:
        """The segments' EEG; and their attended speech, followed by that of one ignored talker each."""
        rows = starts[:, None] + np.arange(-CONTEXT, self._size)
        attended, talkers = self._data.attended[starts], self._data.talkers[starts]
        ignored = (attended + self._random.integers(1, talkers)) % talkers
        speech = np.concatenate([self._speech[rows, talker[:, None]] for talker in (attended, ignored)])
        return torch.from_numpy(self._eeg[rows]).transpose(1, 2), torch.from_numpy(speech[:, None])
