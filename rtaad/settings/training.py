"""`[training]`: also the keywords of `rtaad.train`. What is left as None is chosen from the data."""

from rtaad import limits
from rtaad.errors import RtaadError
from rtaad.settings.section import Section

MIN_RATE_HZ, MAX_RATE_HZ = 8.0, 256.0  # of a decoder
MIN_BAND_HZ = 0.01
MIN_LAG_S, MAX_LAG_S = -0.5, 1.0


class TrainingSettings(Section, frozen=True, kw_only=True):
    decoder: str = "auto"
    band: tuple[float, float] | None = None  # Hz
    rate: float | None = None  # Hz, at which the decoder runs
    lags: tuple[float, float] | None = None  # seconds from a sound to the first and last EEG that is read
    reference: str | tuple[str, ...] = "auto"  # auto, average, none, or channel labels
    ridge: float | tuple[float, ...] | None = None  # relative to the mean variance of the regressors
    components: int | None = None  # response rank, CCA pairs or CSP filters
    electrodes: tuple[str, ...] = ()  # use these alone
    bad_channels: tuple[str, ...] = ()
    channels: int | None = None  # pick the best so many electrodes
    unsupervised: bool = False
    epochs: int = 60  # the most passes over the data for `cnn`
    seed: int = 0

    def __post_init__(self) -> None:
        if self.band is not None and not MIN_BAND_HZ <= self.band[0] < self.band[1] < limits.MAX_RATE_HZ:
            raise RtaadError(f"band is {self.band}; give (low, high) in Hz, with 0.01 <= low < high")
        if self.rate is not None:
            limits.check_range("rate", self.rate, MIN_RATE_HZ, MAX_RATE_HZ, " Hz")
        if self.lags is not None and not MIN_LAG_S <= self.lags[0] <= self.lags[1] <= MAX_LAG_S:
            raise RtaadError(
                f"lags is {self.lags}; give (first, last) in seconds, from {MIN_LAG_S:g} to {MAX_LAG_S:g}"
            )
        if self.ridges == ():
            raise RtaadError("ridge is empty; give at least one value, or leave it out")
        for ridge in self.ridges or ():
            limits.check_range("ridge", ridge, 0, 1e9)
        for name, count in (("components", self.components), ("channels", self.channels)):
            if count is not None:
                limits.check_range(name, count, 1, limits.MAX_CHANNELS)
        limits.check_range("epochs", self.epochs, 1, 10_000)
        limits.check_range("seed", self.seed, 0, 2**32 - 1)

    def lag_span_s(self, usual_s: float) -> float:
        """From the first lag to the last. The front end sees to the first."""
        return usual_s if self.lags is None else self.lags[1] - self.lags[0]

    @property
    def ridges(self) -> tuple[float, ...] | None:
        return (self.ridge,) if isinstance(self.ridge, int | float) else self.ridge
