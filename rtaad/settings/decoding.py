"""`[decoding]`: from scores to decisions and gains."""

from rtaad import limits
from rtaad.errors import unknown_name
from rtaad.settings.section import Section

SMOOTHINGS = ("hmm", "none")


class DecodingSettings(Section, frozen=True, kw_only=True):
    window: float = 5.0  # seconds
    hop: float = 0.25  # seconds
    smoothing: str = "hmm"
    switch_interval_s: float = 60.0  # the tracker's prior: mean time between switches of attention
    assume_as_trained: bool = (
        False  # the tracker then looks for no delay, and trusts that someone is attended
    )
    min_gain_db: float = -10.0
    gain_slew_db_per_s: float = 5.0
    adapt: bool = False
    adapt_memory_s: float = 600.0  # the time constant of forgetting

    def __post_init__(self) -> None:
        limits.check_range("window", self.window, limits.MIN_WINDOW_S, limits.MAX_WINDOW_S, " s")
        limits.check_range("hop", self.hop, limits.MIN_HOP_S, limits.MAX_HOP_S, " s")
        limits.check_range("switch_interval_s", self.switch_interval_s, 1, 86_400)
        limits.check_range("min_gain_db", self.min_gain_db, -60, 0)
        limits.check_range("gain_slew_db_per_s", self.gain_slew_db_per_s, 0.1, 100)
        limits.check_range("adapt_memory_s", self.adapt_memory_s, 60, 3600)
        if self.smoothing not in SMOOTHINGS:
            raise unknown_name("smoothing", self.smoothing, SMOOTHINGS)
