"""Where the live envelopes come from. Sound libraries are imported only for the source that needs them."""

import logging
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from typing import TYPE_CHECKING, Protocol

from rtaad.lsl.discovery import Discovery
from rtaad.lsl.sources import StreamSource
from rtaad.service.observer import Observer, Status, StreamRole
from rtaad.service.steering import Steering
from rtaad.settings.config import Config
from rtaad.streams.stream import Chunk, Source, StreamHeader

if TYPE_CHECKING:
    from rtaad.audio.card import Card
    from rtaad.audio.followed_files import FollowedFiles
    from rtaad.audio.player import Player
    from rtaad.audio.sound_file import SoundFile

log = logging.getLogger(__name__)


class Host(Protocol):
    """What the speech is opened for: an entered `Service`, or a calibration."""

    discovery: Discovery
    status: Status


def open_speech(config: Config, service: Host, stack: ExitStack) -> tuple[Source | None, list[Observer]]:
    """The source that `[speech]` names, running, and the observers that it needs. The stack closes it.

    For an LSL stream of envelopes the source is None, since the service finds that by itself.
    """
    speech, source = config.speech, config.speech.chosen_source()
    latency_s = config.audio.latency_ms / 1000
    if source == "envelope":
        return None, []
    if source == "play":
        from rtaad.audio.scene import voices_of

        player = new_player(config, len(speech.files))
        scene = stack.enter_context(closing(player.scene(voices_of(speech), loop=speech.loop)))
        start_player(player, service.status, stack)
        steering = Steering(player, config.audio.closed_loop)
        return player.envelopes(), [steering, _FirstEeg(partial(player.play, scene))]
    if source == "input":
        from rtaad.audio.live_input import LiveInput

        live = stack.enter_context(closing(LiveInput(config.audio, speech.input_channels, speech.names)))
        report_health(live.inputs.card, service.status)
        inputs = ", ".join(map(str, speech.input_channels))
        log.info("speech: inputs %s of device %s", inputs, live.inputs.device)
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


def open_player(
    config: Config, status: Status, stack: ExitStack, autoplay: bool = True
) -> tuple["Player", list["SoundFile"]]:
    """A running player, and the talkers' files. Without `autoplay` they never end, and wait for scenes."""
    from rtaad.audio.scene import Scene
    from rtaad.audio.talker_files import open_talkers

    speech = config.speech
    player = new_player(config, len(speech.files))
    files = open_talkers(speech.files, stack, player.layout.rate_hz, speech.loop or not autoplay)
    if autoplay:
        player.play(Scene(files, player.layout, speech.directions_deg, speech.elevations_deg))
    start_player(player, status, stack)
    return player, list(filter(None, files))


def report_health(card: "Card", status: Status) -> None:
    """Keep the status up to date with the card's."""

    def report(card: "Card") -> None:
        status.underruns, status.sound_problem = card.underruns, card.problem

    card.on_watch = report


class _FirstEeg(Observer):
    """Holds something back until the EEG flows, so that none of the speech goes undecoded."""

    def __init__(self, begin: Callable[[], object]) -> None:
        self._waiting = [begin]

    def on_samples(self, role: StreamRole, header: StreamHeader, chunk: Chunk) -> None:
        if role == "eeg" and self._waiting:
            self._waiting.pop()()


class _StartMarkers(Observer):
    def __init__(self, files: "FollowedFiles") -> None:
        self._files = files

    def on_marker(self, time: float, values: Sequence[object]) -> None:
        if self._files.mark(time, values):
            log.info("the speech has started")
