"""The built-in protocol: the balanced trials of `rtaad calibrate`."""

import math
from collections.abc import Sequence
from typing import TypeVar

from msgspec.structs import replace

from rtaad.decoders.table import decoder_class
from rtaad.experiment.plan import may_play
from rtaad.settings.config import Config
from rtaad.settings.protocol import TrialSettings

Item = TypeVar("Item")


def follows(config: Config) -> str:
    """What the decoder to be trained follows: `envelopes`, `stimuli`, or `sides`."""
    decoder = config.training.decoder
    return "envelopes" if decoder == "auto" else decoder_class(decoder).follows


def calibration_rows(config: Config, talkers: int) -> list[TrialSettings]:
    """Each round of `talkers` trials cues every talker and every place once.

    Where rtaad plays them, the talkers then move on by one place, so that after `talkers` rounds each was cued
    in every place. For a side decoder an index is a place, so there the files move instead.
    """
    settings, speech = config.calibration, config.speech
    every_s = min(settings.switch_every_s, settings.trial_s / 2)
    turns = max(2, round(settings.trial_s / every_s)) if talkers > 1 else 1
    lists: dict[str, Sequence[object]] = {"files": speech.files, "talkers": speech.names}
    if follows(config) == "envelopes":
        lists = {"azimuths_deg": speech.directions_deg, "elevations_deg": speech.elevations_deg}
    rows = []
    for index in range(settings.trials + settings.switch_trials):
        cues = range(1 if index < settings.trials else turns)
        shift = index // talkers % talkers
        moved = {
            key: _turned(items, shift) for key, items in lists.items() if speech.files and may_play(speech)
        }
        rows.append(
            replace(
                closed_loop_row(config),
                kind="calibration",
                seconds=settings.trial_s,
                attend=tuple(str((index + turn) % talkers) for turn in cues),
                switches_s=tuple(turn * every_s for turn in cues[1:]),
                **moved,
            )
        )
    return rows


def closed_loop_row(config: Config) -> TrialSettings:
    """Free listening, until it is stopped."""
    return TrialSettings(seconds=math.inf, tones=follows(config) == "stimuli" and may_play(config.speech))


def _turned(items: Sequence[Item], shift: int) -> tuple[Item, ...]:
    return (*items[shift:], *items[:shift])
