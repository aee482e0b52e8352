"""From probabilities to the gains that a hearing aid should apply."""

from collections.abc import Sequence


class Gains:
    """The likeliest talker stays at 0 dB, and each other one sinks as it gets less likely than that one.

    The floor keeps every talker audible, so that the listener can switch. The slew keeps changes calm.
    """

    def __init__(self, talkers: int, min_gain_db: float, slew_db_per_s: float) -> None:
        self.min_gain_db = min_gain_db
        self.slew_db_per_s = slew_db_per_s
        self.db = [0.0] * talkers

    def follow(self, probabilities: list[float], seconds: float, present: Sequence[bool] = ()) -> list[float]:
        """Move towards these probabilities' gains. Equal probabilities and absence lead back to 0 dB."""
        step, floor = self.slew_db_per_s * seconds, self.min_gain_db
        best = max(probabilities)
        if not all(present):
            probabilities = [p if there else best for p, there in zip(probabilities, present, strict=True)]
        self.db = [
            min(max(floor * (best - p) / (best + p), gain - step), gain + step) + 0.0  # no -0.0
            for p, gain in zip(probabilities, self.db, strict=True)
        ]
        return self.db.copy()
