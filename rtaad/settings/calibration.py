"""`[calibration]`: the trials that `rtaad calibrate` runs."""

from rtaad import limits
from rtaad.settings.section import Section


class CalibrationSettings(Section, frozen=True, kw_only=True):
    trials: int = 8  # with one talker attended throughout
    switch_trials: int = 2  # after those
    trial_s: float = 60.0
    switch_every_s: float = 20.0
    cue_s: float = 5.0  # for which the talker to attend speaks alone
    check_s: float = 5.0  # of EEG for the signal check; 0 leaves it out
    wait_for_enter: bool = True  # before each trial, where there is a terminal

    def __post_init__(self) -> None:
        limits.check_range("trials", self.trials, 0, 1000)
        limits.check_range("switch_trials", self.switch_trials, 0, 1000)
        limits.check_range("the number of trials of both kinds", self.trials + self.switch_trials, 1, 2000)
        limits.check_range("trial_s", self.trial_s, 2, 3600)
        limits.check_range("switch_every_s", self.switch_every_s, 1, 3600)
        limits.check_range("cue_s", self.cue_s, 0.1, 60)
        if self.check_s:
            limits.check_range("check_s", self.check_s, 1, 60)
