"""Opening the live service for a protocol, and decoding beside it."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from msgspec.structs import replace

from rtaad.errors import RtaadError
from rtaad.experiment.protocol import Protocol
from rtaad.experiment.session import Session, in_background
from rtaad.service.observer import Observer
from rtaad.service.speech import new_player, open_speech, start_player
from rtaad.service.steering import Steering
from rtaad.settings.config import Config
from rtaad.settings.speech import SpeechSettings
from rtaad.streams.stream import Source

log = logging.getLogger(__name__)


def service_config(protocol: Protocol) -> Config:
    """The config, with room for all the talkers that the protocol has at once."""
    config = protocol.config
    if config.speech.count == len(protocol.names) or (protocol.needs_speech and not protocol.played):
        return config
    if not protocol.played:
        return replace(config, speech=replace(config.speech, talkers=protocol.names))
    return replace(config, speech=SpeechSettings(talkers=protocol.names, loop=config.speech.loop))


@contextmanager
def decoding(session: Session, protocol: Protocol, observers: Sequence[Observer]) -> Iterator[None]:
    """Open the speech, offer the study's commands, and run the service on a thread of its own."""
    service, desk, stop = session.service, session.desk, threading.Event()
    session.needs_speech = protocol.needs_speech or protocol.played
    for handler in (desk.start, desk.skip, desk.redo, desk.answer):
        service.commands.add(handler.__name__, handler)
    service.commands.report("study", desk.report)
    with ExitStack() as stack:
        source, steering = _open_speech(session, protocol, stack)
        watchers = [*steering, session.watch, *observers]
        session.decoding = in_background(lambda: service.run(stop, watchers, source), "rtaad-decode")
        try:
            session.mark("protocol:start")  # which opens the stream, for other programs to find in time
            yield
        finally:
            stop.set()
            session.decoding.exception()
            session.logbook.write()


def restore(session: Session, settings: dict[str, Any]) -> None:
    """Set again what the operator had set before a crash, so that the later trials sound as the earlier did."""
    if settings:
        try:
            session.service.command("set", **settings)
        except RtaadError as error:
            log.warning("could not restore the operator's settings: %s", error)
        else:
            log.info("as before: %s", ", ".join(f"{key} = {value}" for key, value in settings.items()))


def _open_speech(
    session: Session, protocol: Protocol, stack: ExitStack
) -> tuple[Source | None, list[Observer]]:
    service = session.service
    if not protocol.played:
        return open_speech(service.config, service, stack)
    trials = protocol.preview()
    session.player = player = new_player(service.config, len(protocol.names), protocol.layouts)
    start_player(player, service.status, stack)
    service.note_files(talker.file for trial in trials for talker in trial.talkers if talker.file)
    return player.envelopes(), [Steering(player, service.config.audio.closed_loop)]
