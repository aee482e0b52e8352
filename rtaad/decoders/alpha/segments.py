"""The alpha decoder's training data."""

import numpy as np
from scipy import signal

from rtaad.arrays import Floats
from rtaad.decoders.alpha.filters import AlphaEnvelope
from rtaad.decoders.training_set import TrainingSet
from rtaad.errors import RtaadError

_OVERLAP = 4  # segments that hold each sample
_LOUDEST = 4.0  # times the median power: an artefact counts no more than this in a covariance


class Segments:
    """The labelled samples, in overlapping pieces of `size`. Each has a `side` and a `fold`."""

    def __init__(self, data: TrainingSet, taps: Floats, size: int) -> None:
        self._eeg, self._taps, self.size = data.eeg, taps, size
        late = len(taps) // 2  # the filter's delay, for which the previous label still shows
        stride = max(1, size // _OVERLAP)
        starts = [at for span in data.spans for at in range(span.start + late, span.stop - size + 1, stride)]
        self._starts = np.array(starts, dtype=np.int64)
        self.side, self.fold = data.attended[self._starts], data.fold[self._starts]
        self.sides = int(data.talkers.max())
        scarce = np.flatnonzero(np.bincount(self.side, minlength=self.sides) < _OVERLAP)
        if len(scarce):
            raise RtaadError(
                f"alpha needs good signal for every side, and has almost none for side {scarce[0]} (0 is left); "
                "add trials of several seconds that attend it"
            )

        band = signal.lfilter(taps[:, 0], 1.0, data.eeg, axis=0)
        power = self._means(np.square(band).mean(axis=1))
        weights = 1 / np.maximum(1.0, power / (_LOUDEST * np.median(power) or 1.0))
        self._products = np.zeros((self.fold.max() + 1, self.sides, band.shape[1], band.shape[1]))
        self._counts = np.zeros(self._products.shape[:2])
        for start, side, fold, weight in zip(starts, self.side, self.fold, weights, strict=True):
            piece = band[start : start + size]
            self._products[fold, side] += weight * (piece.T @ piece)
            self._counts[fold, side] += size

    def covariances(self, without_fold: int | None) -> Floats:
        """Sides x channels x channels, in the band."""
        kept = np.arange(len(self._counts)) != without_fold
        return np.asarray(self._products[kept].sum(axis=0) / self._counts[kept].sum(axis=0)[:, None, None])

    def amplitudes(self, filters: Floats) -> Floats:
        """Segments x filters: the band's mean amplitude."""
        return self._means(AlphaEnvelope(filters, self._taps).process(self._eeg))

    def _means(self, values: Floats) -> Floats:
        sums = np.cumsum(values, axis=0)
        return np.asarray((sums[self._starts + self.size - 1] - sums[self._starts - 1]) / self.size)
