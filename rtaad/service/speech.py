"""Where the live envelopes come from. Sound libraries are imported only for the source that needs them."""

import logging
import math
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Protocol

from rtaad.decision import Decision
from rtaad.errors import RtaadError
from rtaad.lsl.discovery import Discovery
from rtaad.lsl.sources import StreamSource
from rtaad.service.observer import Observer, Status, StreamRole
from rtaad.settings.config import Config
from rtaad.streams.choice import Role
from rtaad.streams.markers import Matcher, marker_fields
from rtaad.streams.stream import Chunk, Source, StreamHeader

if TYPE_CHECKING:
    from rtaad.audio.followed_files import FollowedFiles
    from rtaad.audio.player import Player
    from rtaad.audio.sound_file import SoundFile

log = logging.getLogger(__name__)
AUDIO = Role("audio", "--speech", (("audio",),))


class Host(Protocol):
    """What the speech is opened for: an entered `Service`, or a calibration."""

    discovery: Discovery
    status: Status


def open_speech(config: Config, service: Host, stack: ExitStack) -> tuple[Source | None, list[Observer]]:
    """The source that `[speech]` names, running, and the observers that it needs. The stack closes it.

    For an LSL stream of envelopes the source is None, since the service finds that by itself.
    """
    speech, source = config.speech, config.speech.chosen_source()
    if source == "envelope":
        return None, []
    _check_talkers(config)
    if source == "play":
        player, _ = open_player(config, service.status, stack)
        return player.envelopes(), [Steering(player)] if config.audio.closed_loop else []
    if source == "input":
        from rtaad.audio.live_input import LiveInput

        live = stack.enter_context(closing(LiveInput(config.audio, speech.input_channels, speech.names)))
        log.info("speech: inputs %s of device %s", ", ".join(map(str, speech.input_channels)), live.device)
        return live, []
    if source == "audio":
        from rtaad.audio.audio_stream import AudioStream

        sound = stack.enter_context(closing(StreamSource(service.discovery, AUDIO, speech.stream)))
        return AudioStream(sound, speech.input_channels, speech.names, config.audio.latency_ms / 1000), []
    from rtaad.audio.followed_files import FollowedFiles

    files = FollowedFiles(speech)
    log.info("waiting for the marker %r, with which the speech starts", speech.start_marker)
    return files, [_StartMarkers(files, config)]


def open_player(
    config: Config, status: Status, stack: ExitStack, autoplay: bool = True
) -> tuple["Player", list["SoundFile"]]:
    """A running player, and the talkers' files. Without `autoplay` they never end, and wait for scenes."""
    from rtaad.audio.devices import SILENT
    from rtaad.audio.player import Player
    from rtaad.audio.scene import Scene
    from rtaad.audio.sound_file import SoundFile

    _check_talkers(config)
    speech = config.speech
    player = Player(config.audio, len(speech.files), speech.names)
    rate_hz, loop = player.layout.rate_hz, speech.loop or not autoplay
    files = [stack.enter_context(closing(SoundFile(file, rate_hz, loop))) for file in speech.files]
    if autoplay:
        player.play(Scene(files, player.layout, speech.directions_deg, speech.elevations_deg))
    stack.callback(player.close)  # before the files that it reads
    player.start(on_underruns=lambda count: setattr(status, "underruns", count))
    if player.device is not SILENT:
        log.info("playing on device %s at %d Hz, as %s", player.device, rate_hz, config.audio.layout)
    return player, files


def _check_talkers(config: Config) -> None:
    if len(config.speech.files or config.speech.input_channels) == 1:
        raise RtaadError(
            "there is only one talker to attend; give two or more, with --audio or under [speech]"
        )


class Steering(Observer):
    """Closes the loop."""

    def __init__(self, player: "Player") -> None:
        self._mixer = player.mixer

    def on_decision(self, decision: Decision) -> None:
        self._mixer.set_gains(decision.gains_db)


class _StartMarkers(Observer):
    def __init__(self, files: "FollowedFiles", config: Config) -> None:
        self._files, self._latency_s = files, config.audio.latency_ms / 1000
        self._starts, self._stops = (
            Matcher(() if marker is None else marker)
            for marker in (config.speech.start_marker, config.speech.stop_marker)
        )

    def on_samples(self, role: StreamRole, header: StreamHeader, chunk: Chunk) -> None:
        if role != "markers":
            return
        for stamp, values in zip(chunk.stamps.tolist(), chunk.values.tolist(), strict=True):
            if not math.isfinite(stamp):
                continue
            if self._starts(fields := marker_fields(values)):
                self._files.start(stamp + self._latency_s)
                log.info("the speech has started")
            elif self._stops(fields):
                self._files.stop(stamp + self._latency_s)
