"""Where the live envelopes come from. Sound libraries are imported only for the source that needs them."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING, Protocol

from rtaad.errors import RtaadError
from rtaad.lsl.discovery import Discovery
from rtaad.lsl.sources import StreamSource
from rtaad.service.observer import Observer, Status, StreamRole
from rtaad.service.steering import Steering
from rtaad.settings.config import Config
from rtaad.settings.microphones import MicrophoneSettings
from rtaad.streams.markers import Matcher, marker_fields
from rtaad.streams.stream import Chunk, Source, StreamHeader

if TYPE_CHECKING:
    from rtaad.audio.card import Card
    from rtaad.audio.followed_files import FollowedFiles
    from rtaad.audio.player import Player

log = logging.getLogger(__name__)


class Host(Protocol):
    """What the speech is opened for: an entered `Service`, or a calibration."""

    discovery: Discovery
    status: Status

    @property
    def recorder(self) -> Observer | None: ...


def open_speech(config: Config, service: Host, stack: ExitStack) -> tuple[Source | None, list[Observer]]:
    """The source that `[speech]` names, running, and the observers that it needs. The stack closes it.

    For an LSL stream of envelopes the source is None, since the service finds that by itself.
    """
    speech, source = config.speech, config.speech.chosen_source()
    latency_s = config.audio.latency_ms / 1000
    if source != "microphones" and config.microphones != MicrophoneSettings():
        log.warning("the microphones are not used, as the speech source is %r; add --microphones", source)
    if source == "envelope":
        return None, []
    if source == "play":
        from rtaad.audio.scene import voices_of

        player = new_player(config, len(speech.files))
        scene = stack.enter_context(closing(player.scene(voices_of(speech), loop=speech.loop)))
        start_player(player, service.status, stack)
        steering = Steering(player, config.audio.closed_loop)
        return player.envelopes(), [steering, _Beginning(partial(player.play, scene))]
    if source == "microphones":
        return _open_microphones(config, service, stack)
    if source == "input":
        from rtaad.audio.live_input import LiveInput

        live = stack.enter_context(closing(LiveInput(config.audio, speech.input_channels, speech.names)))
        report_health(live.card, service.status)
        inputs = ", ".join(map(str, speech.input_channels))
        log.info("speech: inputs %s of device %s", inputs, live.device)
        return live, []
    if source == "audio":
        from rtaad.audio.audio_stream import AUDIO, AudioStream, DryChannels

        sound = stack.enter_context(closing(StreamSource(service.discovery, AUDIO, speech.stream)))
        hearing = partial(
            DryChannels, channels=speech.input_channels, names=speech.names, latency_s=latency_s
        )
        return AudioStream(sound, hearing), []
    from rtaad.audio.followed_files import FollowedFiles

    files = FollowedFiles(speech, latency_s)
    log.info("waiting for the marker %r, with which the speech starts", speech.start_marker)
    return files, [_StartMarkers(files)]


def _open_microphones(config: Config, service: Host, stack: ExitStack) -> tuple[Source, list[Observer]]:
    from rtaad.audio.audio_stream import AUDIO
    from rtaad.audio.live_microphones import CardMicrophones, PlayedMicrophones, StreamedMicrophones
    from rtaad.audio.microphone_file import MicrophoneFile
    from rtaad.audio.microphones import Microphones
    from rtaad.service.speech_microphones import start_separating

    microphones, file = Microphones(config), config.microphones.file
    keeper = service.recorder if config.microphones.record else None
    if config.microphones.record and keeper is None:
        raise RtaadError("the microphones are to be kept, but nothing is recorded; add --record FILE")
    waiting: list[Observer] = []
    sound: Source
    if file is not None:
        sound = played = PlayedMicrophones(
            microphones, lambda hz: stack.enter_context(closing(MicrophoneFile(file, microphones, hz))).read
        )
        waiting = [_Beginning(played.begin, config.speech.start_marker)]
    elif config.speech.stream is not None:
        sound = StreamedMicrophones(microphones, StreamSource(service.discovery, AUDIO, config.speech.stream))
    else:
        sound = CardMicrophones(microphones)
    speech, steering = start_separating(microphones, sound, service.status, stack, keeper)
    return speech, [*steering, *waiting]


def new_player(config: Config, talkers: int, layouts: Sequence[str] = ()) -> "Player":
    """A player for `[audio]` that has room for so many talkers. It opens no device yet."""
    from rtaad.audio.player import Player

    names = config.speech.names
    return Player(config.audio, talkers, names if len(names) == talkers else (), layouts)


def start_player(player: "Player", status: Status, stack: ExitStack) -> None:
    """Open its device, until the stack closes."""
    from rtaad.audio.devices import SILENT

    stack.callback(player.close)
    report_health(player.card, status)
    player.start()
    if player.device is not SILENT:
        layout = player.layout
        log.info("playing on device %s at %d Hz, as %s", player.device, layout.rate_hz, layout.name)


def report_health(card: "Card", status: Status) -> None:
    """Keep the status up to date with the card's."""

    def report(card: "Card") -> None:
        status.underruns, status.sound_problem = card.underruns, card.problem

    card.on_watch = report


class _Beginning(Observer):
    """Holds the sound back until a marker, or else until the EEG flows, so that none of it goes undecoded."""

    def __init__(self, begin: Callable[[], object], marker: str | int | None = None) -> None:
        self._waiting, self._starts = [begin], None if marker is None else Matcher(marker)

    def on_samples(self, role: StreamRole, header: StreamHeader, chunk: Chunk) -> None:
        if self._waiting and self._starts is None and role == "eeg":
            self._waiting.pop()()

    def on_marker(self, time: float, values: Sequence[object]) -> None:
        if self._waiting and self._starts is not None and self._starts(marker_fields(values)):
            self._waiting.pop()()


class _StartMarkers(Observer):
    def __init__(self, files: "FollowedFiles") -> None:
        self._files = files

    def on_marker(self, time: float, values: Sequence[object]) -> None:
        if self._files.mark(time, values):
            log.info("the speech has started")
