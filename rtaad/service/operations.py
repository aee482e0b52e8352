"""The commands that every service takes. Each is checked on the caller's thread, and made on the decoding one."""

import logging
from pathlib import Path
from typing import Any

from msgspec.structs import asdict, replace

from rtaad import limits
from rtaad.errors import RtaadError, unknown_name
from rtaad.model.model import load_model
from rtaad.outputs.openmha import OpenMhaBridge
from rtaad.recordings.provenance_steps import Configure, Name, Pause
from rtaad.service.amplifier import Amplifier
from rtaad.service.commands import Commands
from rtaad.service.cues import Cues
from rtaad.service.driver import Driver
from rtaad.service.file_hashes import hashed
from rtaad.service.mailbox import Mailbox
from rtaad.service.observer import LoadedModel, Status
from rtaad.service.talker_feed import TalkerFeed
from rtaad.service.warm_up import warm_up
from rtaad.settings.config import Config
from rtaad.settings.decoding import DecodingSettings
from rtaad.settings.speech import SpeechSettings
from rtaad.settings.validate import validate

log = logging.getLogger(__name__)
MAX_TEXT_CHARACTERS = 1000
_PLAYBACK = ("volume_db", "closed_loop")


class Operations:
    """`config` is the one in force."""

    def __init__(
        self,
        config: Config,
        status: Status,
        driver: Driver,
        amplifier: Amplifier,
        speech: TalkerFeed,
        cues: Cues,
    ) -> None:
        self.config, self.mailbox = config, Mailbox()
        self._status, self._driver, self._amplifier, self._speech = status, driver, amplifier, speech
        self._cues = cues

    def offer(self, commands: Commands) -> None:
        for handler in (self.set, self.pause, self.resume, self.model, self.marker, self.talkers):
            commands.add(handler.__name__, handler)
        commands.report(None, self._describe)

    def set(self, /, **settings: Any) -> dict[str, Any]:
        known = [*DecodingSettings.__struct_fields__, *_PLAYBACK]
        wanted = {key.strip().lower(): value for key, value in settings.items()}
        if not settings or len(wanted) < len(settings):
            raise RtaadError("set takes each setting once, and at least one, such as min_gain_db=-6")
        for key in wanted.keys() - {*known}:
            if key == "limit_db":
                raise RtaadError("no command moves the limiter; set limit_db under [audio], and start again")
            raise unknown_name("setting", key[:60], known)
        return self.mailbox.call(lambda: self._set(wanted))

    def pause(self) -> None:
        self.mailbox.call(lambda: self._pause(True))

    def resume(self) -> None:
        self.mailbox.call(lambda: self._pause(False))

    def model(self, path: str) -> dict[str, Any]:
        _check_text("the model's path", path)
        loaded = LoadedModel(load_model(path), (hashed(path, "model"),))
        setup = self._driver.decoding.setup
        speech = SpeechSettings(talkers=setup.names, azimuths_deg=setup.azimuths_deg)
        warm_up(loaded.model, replace(self.config, speech=speech))
        self.mailbox.call(lambda: self._amplifier.use(loaded))
        log.info("decoding with %s from now on: %s", Path(path).name, loaded.model)
        return {"model": str(loaded.model), "sha256": loaded.files[0].sha256}

    def marker(self, text: str) -> dict[str, Any]:
        _check_text("a marker", text)
        self._cues.send(text, time := self._driver.clock())
        return {"time": time}

    def talkers(self, names: tuple[str, ...], azimuths_deg: tuple[float, ...] = ()) -> None:
        limits.check_range("the number of talkers", len(names), 1, limits.MAX_TALKERS)
        for name in names:
            _check_text("a talker's name", name)
        SpeechSettings(talkers=names, azimuths_deg=azimuths_deg)  # which checks them
        self.mailbox.call(lambda: self._speech.name(Name(names, azimuths_deg)))

    def _set(self, wanted: dict[str, Any]) -> dict[str, Any]:
        config = self.config
        playback = {key: value for key, value in wanted.items() if key in _PLAYBACK}
        aids = [output for output in self._driver.outputs if isinstance(output, OpenMhaBridge)]
        for_player = playback.keys() - ({"closed_loop"} if aids else set())
        if for_player and not any(observer.plays_sound for observer in self._driver.observers):
            raise RtaadError(
                f"this service plays no sound, so it has no {' or '.join(sorted(for_player))}; start it with --audio, "
                "or set min_gain_db=0 to have every subscriber play all talkers alike"
            )
        audio = validate(type(config.audio), asdict(config.audio) | playback)
        others = {key: value for key, value in wanted.items() if key not in playback}
        decoding = validate(DecodingSettings, asdict(config.decoding) | others)
        if decoding != config.decoding:
            self._driver.take(Configure(asdict(decoding)))
        self.config = replace(config, audio=audio, decoding=decoding)
        for aid in aids if "closed_loop" in playback else ():
            aid.closed_loop = audio.closed_loop
        if playback:
            self._tell_players()
        return {"settings": self._settings()}

    def _pause(self, paused: bool) -> None:
        if paused != self._driver.decoding.announcer.paused:
            self._driver.take(Pause(paused))
            self._tell_players()

    def _tell_players(self) -> None:
        audio, paused = self.config.audio, self._driver.decoding.announcer.paused
        for observer in self._driver.observers:
            observer.on_playback(audio.volume_db, audio.closed_loop, paused)

    def _settings(self) -> dict[str, Any]:
        return asdict(self.config.decoding) | {key: getattr(self.config.audio, key) for key in _PLAYBACK}

    def _describe(self) -> dict[str, Any]:
        status, decoding, newest = self._status, self._driver.decoding, self._driver.newest
        return {
            "state": "no_signal" if newest is None else newest.state,
            "decision": newest,
            "paused": decoding.announcer.paused,
            "settings": self._settings(),
            "model": None if decoding.setup.model is None else str(decoding.setup.model),
            "talkers": status.talkers,
            "eeg": None if status.eeg is None else str(status.eeg),
            "dropouts": status.dropouts,
            "underruns": status.underruns,
            "problem": status.problem or status.sound_problem or None,
            "booth": self.config.booth.name or None,
        }


def _check_text(what: str, text: str) -> None:
    if not text.strip() or len(text) > MAX_TEXT_CHARACTERS or any(character < " " for character in text):
        raise RtaadError(f"{what} must be one line of text, with 1 to {MAX_TEXT_CHARACTERS} characters")
