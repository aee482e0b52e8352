"""From the decoders' output to a `Decision`."""

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.decision import Decision, State
from rtaad.engine.attention import Attention
from rtaad.engine.chain import DecoderChain
from rtaad.engine.gains import Gains
from rtaad.engine.label_free import RunningAccuracy
from rtaad.engine.quality import Fault
from rtaad.engine.tracker import softmax
from rtaad.engine.tracking.notices import DECIBELS, Notices
from rtaad.engine.wiring import Talkers
from rtaad.model.model import Model
from rtaad.settings.decoding import DecodingSettings

_STATES = [cast(State, fault.name.lower()) for fault in Fault]
_TIE = 1e-12


class _Found(NamedTuple):
    scores: list[float]
    probabilities: list[float]
    followed: list[float]  # the probabilities that the gains follow

    @classmethod
    def neutral(cls, slots: int) -> "_Found":
        return cls([0.0] * slots, [1 / slots] * slots, [1 / slots] * slots)


class Decider:
    """Fuses the chains, names a talker and moves the gains. When unsure it is neutral."""

    def __init__(self, model: Model, talkers: Talkers, settings: DecodingSettings) -> None:
        self._settings = settings
        self.talkers = talkers
        self._gains = Gains(len(talkers.labels), settings.min_gain_db, settings.gain_slew_db_per_s)
        self.attention = Attention(len(talkers.labels), settings)
        self._notices = Notices()
        self._present = [True] * len(talkers.labels)
        self._seq = -1
        self._leader = 0
        self._unsure_s = 0.0
        self.use(model)

    def use(self, model: Model) -> None:
        """Go on with another model. Who is attended carries over; how the EEG follows does not."""
        self._model = model
        follows = [trained.decoder.follows for trained in model.decoders]
        self._speech = follows.index("envelopes") if "envelopes" in follows else None
        self._bad_key, self._bad_channels = b"", list[str]()
        self.accuracy = RunningAccuracy(self._settings.window, self._settings.hop)
        self.attention.follow(model)
        self._notices.current = None

    def set(self, settings: DecodingSettings) -> None:
        before, self._settings = self._settings, settings
        self._gains.min_gain_db, self._gains.slew_db_per_s = settings.min_gain_db, settings.gain_slew_db_per_s
        self.attention.set(settings, self._model)
        if (before.window, before.hop) != (settings.window, settings.hop):
            self.accuracy = RunningAccuracy(settings.window, settings.hop)

    def keep(self, talkers: Talkers, slots: Ints) -> None:
        """Go on with these talkers, each of whom had the given slot, or -1."""
        self.talkers, before = talkers, slots.tolist()
        self.attention.keep(slots)
        self._gains.db = [self._gains.db[slot] if slot >= 0 else 0.0 for slot in before]
        self._present = self.attention.tracker.present.tolist()
        self._leader = before.index(self._leader) if self._leader in before else 0
        self.accuracy.forget()

    def decide(self, chains: Sequence[DecoderChain], time: float, seconds: float, warm: bool) -> Decision:
        """The decision after `seconds` more. It uses up the chains' evidence."""
        attention = self.attention
        self._note_bad_channels(chains)
        working = [chain for chain in chains if not chain.fault]
        speech = None if self._speech is None else chains[self._speech]
        self._note_presence(speech, working)
        evidence = self._fused(working, [chain.evidence for chain in working]) if working else None
        if attention.update(evidence, seconds) and speech is not None:
            self._notices.review(attention.conditions, speech.presence.in_decibels)
            attention.align(chains)
        for chain in chains:
            chain.evidence.fill(0.0)
        self._unsure_s = 0.0 if working else self._unsure_s + seconds
        if self._unsure_s >= self._settings.window:
            attention.reset()
        if not working:
            return self._decision(_STATES[max(chain.fault for chain in chains)], time, seconds)
        if not any(self._present):  # the talkers were changed, and no sample of the new ones has come
            return self._decision("no_audio", time, seconds)
        if not warm:
            return self._decision("warming_up", time, seconds)

        if len(chains) == 1:
            scores, scale = self._fused(working, [working[0].scorer.scores()]), working[0].score_scale
        else:  # decoders' scores share no unit but the log-likelihood
            scores, scale = self._fused(working, [c.score_scale * c.scorer.scores() for c in working]), 1.0
        values = scores.tolist()
        if all(self._present):
            self.accuracy.add(values)
        else:
            values = [value if there else 0.0 for value, there in zip(values, self._present, strict=True)]
            self._note_accuracy(values)
        if self._settings.smoothing == "hmm":
            probabilities, followed = attention.probabilities(doubtful=self._notices.current == DECIBELS)
            self._leader = self._likeliest(attention.tracker.probabilities.tolist())
        else:
            probabilities = followed = softmax(scale * scores, attention.tracker.present).tolist()
            self._leader = self._likeliest(values)
        return self._decision("ok", time, seconds, _Found(values, probabilities, followed))

    def _note_presence(self, speech: DecoderChain | None, working: Sequence[DecoderChain]) -> None:
        present = [] if speech is None else speech.presence.present.tolist()
        # With no audio at all, a side decoder still chooses.
        if not any(present) and (speech is None or any(chain.follows != "envelopes" for chain in working)):
            present = [slot < self.talkers.count for slot in range(len(self._present))]
        if present != self._present:
            self._present = present
            if any(present) and present != self.attention.tracker.present.tolist():
                self.attention.meet(np.array(present))
                self.accuracy.forget()

    def _note_accuracy(self, scores: list[float]) -> None:
        heard = [score for score, there in zip(scores, self._present, strict=True) if there]
        if len(heard) > 1:
            self.accuracy.add(heard)

    def _likeliest(self, ranking: list[float]) -> int:
        """In a tie, as when a P300 window holds no target, the tracker decides, and then the last decision."""
        best = ranking.index(max(ranking))
        if self._present[best] and sorted(ranking)[-2] < ranking[best] - _TIE:
            return best
        tied = [talker for talker, there in enumerate(self._present) if there]
        for values in (ranking, self.attention.tracker.probabilities):
            highest = max(values[talker] for talker in tied)
            tied = [talker for talker in tied if values[talker] >= highest - _TIE]
        return self._leader if self._leader in tied else tied[0]

    def _decision(self, state: State, time: float, seconds: float, found: _Found | None = None) -> Decision:
        labels, azimuths, conditions = (
            self.talkers.labels,
            self.talkers.azimuths_deg,
            self.attention.conditions,
        )
        scores, probabilities, followed = found or _Found.neutral(len(labels))
        self._seq += 1
        return Decision(
            seq=self._seq,
            time=time,
            state=state,
            attended=self._leader if found else None,
            label=labels[self._leader] if found else None,
            scores=scores,
            probabilities=probabilities,
            gains_db=self._gains.follow(followed, seconds, self._present),
            azimuth_deg=azimuths[self._leader] if azimuths and found else None,
            bad_channels=self._bad_channels.copy(),
            estimated_accuracy=self.accuracy.estimate if self.talkers.speak else None,
            present=self._present.copy(),
            following=None if conditions is None else conditions.following,
            delay_ms=None if conditions is None else conditions.delay_ms,
            notice=self._notices.current,
        )

    def _fused(self, chains: Sequence[DecoderChain], values: Sequence[Floats]) -> Floats:
        if len(values) == 1 and self.talkers.side_weights is None:
            return values[0]
        total, side_weights = None, self.talkers.side_weights
        for chain, value in zip(chains, values, strict=True):
            if side_weights is not None and chain.follows != "envelopes":
                value = value @ side_weights
            total = value if total is None else total + value
        assert total is not None
        return total

    def _note_bad_channels(self, chains: Sequence[DecoderChain]) -> None:
        key = b"".join([chain.bad.tobytes() for chain in chains])
        if key != self._bad_key:
            self._bad_key = key
            indices = {int(index) for chain in chains for index in chain.trained.profile.used[chain.bad]}
            self._bad_channels = [self._model.channels[index] for index in sorted(indices)]
