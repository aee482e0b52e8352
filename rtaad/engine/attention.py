"""The belief about who is attended, from all of a model's decoders."""

from collections.abc import Sequence

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.engine.chain import DecoderChain
from rtaad.engine.tracker import FIXED_PACE, LEARNT_PACE, Tracker
from rtaad.engine.tracking.conditions import Conditions
from rtaad.engine.tracking.follower import Follower
from rtaad.model.model import Model
from rtaad.settings.decoding import DecodingSettings

_REVIEW_S = 1.0
_ALIGN_ABOVE = 0.9


class Attention:
    """The talker filter. A `Follower` weighs the speech decoders' evidence for it, and fades it when there is none."""

    def __init__(self, talkers: int, settings: DecodingSettings) -> None:
        self._settings = settings
        self.tracker = Tracker(talkers, settings.switch_interval_s)
        # What the other decoders say alone, which still holds when the EEG follows no speech.
        self._fallback = Tracker(talkers, settings.switch_interval_s)
        self._follower: Follower | None = None
        self._fused = False
        self._unreviewed_s = 0.0

    @property
    def conditions(self) -> Conditions | None:
        return None if self._follower is None else self._follower.conditions

    @property
    def by_delay(self) -> Floats | None:
        """Where speech decoders add their evidence, if delays are tracked."""
        return None if self._follower is None else self._follower.sums

    def follow(self, model: Model) -> None:
        """Start again on how the EEG follows this model's decoders."""
        tracked = [each for each in model.decoders if hasattr(each.decoder.scorer(2, 2), "factors")]
        self._follower, self._fused = None, len(tracked) < len(model.decoders)
        if tracked and self._tracks(self._settings):
            knows_polarity = all(getattr(each.decoder, "knows_polarity", True) for each in tracked)
            self._follower = Follower(len(self.tracker.present), knows_polarity)
            self.expect(model)
        self.tracker.set_paces(FIXED_PACE if self._follower is None else LEARNT_PACE)
        self._fallback.reset()

    def expect(self, model: Model) -> None:
        """Allow for how well this model did in training."""
        if self._follower is not None:
            measured = [each.calibration for each in model.decoders if each.decoder.follows == "envelopes"]
            self._follower.expect(
                [pair for own in measured for pair in zip(own.windows_s, own.accuracies, strict=False)]
            )

    def set(self, settings: DecodingSettings, model: Model) -> None:
        before, self._settings = self._settings, settings
        self.tracker.switch_interval_s = self._fallback.switch_interval_s = settings.switch_interval_s
        if self._tracks(before) != self._tracks(settings):
            self.follow(model)

    @staticmethod
    def _tracks(settings: DecodingSettings) -> bool:
        return settings.smoothing == "hmm" and not settings.assume_as_trained

    def keep(self, talkers: Ints) -> None:
        for part in (self.tracker, self._fallback, self._follower):
            if part is not None:
                part.keep(talkers)

    def meet(self, present: Flags) -> None:
        self.tracker.meet(present)
        self._fallback.meet(present)

    def reset(self) -> None:
        self.tracker.reset()
        self._fallback.reset()

    def update(self, evidence: Floats | None, seconds: float) -> bool:
        """Take what the decoders did not give by delay, or None if none works. True about once a second."""
        tracker, follower = self.tracker, self._follower
        total = np.zeros(len(tracker.present)) if evidence is None else evidence
        if follower is not None:
            if self._fused:
                self._fallback.update(total, seconds)
            if evidence is None:
                follower.sums.fill(0.0)
            follower.take(tracker.probabilities, total)
        tracker.update(total, seconds)
        self._unreviewed_s += seconds
        if self._unreviewed_s < _REVIEW_S - 1e-6:
            return False
        if follower is not None:
            follower.review(self._unreviewed_s, tracker.present, tracker.switch_interval_s)
        self._unreviewed_s = 0.0
        return True

    def align(self, chains: Sequence[DecoderChain]) -> None:
        """Have the scores allow for the delay and the polarity, once those are sure."""
        found = self.conditions
        if found is None or min(found.following, found.delay_certainty) > _ALIGN_ABOVE:
            flipped = found is not None and found.knows_polarity and found.inverted > 0.5
            for chain in chains:
                if chain.follows == "envelopes":
                    chain.align(0.0 if found is None else found.delay_ms, -1.0 if flipped else 1.0)

    def probabilities(self, doubtful: bool = False) -> tuple[list[float], list[float]]:
        """The probabilities to publish, and those that the gains follow. Where `doubtful`, speech does not count."""
        found, follower = self.tracker.probabilities.tolist(), self._follower
        if follower is None or (follower.depth == 1 and not doubtful):
            return found, found
        fallback = self._fallback.probabilities.tolist()
        published, followed = (
            [min(1.0, share * own + (1 - share) * other) for own, other in zip(found, fallback, strict=True)]
            for share in ((0.0, 0.0) if doubtful else (follower.confidence, follower.depth))
        )
        return published, followed
