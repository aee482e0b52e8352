"""The sound of a trial: the cued talker alone, then all of them, with a tone at each switch."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from heapq import merge

import numpy as np

from rtaad.arrays import Floats
from rtaad.audio.player import Player
from rtaad.audio.scene import Scene, Sound
from rtaad.audio.talker_files import open_talkers
from rtaad.experiment.tones import Tones
from rtaad.experiment.trials import PlannedTrial


def present(player: Player, trial: PlannedTrial, loop: bool) -> Callable[[float], float]:
    """Queue the cue and the trial. Returns the LSL time of so many seconds after all the talkers start."""
    layout, talkers = player.layouts[trial.layout], trial.talkers
    places = (trial.azimuths_deg, [talker.elevation_deg for talker in talkers])
    with ExitStack() as stack:
        paths, starts_s = [talker.file or None for talker in talkers], [talker.start_s for talker in talkers]
        files = open_talkers(paths, stack, layout.rate_hz, loop, starts_s)

        def sounds(only: int | None, seed: int) -> list[Sound | None]:
            tones = _tones(trial, seed)
            return [
                _Voice(file, tones.get(at), talkers[at].level_db, layout.rate_hz)
                if only in (at, None) and (file or at in tones)
                else None
                for at, file in enumerate(files)
            ]

        silence = [None] * len(talkers)
        cue = Scene(silence if trial.cued is None else sounds(trial.cued, 0), layout, *places, trial.cue_s)
        cue.decoded = False  # or the tracker would start the trial knowing the answer
        seconds = None if trial.seconds == math.inf else trial.seconds
        scene = Scene(sounds(None, trial.number), layout, *places, seconds, trial.cues[1:])
        scene.decoded = any(files)  # tones alone would pass for speech that repeats all the time
        scene.resources.push(stack.pop_all())
    start_s = player.play(cue, scene) + cue.frames / layout.rate_hz
    return lambda seconds: player.time_of(start_s + seconds)


def stimuli(trial: PlannedTrial) -> Iterator[tuple[float, str]]:
    """Each tone's marker, with its seconds after the talkers start, in order and without end."""

    def markers(source: int, tones: Tones) -> Iterator[tuple[float, str]]:
        return ((seconds, f"stimulus:{source}:{is_target:d}") for seconds, is_target in tones.onsets())

    return iter(merge(*(markers(*pair) for pair in _tones(trial, trial.number).items())))


def _tones(trial: PlannedTrial, seed: int) -> dict[int, Tones]:
    sources = [at for at, talker in enumerate(trial.talkers) if talker.present and trial.tones]
    return {source: Tones(rank, len(sources), seed) for rank, source in enumerate(sources)}


class _Voice:
    """A talker's file and tones, at the talker's level."""

    def __init__(self, file: Sound | None, tones: Tones | None, level_db: float, rate_hz: int) -> None:
        self._file, self._tones, self._rate_hz = file, tones, rate_hz
        self._gain = 10 ** (level_db / 20)
        self._done = 0

    def read(self, frames: int) -> Floats:
        sound = np.zeros(frames) if self._file is None else self._file.read(frames)
        if self._tones is not None:
            sound = sound + self._tones.sound((self._done + np.arange(len(sound))) / self._rate_hz)
        self._done += len(sound)
        return np.asarray(self._gain * sound)
