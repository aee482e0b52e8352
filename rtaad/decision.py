"""The decision, which is also the message on the wire."""

from typing import Literal

import msgspec

MESSAGE_VERSION = 1

State = Literal["ok", "warming_up", "no_signal", "bad_signal", "no_audio"]


class Decision(msgspec.Struct, frozen=True, kw_only=True):
    """Who is attended at one moment. `docs/messages.md` specifies each field."""

    version: int = MESSAGE_VERSION
    seq: int
    time: float
    state: State
    attended: int | None
    label: str | None
    scores: list[float]
    probabilities: list[float]
    gains_db: list[float]
    azimuth_deg: float | None
    bad_channels: list[str] = []
    estimated_accuracy: float | None = None
    age_s: float | None = None
    run_id: str | None = None

    def to_json(self) -> str:
        """One line of strict JSON."""
        return msgspec.json.encode(self).decode()
