"""Where in its file each talker starts, worked out beforehand so that a redo or a resume plays the same."""

import logging
import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from functools import cache

from rtaad.audio.sound_file import SoundFile
from rtaad.errors import RtaadError, abridge
from rtaad.experiment.trials import PlannedTrial

log = logging.getLogger(__name__)
_SLACK_S = 0.05  # by which a file may be shorter than its trial, as after rounding


class Playlist:
    """A file goes on where it last stopped. With `loop`, a trial may run over its end into its beginning."""

    def __init__(self, loop: bool) -> None:
        self._loop = loop
        self._length_s = cache(_length_s)
        self._reached_s: dict[str, float] = defaultdict(float)
        self._repeated: dict[str, None] = {}

    def add(self, trial: PlannedTrial, starts_s: Sequence[float | None], whole: bool) -> PlannedTrial:
        """The trial with its talkers' starts. A `whole` one starts its files afresh, and ends with the first."""
        talkers = list(trial.talkers)
        played = [at for at, talker in enumerate(talkers) if talker.file]
        if whole:
            starts_s = [start_s or 0.0 for start_s in starts_s]
            left_s = [self._length_s(talkers[at].file) - (starts_s[at] or 0.0) for at in played]
            seconds = min(
                each - trial.cue_s * (at == trial.cued) for at, each in zip(played, left_s, strict=True)
            )
            trial = replace(trial, seconds=max(seconds, 2 * _SLACK_S))
        # Two talkers may be the channels of one file, and must then keep one start.
        needed_s = {talkers[at].file: trial.heard_s(at) for at in sorted(played, key=trial.heard_s)}
        for at in played:
            file = talkers[at].file
            talkers[at] = replace(talkers[at], start_s=self._start_s(file, starts_s[at], needed_s[file]))
        for at in played:
            self._reached_s[talkers[at].file] = talkers[at].start_s + needed_s[talkers[at].file]
        return replace(trial, talkers=tuple(talkers))

    def warn_of_repeats(self) -> None:
        """Name the files that ran out."""
        if self._repeated:
            log.warning(
                "too short for all the trials: %s; the speech will repeat, which may flatter the accuracy",
                abridge(self._repeated),
            )

    def _start_s(self, file: str, given_s: float | None, needed_s: float) -> float:
        length_s = self._length_s(file)
        start_s = self._reached_s[file] if given_s is None else given_s
        if start_s + needed_s > length_s + _SLACK_S:
            if not self._loop and (given_s or 0.0) + needed_s > length_s + _SLACK_S:
                raise RtaadError(
                    f"{file} has {max(0, length_s - (given_s or 0)):.1f} s of the {needed_s:g} s that the trial "
                    "and its cue need; shorten them, or set loop = true under [speech]"
                )
            start_s = start_s % length_s if self._loop else 0.0
            if needed_s < math.inf:
                self._repeated[file] = None
        return start_s


def _length_s(path: str) -> float:
    """By reading all of it, since a header tells nothing of damage further on."""
    frames, sounds = 0, False
    with closing(SoundFile(path)) as file:
        while len(piece := file.read(1 << 16)):
            frames, sounds = frames + len(piece), sounds or bool(piece.any())
    if not sounds:
        raise RtaadError(f"{path} is silent; choose another file")
    return frames / file.rate_hz
