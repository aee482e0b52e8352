"""Numbering and sending decisions, with heartbeats in between."""

import math
from collections.abc import Sequence

import pylsl
from msgspec.structs import replace

from rtaad.decision import Decision, State
from rtaad.engine.gains import Gains
from rtaad.outputs.table import Output
from rtaad.service.observer import Observer
from rtaad.settings.decoding import DecodingSettings

_SLOWEST_HEARTBEAT_S = 0.25
_COVERED_S = 2.0


class Announcer:
    """Engines come and go with the amplifier. The count, the gains and the first warm-up outlast them."""

    def __init__(
        self, settings: DecodingSettings, talkers: int, run_id: str, outputs: Sequence[Output],
        observers: Sequence[Observer],
    ) -> None:  # fmt: skip
        self._settings = settings
        self._run_id = run_id
        self._outputs, self._observers = outputs, observers
        self._gains = Gains(talkers, settings.min_gain_db, settings.gain_slew_db_per_s)
        self._heartbeat_s = min(settings.hop, _SLOWEST_HEARTBEAT_S)
        self._seq = 0
        self._beat_at = self._beat_due = -math.inf
        self._was_warm = False

    def announce(self, decision: Decision) -> None:
        self._was_warm |= decision.state == "ok"
        if self._was_warm and decision.state == "warming_up":  # a new engine, still short of signal
            decision = replace(decision, state="no_signal")
        # A heartbeat has just said as much of that moment, and time should not run back for nothing.
        if decision.state == "ok" or not 0 <= self._beat_at - decision.time < _COVERED_S:
            self._send(decision, self._settings.hop)

    def heartbeat(self, state: State) -> None:
        """Say that nothing is being decoded, if it is time to say so again."""
        now = pylsl.local_clock()
        if now >= self._beat_due:
            self._beat_due = max(self._beat_due + self._heartbeat_s, now + self._heartbeat_s / 2)
            self._beat_at, talkers = now, len(self._gains.db)
            neutral = Decision(
                seq=0, time=now, state=state, attended=None, label=None, scores=[0.0] * talkers,
                probabilities=[1 / talkers] * talkers, gains_db=[], azimuth_deg=None,
            )  # fmt: skip
            self._send(neutral, self._heartbeat_s)

    def _send(self, decision: Decision, seconds: float) -> None:
        settings = self._settings
        if len(decision.probabilities) != len(self._gains.db):
            self._gains = Gains(
                len(decision.probabilities), settings.min_gain_db, settings.gain_slew_db_per_s
            )
        message = replace(
            decision,
            seq=self._seq,
            gains_db=self._gains.follow(decision.probabilities, seconds),
            age_s=max(0.0, pylsl.local_clock() - decision.time),
            run_id=self._run_id,
        )
        self._seq += 1
        for output in self._outputs:
            output.publish(message)
        for observer in self._observers:
            observer.on_decision(message)
