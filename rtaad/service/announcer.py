"""Numbering decisions and heartbeats as one sequence, whose gains never jump."""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from rtaad import limits
from rtaad.decision import Decision, State
from rtaad.settings.decoding import DecodingSettings

_SLOWEST_HEARTBEAT_S = 0.25
_COVERED_S = 2.0
_PAUSED = "paused; the command `resume` goes on"


def heartbeat_s(settings: DecodingSettings) -> float:
    return min(settings.hop, _SLOWEST_HEARTBEAT_S)


def neutral(time: float, state: State, present: Sequence[bool], notice: str | None) -> Decision:
    """Names no talker and asks for 0 dB. A lone talker's message has two slots as well."""
    slots = max(limits.MIN_SLOTS, len(present))
    return Decision(
        seq=0,
        time=time,
        state=state,
        attended=None,
        label=None,
        scores=[0.0] * slots,
        probabilities=[1 / slots] * slots,
        gains_db=[0.0] * slots,
        azimuth_deg=None,
        present=[*present, False, False][:slots],
        notice=notice,
    )


class Announcer:
    """Engines come and go with the amplifier. The count, the gains and the first warm-up outlast them."""

    def __init__(self) -> None:
        self.paused = False
        self._gains_db: list[float] = []
        self._seq = 0
        self._beat_at = -math.inf
        self._was_warm = False

    def announce(self, decision: Decision, settings: DecodingSettings) -> list[Decision]:
        """The message for an engine's decision, unless a heartbeat has just said as much of that moment."""
        if self.paused:
            state = decision.state if decision.state in ("no_signal", "bad_signal") else "no_audio"
            quiet = neutral(decision.time, state, decision.present, _PAUSED)
            decision = replace(quiet, bad_channels=decision.bad_channels)
        self._was_warm |= decision.state == "ok"
        if decision.state != "ok" and 0 <= self._beat_at - decision.time < _COVERED_S:
            return []
        return [self._next(decision, settings.gain_slew_db_per_s * settings.hop)]

    def heartbeat(self, beat: Decision, settings: DecodingSettings) -> Decision:
        self._beat_at = beat.time
        if self.paused and beat.notice is None:
            beat = replace(beat, notice=_PAUSED)
        return self._next(beat, settings.gain_slew_db_per_s * heartbeat_s(settings))

    def _next(self, decision: Decision, step_db: float) -> Decision:
        before = self._gains_db + [0.0] * len(decision.gains_db)
        self._gains_db = [
            min(max(wanted, gain - step_db), gain + step_db) + 0.0  # no -0.0
            for wanted, gain in zip(decision.gains_db, before, strict=False)
        ]
        # A new engine is short of signal, since warming up happens only once.
        state = "no_signal" if self._was_warm and decision.state == "warming_up" else decision.state
        self._seq += 1
        return replace(decision, seq=self._seq - 1, state=state, gains_db=self._gains_db.copy())
