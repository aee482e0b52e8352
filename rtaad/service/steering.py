"""Closing the loop, and the other things that change how the sound plays."""

from typing import TYPE_CHECKING, Protocol

from rtaad.decision import Decision
from rtaad.service.observer import Observer

if TYPE_CHECKING:
    from rtaad.audio.mixer import Mixer


class Sounding(Protocol):
    """The player, or the loop from microphones to ears."""

    mixer: "Mixer"


class Steering(Observer):
    """Gives each talker the decisions' gain while the loop is closed. Everything it sets precedes the limiter."""

    plays_sound = True

    def __init__(self, sound: Sounding, closed_loop: bool = True) -> None:
        self._mixer, self._closed_loop = sound.mixer, closed_loop
        self.gains_db = [0.0] * self._mixer.talkers  # as they are played, the volume aside

    def on_playback(self, volume_db: float, closed_loop: bool, paused: bool) -> None:
        self._mixer.set_volume(volume_db)
        self._mixer.paused, self._closed_loop = paused, closed_loop
        self._steer(self.gains_db)

    def on_decision(self, decision: Decision) -> None:
        # A lone talker's message has two slots, and a heartbeat may have too few.
        self._steer([*decision.gains_db, *[0.0] * self._mixer.talkers][: self._mixer.talkers])

    def _steer(self, gains_db: list[float]) -> None:
        self.gains_db = gains_db if self._closed_loop else [0.0] * len(gains_db)
        self._mixer.set_gains(self.gains_db)
