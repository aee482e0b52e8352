"""A protocol with its config, checked before the listener sits down."""

from collections.abc import Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from rtaad import limits
from rtaad.channels import SIDES, talker_names
from rtaad.errors import RtaadError
from rtaad.experiment.calibration import calibration_rows, follows
from rtaad.experiment.plan import count_talkers, may_play, plan_trials, plays_sound
from rtaad.experiment.trials import PlannedTrial
from rtaad.model.model import load_model
from rtaad.service.speech import new_player
from rtaad.settings.config import Config
from rtaad.settings.protocol import TrialSettings
from rtaad.training.search import MIN_TRAINING_S


class Protocol:
    """The rows in the order to run, after the built-in calibration if `calibrate` is set.

    `models` are for the test trials that name none, where no calibration trains one.
    `names` has one for each talker; it is empty where only the speech's stream can tell how many there are.
    """

    def __init__(
        self, rows: Sequence[TrialSettings], config: Config, calibrate: bool, models: Sequence[Path] = ()
    ) -> None:
        self.config, self._rows, self._calibrate = config, rows, calibrate
        self.plan = cache(self._plan)
        sample = [row for row in self._all_rows(config.speech.count or len(SIDES)) if row.kind != "break"]
        if not sample:
            raise RtaadError("the protocol has only breaks; add trials")
        self.played = plays_sound(sample, config)
        self.trains = any(row.kind == "calibration" for row in sample)
        self.asks = any(row.question for row in sample)
        self.models = {path: load_model(path) for path in dict.fromkeys(row.model for row in sample) if path}
        self.layouts = list(dict.fromkeys(row.layout for row in sample if row.layout))
        self._check_models(sample, models)
        known = [*self.models.values(), *map(load_model, models)]
        follows_speech = follows(config) == "envelopes" if self.trains else not known
        self.needs_speech = follows_speech or any(model.follows("envelopes") for model in known)
        count = count_talkers(sample, config)
        self.names = config.speech.names if len(config.speech.names) == count else talker_names(count)
        if not self.needs_speech and not count:
            self.names = SIDES
        if self.trains:
            self._check_training([row for row in sample if row.kind == "calibration"])
        if self.needs_speech and not self.played and may_play(config.speech):
            raise RtaadError(
                "there is no speech; give --audio FILE for each talker, or --speech NAME for an LSL stream"
            )
        if config.speech.source == "microphones":
            _check_microphones(sample, config.speech.azimuths_deg)
        if self.names:
            self.plan(self.names)

    def preview(self) -> list[PlannedTrial]:
        """The trials, as far as they can be known without the streams."""
        return self.plan(self.names or talker_names(len(SIDES) if self._calibrate else limits.MAX_TALKERS))

    def check_sound(self) -> None:
        """Refuse a layout that does not exist, or that the device cannot play. Nothing sounds."""
        if self.played:
            new_player(self.config, len(self.names), self.layouts)

    def _all_rows(self, talkers: int) -> list[TrialSettings]:
        built_in = (
            calibration_rows(self.config, self.config.speech.count or talkers) if self._calibrate else []
        )
        return [*built_in, *self._rows]

    def _plan(self, names: tuple[str, ...]) -> list[PlannedTrial]:
        trials = plan_trials(self._all_rows(len(names)), self.config, names)
        calibration = [trial for trial in trials if trial.kind == "calibration"]
        if calibration and (seconds := sum(trial.seconds for trial in calibration)) < MIN_TRAINING_S:
            raise RtaadError(
                f"the calibration lasts {seconds:g} s in all, and training needs {MIN_TRAINING_S:g}; lengthen it"
            )
        if calibration and follows(self.config) == "sides":
            _check_sides(calibration)
        return trials

    def _check_models(self, rows: Sequence[TrialSettings], models: Sequence[Path]) -> None:
        if self.trains and models:
            raise RtaadError(
                "the calibration trains this study's model; leave out --model, or the calibration"
            )
        unnamed = next((row for row in rows if row.kind == "test" and not row.model), None)
        if self.models and unnamed and not self.trains and len(models) != 1:
            raise RtaadError(f"{unnamed.place} names no model, and others do; name one, or give one --model")

    def _check_training(self, rows: Sequence[TrialSettings]) -> None:
        if self.config.training.decoder == "cnn" and find_spec("torch") is None:
            raise RtaadError("training cnn needs PyTorch; run `pip install torch`, or choose another decoder")
        if follows(self.config) == "stimuli" and self.played and not all(row.tones for row in rows):
            raise RtaadError("this decoder is trained on stimuli; set tones = true in the calibration trials")


def _check_microphones(rows: Sequence[TrialSettings], azimuths_deg: tuple[float, ...]) -> None:
    """A talker whom the microphones find for themselves has no index that a cue could name beforehand."""
    for row in rows:
        if (row.attend and not azimuths_deg) or row.azimuths_deg not in ((), azimuths_deg):
            raise RtaadError(
                f"{row.place or 'calibration'}: with microphones, cued talkers keep known places; "
                "give them once, with --azimuth or as azimuths_deg under [speech]"
            )


def _check_sides(trials: Sequence[PlannedTrial]) -> None:
    """A side decoder takes the cued talker's index for the side."""
    for trial in trials:
        sides = tuple(talker.side for talker in trial.talkers if talker.present)
        if sides not in (SIDES, (None, None)):
            raise RtaadError(
                f"{trial.place or 'calibration'}: a side decoder needs two talkers, the first on the left and the "
                "second on the right; list them so, with azimuths such as 60 and -60"
            )
    if len({talker for trial in trials for _, talker in trial.cues}) < len(SIDES):
        raise RtaadError("the calibration cues only one side; add trials for the other")
