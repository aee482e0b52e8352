"""From probabilities to the gains that a hearing aid should apply."""


class Gains:
    """The likeliest talker stays at 0 dB, and each other one sinks as it gets less likely than that one.

    The floor keeps every talker audible, so that the listener can switch. The slew keeps changes calm.
    """

    def __init__(self, talkers: int, min_gain_db: float, slew_db_per_s: float) -> None:
        self._min_gain_db = min_gain_db
        self._slew_db_per_s = slew_db_per_s
        self.db = [0.0] * talkers

    def follow(self, probabilities: list[float], seconds: float) -> list[float]:
        """Move towards these probabilities' gains. Equal probabilities lead back to 0 dB."""
        step = self._slew_db_per_s * seconds
        best = max(probabilities)
        self.db = [
            min(max(self._min_gain_db * (best - p) / (best + p), gain - step), gain + step) + 0.0  # no -0.0
            for p, gain in zip(probabilities, self.db, strict=True)
        ]
        return self.db.copy()
