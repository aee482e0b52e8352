"""Cueing the listener through the trials of a calibration."""

import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import ExitStack

from pylsl import local_clock

from rtaad import limits
from rtaad.audio.player import Player
from rtaad.audio.scene import Scene
from rtaad.channels import talker_names
from rtaad.errors import RtaadError
from rtaad.experiment.acquisition import Acquisition
from rtaad.experiment.plan import PlannedTrial, plan_trials
from rtaad.experiment.signal_check import check_signal
from rtaad.service.observer import Observer
from rtaad.service.recorder import Recorder
from rtaad.service.speech import open_player, open_speech
from rtaad.settings.config import Config
from rtaad.streams.choice import check_is_envelopes
from rtaad.streams.stream import Source, StreamHeader

log = logging.getLogger(__name__)
_TAIL_S = 0.5  # for the last EEG of a trial to arrive

Ask = Callable[[str], threading.Event]  # shows a question; the event is set once it is answered


class CalibrationRun:
    """Making it opens the speech, which the stack closes. `finished` counts the whole trials."""

    def __init__(self, config: Config, acquisition: Acquisition, stack: ExitStack) -> None:
        self._config, self._acquisition, self._status = config, acquisition, acquisition.status
        self.finished = 0
        self._player: Player | None = None
        self._speech: Source | None
        self._observers: list[Observer] = []
        if config.speech.chosen_source() != "play":
            self._speech, self._observers = open_speech(config, acquisition, stack)
            return
        player, self._files = open_player(config, acquisition.status, stack, autoplay=False)
        self._player, self._speech = player, player.envelopes()
        acquisition.faults["the sound device is gone"] = lambda: player.card.lost

    def run(self, recorder: Recorder, observers: Sequence[Observer], ask: Ask | None) -> StreamHeader:
        """Returns the header of the recorded speech. With `ask`, each trial waits for its answer."""
        acquisition, settings = self._acquisition, self._config.calibration
        acquisition.faults["the recording has stopped"] = lambda: recorder.failed
        acquisition.connect(self._speech, [recorder, *observers, *self._observers])
        if self._player is not None:
            self._warn_of_repeats()
        if settings.check_s:
            check_signal(*acquisition.gather_eeg(settings.check_s), self._config)
        speech = acquisition.wait_for_streams()
        self._name_talkers(speech)
        plan = plan_trials(settings, speech.channel_count)
        for number, trial in enumerate(plan, 1):
            if ask is not None:
                acquisition.wait(ask(f"press Enter to start trial {number} of {len(plan)}").is_set)
            acquisition.wait_for_streams()
            self._run_trial(trial, number, len(plan))
        return speech

    def _name_talkers(self, speech: StreamHeader) -> None:
        count, status = speech.channel_count, self._status
        check_is_envelopes(speech)
        limits.check_talkers(count)
        if {len(status.talkers), len(status.azimuths_deg)} - {0, count}:
            raise RtaadError(f"the speech stream has {count} talkers; list as many under [speech]")
        status.talkers = status.talkers or speech.complete_labels or talker_names(count)

    def _run_trial(self, trial: PlannedTrial, number: int, count: int) -> None:
        acquisition, settings, first = self._acquisition, self._config.calibration, trial.cues[0][1]
        time_of = self._present(trial)

        def reach(seconds: float) -> float:
            acquisition.wait(lambda: local_clock() >= time_of(seconds))
            return time_of(seconds)

        start = reach(0.0)
        acquisition.mark(start, f"trial:{number}")
        acquisition.mark(start, f"cue:{first}")
        if self._status.azimuths_deg:
            acquisition.mark(
                start, "azimuths:" + " ".join(f"{angle:g}" for angle in self._status.azimuths_deg)
            )
        log.info("trial %d of %d: attend %s", number, count, self._describe(first))
        end_s = settings.cue_s + settings.trial_s
        try:
            for seconds, talker in trial.cues:
                acquisition.mark(reach(settings.cue_s + seconds), f"attend:{talker}")
                if seconds:
                    log.info("switch to %s", self._describe(talker))
            reach(end_s)
        finally:
            acquisition.mark(min(local_clock(), time_of(end_s)), "attend:none")
        self.finished += 1
        reach(end_s + _TAIL_S)

    def _present(self, trial: PlannedTrial) -> Callable[[float], float]:
        """Start the cue and then the trial. Returns the LSL time of so many seconds into the cue."""
        player, speech, settings = self._player, self._config.speech, self._config.calibration
        if player is None:  # another program places the talkers
            now = float(local_clock())
            return lambda seconds: now + seconds
        azimuths, elevations = trial.places(speech.directions_deg), trial.places(speech.elevations_deg)
        self._status.azimuths_deg = tuple(azimuths)
        alone = [file if talker == trial.cues[0][1] else None for talker, file in enumerate(self._files)]
        start_s = player.play(
            Scene(alone, player.layout, azimuths, elevations, settings.cue_s),
            Scene(self._files, player.layout, azimuths, elevations, settings.trial_s, beeps=trial.cues[1:]),
        )
        return lambda seconds: player.time_of(start_s + seconds)

    def _describe(self, talker: int) -> str:
        name = self._status.talkers[talker]
        if not self._status.azimuths_deg:
            return name
        azimuth = (self._status.azimuths_deg[talker] + 180) % 360 - 180
        side = "left" if azimuth > 0 else "right"
        return f"{name}, {abs(azimuth):g} degrees to the {side}" if azimuth else f"{name}, in front"

    def _warn_of_repeats(self) -> None:
        settings = self._config.calibration
        each_s = settings.trial_s + settings.cue_s / len(self._files)
        needed_s = (settings.trials + settings.switch_trials) * each_s
        for file in self._files:
            if file.duration_s < needed_s:
                log.warning(
                    "%s has %.0f s of the %.0f s needed; it will repeat, which may flatter the expected accuracy",
                    file.path, file.duration_s, needed_s,
                )  # fmt: skip
