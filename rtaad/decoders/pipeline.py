"""What a model remembers of its front end. `rtaad.engine.frontend` runs it."""

from dataclasses import dataclass

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.errors import RtaadError
from rtaad.settings.training import MIN_BAND_HZ, MIN_RATE_HZ, TrainingSettings

FEATURES = ("envelope", "root", "adapted", "onset")  # see rtaad.engine.speech_features
MAX_FIRST_LAG_S = 1.0


@dataclass(frozen=True)
class Pipeline:
    """The decoder's rate, the band of both EEG and speech, and the features taken from each envelope."""

    rate_hz: float
    low_hz: float
    high_hz: float
    features: tuple[str, ...] = ("envelope",)  # empty for decoders that need no audio
    # How long after a sound the decoder's lag 0 lies. The front end delays the speech by that, or else the EEG.
    first_lag_s: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.low_hz < self.high_hz <= self.rate_hz / 2 <= 128:
            raise RtaadError(
                f"the band {self.low_hz:g}-{self.high_hz:g} Hz does not fit a decoder rate of "
                f"{self.rate_hz:g} Hz; keep the band below half the rate, and the rate at most 256 Hz"
            )
        if self.rate_hz < MIN_RATE_HZ or self.low_hz < MIN_BAND_HZ:
            raise RtaadError(
                f"a decoder needs a rate from {MIN_RATE_HZ:g} Hz, and a band from {MIN_BAND_HZ:g} Hz"
            )
        if len(set(self.features)) < len(self.features):
            raise RtaadError(f"speech features {self.features} repeat; give each once")
        if not abs(self.first_lag_s) <= MAX_FIRST_LAG_S:
            raise RtaadError(
                f"the first lag is {self.first_lag_s:g} s; keep it within {MAX_FIRST_LAG_S:g} s of 0"
            )
        if not set(self.features) <= set(FEATURES):
            raise RtaadError(f"speech features {self.features} are unknown; upgrade rtaad")

    def adjusted(self, settings: TrainingSettings, fs: float) -> "Pipeline":
        """With the user's band, rate and first lag where given, and within what EEG at `fs` can hold."""
        low_hz, high_hz = settings.band or (self.low_hz, self.high_hz)
        rate_hz = settings.rate or min(fs, self.rate_hz if 2 * high_hz <= self.rate_hz else 2.25 * high_hz)
        if settings.band is None or settings.rate is None:
            high_hz = min(high_hz, rate_hz / 2)
        first_lag_s = self.first_lag_s if settings.lags is None else settings.lags[0]
        return Pipeline(float(rate_hz), float(low_hz), float(high_hz), self.features, float(first_lag_s))

    @property
    def shift(self) -> int:
        """The first lag in samples."""
        return self.samples(self.first_lag_s)

    def samples(self, seconds: float) -> int:
        return round(seconds * self.rate_hz)


@dataclass(frozen=True, eq=False)
class ChannelProfile:
    """What good EEG looked like in training, for judging and rebuilding channels later."""

    used: Ints  # the model's channels that this decoder reads
    level_uv: Floats  # of each used channel: typical change from one sample to the next; 0 where unknown
    covariance: Floats  # used x used, of those changes, after re-referencing
    reference: Floats  # weights of the used channels in the reference; all 0 keeps the amplifier's

    def __post_init__(self) -> None:
        shape = (len(self.used),)
        fits = self.level_uv.shape == self.reference.shape == self.used.shape == shape
        if not fits or self.covariance.shape != shape * 2 or self.used.dtype != np.int64 or not shape[0]:
            raise ValueError("the channel profile's arrays do not fit each other")
        if self.used.ndim != 1 or len(np.unique(self.used)) < len(self.used):
            raise ValueError("the channel profile repeats a channel")
        if not ((self.level_uv == 0) | (self.level_uv > 1e-20)).all():
            raise ValueError("a channel's level is negative, or next to nothing")
        if (self.reference < 0).any() or (self.reference.any() and abs(self.reference.sum() - 1) > 1e-6):
            raise ValueError("the reference is not an average of channels")
