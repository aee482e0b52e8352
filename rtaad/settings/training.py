"""`[training]`: also the keywords of `rtaad.train`. What is left as None is chosen from the data."""

from rtaad import limits
from rtaad.errors import RtaadError
from rtaad.settings.section import Section


class TrainingSettings(Section, frozen=True, kw_only=True):
    decoder: str = "auto"
    band: tuple[float, float] | None = None  # Hz
    rate: float | None = None  # Hz, at which the decoder runs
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
        if self.band is not None and not 0.01 <= self.band[0] < self.band[1] < limits.MAX_RATE_HZ:
            raise RtaadError(f"band is {self.band}; give (low, high) in Hz, with 0.01 <= low < high")
        if self.rate is not None:
            limits.check_range("rate", self.rate, 8, 256, " Hz")
        if self.ridges == ():
            raise RtaadError("ridge is empty; give at least one value, or leave it out")
        for ridge in self.ridges or ():
            limits.check_range("ridge", ridge, 0, 1e9)
        for name, count in (("components", self.components), ("channels", self.channels)):
            if count is not None:
                limits.check_range(name, count, 1, limits.MAX_CHANNELS)
        limits.check_range("epochs", self.epochs, 1, 10_000)
        limits.check_range("seed", self.seed, 0, 2**32 - 1)

    @property
    def ridges(self) -> tuple[float, ...] | None:
        return (self.ridge,) if isinstance(self.ridge, int | float) else self.ridge
