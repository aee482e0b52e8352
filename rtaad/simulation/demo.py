"""The demo: a simulated listener in the real loop, with real LSL and, where it can, real sound."""

import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import pylsl
from msgspec.structs import replace

from rtaad.decision import Decision
from rtaad.errors import RtaadError
from rtaad.model.model import Model
from rtaad.service.observer import Observer, Status
from rtaad.service.run import Service
from rtaad.service.speech import new_player, start_player
from rtaad.service.steering import Steering
from rtaad.settings.audio import NO_DEVICE
from rtaad.settings.config import Config
from rtaad.settings.speech import SpeechSettings
from rtaad.simulation.amplifier import SimulatedAmplifier
from rtaad.simulation.listener import EASY, SimulatedListener
from rtaad.simulation.side_listener import SimulatedSideListener
from rtaad.streams.stream import Source
from rtaad.training.train import train

log = logging.getLogger(__name__)
_NAMES = ("Ada", "Ben")
VOICES = tuple(str(Path(__file__).parents[1] / "audio" / "voices" / f"{name}.ogg") for name in _NAMES)
_SIDE_DECODERS = ("alpha", "p300")
_STRENGTH = 2 * EASY  # so that a switch shows within seconds
_RATE_HZ = 250.0
_TRIALS, _TRIAL_S = 6, 30.0
_WINDOW_S = 3.0
_TURN_S = (8.0, 15.0)  # between switches: the longer, unless the demo would then end without one
_LAST_TURN_S = 5.0  # at least, so that there is time to follow it
_CONNECT_S = 30.0
_ANY_PORT = "tcp://127.0.0.1:*"


class Demo(Observer):
    """Making it trains the model; `open` then starts the service, and `run` decodes for `seconds`."""

    def __init__(self, config: Config, seconds: float, progress: Callable[[str], None]) -> None:
        self._seconds = seconds
        self._turn_s = min(max(seconds / 2, _TURN_S[0]), _TURN_S[1])
        self.started: float | None = None  # the LSL time from which EEG has been decoded
        self._listener: SimulatedListener | SimulatedSideListener
        decoder = config.training.decoder
        if decoder in _SIDE_DECODERS:
            self._listener = SimulatedSideListener(_RATE_HZ, decoder, _STRENGTH)
            speech = SpeechSettings(talkers=("left", "right"), azimuths_deg=(30.0, -30.0))
        else:
            self._listener = SimulatedListener(_RATE_HZ, strength=_STRENGTH)
            speech = SpeechSettings(files=VOICES, talkers=_NAMES, azimuths_deg=(30.0, -30.0), loop=True)
        if config.speech.source == "microphones":
            if not speech.files:
                raise RtaadError(f"the decoder {decoder} follows no speech; leave out --microphones")
            speech = SpeechSettings(source="microphones", talkers=_NAMES)
        decoding = replace(config.decoding, window=_WINDOW_S, switch_interval_s=_TURN_S[1])
        self.config = replace(config, speech=speech, decoding=decoding)
        self.status = Status()
        self.model: Model = train(self._listener.trials(_TRIALS, _TRIAL_S), decoder, progress=progress)

    def attention(self, time: float) -> int:
        """Whom the listener truly attends at an LSL time."""
        elapsed_s = 0.0 if self.started is None else min(time - self.started, self._seconds - _LAST_TURN_S)
        return int(max(0.0, elapsed_s) // self._turn_s) % 2

    def open(self, stack: ExitStack, any_port: bool) -> None:
        """Start the sound, the amplifier and the outputs. With `any_port`, a port in use is no error."""
        amplifier = SimulatedAmplifier(self._listener, self.attention, named=self.config.booth.named)
        stack.callback(amplifier.close)
        eeg = replace(self.config.eeg, stream=amplifier.source_id)
        markers = replace(self.config.markers, streams=(amplifier.markers_id,))  # and no other demo's
        config = replace(self.config, eeg=eeg, markers=markers)
        try:
            self.service = stack.enter_context(Service(self.model, config, self.status))
        except RtaadError:
            if not any_port:
                raise
            log.info("%s is taken, so the demo uses a free port", config.outputs.publish)
            config = replace(config, outputs=replace(config.outputs, publish=_ANY_PORT))
            self.service = stack.enter_context(Service(self.model, config, self.status))
        self._speech: Source | None = None
        self._steering: list[Steering] = []
        ears = None
        if isinstance(self._listener, SimulatedListener):
            try:
                ears = self._open_sound(config, stack)
            except RtaadError as error:
                if config.audio.device is not None:
                    raise
                ears = self._open_sound(replace(config, audio=replace(config.audio, device=NO_DEVICE)), stack)
                log.info("running silently: %s", error)
        amplifier.start(ears, lambda: self._steering[0].gains_db)

    def _open_sound(self, config: Config, stack: ExitStack) -> Source:
        """Start the voices, and return their dry envelopes, which the listener hears."""
        if config.speech.source == "microphones":
            from rtaad.audio.microphones import Microphones
            from rtaad.service.speech_microphones import start_separating
            from rtaad.simulation.demo_room import RoomMicrophones

            microphones = Microphones(config)
            room = RoomMicrophones(microphones, VOICES, stack)
            self._speech, self._steering = start_separating(microphones, room, self.status, stack)
            room.begin()
            return room.dry
        from rtaad.audio.scene import voices_of

        player = new_player(config, len(VOICES))
        player.play(stack.enter_context(closing(player.scene(voices_of(config.speech), loop=True))))
        start_player(player, self.status, stack)
        self._speech, self._steering = player.envelopes(), [Steering(player, config.audio.closed_loop)]
        return player.envelopes()

    def run(self, stop: threading.Event, observers: Sequence[Observer]) -> None:
        self._stop, self._connect_by = stop, pylsl.local_clock() + _CONNECT_S
        self.service.run(stop, [self, *self._steering, *observers], self._speech)

    def on_decision(self, decision: Decision) -> None:
        if self.started is None and decision.state != "no_signal":
            self.started = decision.time
        if self.started is None and decision.time > self._connect_by:
            raise RtaadError(
                "LSL cannot see the demo's own stream; let the firewall pass traffic on 127.0.0.1"
            )
        if self.started is not None and decision.time - self.started >= self._seconds:
            self._stop.set()
