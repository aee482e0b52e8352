"""From the decoders' output to a `Decision`."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from rtaad.arrays import Floats
from rtaad.decision import Decision, State
from rtaad.engine.chain import DecoderChain
from rtaad.engine.gains import Gains
from rtaad.engine.label_free import RunningAccuracy
from rtaad.engine.quality import Fault
from rtaad.engine.tracker import Tracker, softmax
from rtaad.engine.wiring import Talkers
from rtaad.model.model import Model
from rtaad.settings.decoding import DecodingSettings

_STATES = [cast(State, fault.name.lower()) for fault in Fault]


class Decider:
    """Fuses the chains, tracks attention and moves the gains. When unsure it is neutral."""

    def __init__(self, model: Model, talkers: Talkers, settings: DecodingSettings) -> None:
        self._model = model
        self._settings = settings
        self.talkers = talkers
        count = len(talkers.labels)
        self._tracker = Tracker(count, settings.switch_interval_s)
        self._gains = Gains(count, settings.min_gain_db, settings.gain_slew_db_per_s)
        self.accuracy = RunningAccuracy(settings.window, settings.hop)
        sided = [trained.decoder.follows != "envelopes" for trained in model.decoders]
        by_side = any(sided) and (not all(sided) or (bool(talkers.azimuths_deg) and model.talkers == 2))
        self._side_weights = talkers.side_weights() if by_side else None
        self._follows_speech = not all(sided)
        self._seq = -1
        self._unsure_s = 0.0
        self._bad_key = b""
        self._bad_channels: list[str] = []

    def choices(self, follows: str) -> int:
        """How many scores a decoder of this kind gives."""
        return 2 if self._side_weights is not None and follows != "envelopes" else len(self.talkers.labels)

    def decide(self, chains: Sequence[DecoderChain], time: float, warm: bool) -> Decision:
        """The decision after one more hop. It uses up the chains' evidence."""
        settings = self._settings
        self._note_bad_channels(chains)
        working = [chain for chain in chains if not chain.fault]
        if working:
            self._unsure_s = 0.0
            self._tracker.update(self._fused(working, [b.evidence for b in working]), settings.hop)
        for chain in chains:
            chain.evidence.fill(0.0)
        if not working:
            fault = max(chain.fault for chain in chains)
            return self.neutral(_STATES[fault], time, settings.hop)
        if not warm:
            return self._decision("warming_up", time, settings.hop)

        if len(chains) == 1:
            scores = self._fused(working, [working[0].scorer.scores()])
            scale = working[0].score_scale
        else:  # decoders' scores share no unit but the log-likelihood
            scores = self._fused(working, [b.score_scale * b.scorer.scores() for b in working])
            scale = 1.0
        tracked = settings.smoothing == "hmm"
        probabilities = (self._tracker.probabilities if tracked else softmax(scale * scores)).tolist()
        values = scores.tolist()
        ranking = probabilities if tracked else values
        self.accuracy.add(values)
        return self._decision("ok", time, settings.hop, values, probabilities, self._leader(ranking))

    def _leader(self, ranking: list[float]) -> int:
        """A tie, as when a P300 window holds no target, must not go to the lowest index."""
        best = max(ranking)
        if ranking.count(best) == 1:
            return ranking.index(best)
        tied = [talker for talker, value in enumerate(ranking) if value == best]
        turn = self._seq % len(tied)
        return max(tied[turn:] + tied[:turn], key=self._tracker.probabilities.__getitem__)

    def neutral(self, state: State, time: float, seconds: float) -> Decision:
        """No talker, for `seconds` more. After a window of that, earlier beliefs are dropped."""
        self._unsure_s += seconds
        self._tracker.update(np.zeros(len(self.talkers.labels)), seconds)
        if self._unsure_s >= self._settings.window:
            self._tracker.reset()
        return self._decision(state, time, seconds)

    def _decision(
        self, state: State, time: float, seconds: float, scores: list[float] | None = None,
        probabilities: list[float] | None = None, attended: int | None = None,
    ) -> Decision:  # fmt: skip
        labels, azimuths = self.talkers.labels, self.talkers.azimuths_deg
        probabilities = probabilities or [1 / len(labels)] * len(labels)
        self._seq += 1
        return Decision(
            seq=self._seq,
            time=time,
            state=state,
            attended=attended,
            label=None if attended is None else labels[attended],
            scores=scores or [0.0] * len(labels),
            probabilities=probabilities,
            gains_db=self._gains.follow(probabilities, seconds),
            azimuth_deg=azimuths[attended] if azimuths and attended is not None else None,
            bad_channels=self._bad_channels.copy(),
            estimated_accuracy=self.accuracy.estimate if self._follows_speech else None,
        )

    def _fused(self, chains: Sequence[DecoderChain], values: Sequence[Floats]) -> Floats:
        total = None
        for chain, value in zip(chains, values, strict=True):
            if self._side_weights is not None and chain.trained.decoder.follows != "envelopes":
                value = value @ self._side_weights
            total = value if total is None else total + value
        assert total is not None
        return total

    def _note_bad_channels(self, chains: Sequence[DecoderChain]) -> None:
        key = b"".join([chain.bad.tobytes() for chain in chains])
        if key != self._bad_key:
            self._bad_key = key
            indices = {int(index) for chain in chains for index in chain.trained.profile.used[chain.bad]}
            self._bad_channels = [self._model.channels[index] for index in sorted(indices)]
