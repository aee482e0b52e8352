"""Connecting a model to a particular input: its channels, and its talkers."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rtaad import limits
from rtaad.arrays import Floats, Ints
from rtaad.channels import SIDES, check_distinct, find_columns, is_unlabelled, talker_names
from rtaad.engine.quality import MIN_GOOD_SHARE
from rtaad.errors import RtaadError, abridge
from rtaad.model.model import Model
from rtaad.streams.amplifiers import match_channels

log = logging.getLogger(__name__)


def input_columns(model: Model, channels: Sequence[str], bad_channels: Sequence[str]) -> Ints:
    """For each of the model's channels, its input column, or -1 where it is missing or listed as bad."""
    check_distinct(channels)
    columns = np.array(match_channels(model.channels, channels), dtype=np.int64)
    used = np.unique(np.concatenate([trained.profile.used for trained in model.decoders]))
    missing = [model.channels[index] for index in used if columns[index] < 0]
    if len(used) - len(missing) < MIN_GOOD_SHARE * len(used):
        named = not is_unlabelled(channels)
        raise RtaadError(
            f"the EEG lacks {len(missing)} of the model's {len(used)} channels ({abridge(missing)}) and has "
            f"{abridge(channels) if named else f'{len(channels)} unlabelled channels'}; "
            "use a model trained with this cap, or give the channels their labels"
        )
    if missing:
        log.warning("the EEG lacks %s; decoding without them", abridge(missing))
    for label, index in zip(bad_channels, find_columns(bad_channels, model.channels), strict=True):
        if index >= 0:
            columns[index] = -1
        elif find_columns([label], channels)[0] < 0:
            raise RtaadError(f"bad channel {label!r} is not among {abridge(channels)}; check its spelling")
    return columns


@dataclass(frozen=True)
class Talkers:
    """The talkers or sides that a decision chooses between."""

    labels: tuple[str, ...]
    azimuths_deg: tuple[float, ...]  # empty where unknown

    @classmethod
    def of(cls, model: Model, count: int, labels: Sequence[str], azimuths_deg: Sequence[float]) -> "Talkers":
        limits.check_talkers(count)
        for what, given in (("names", labels), ("azimuths", azimuths_deg)):
            if len(given) not in (0, count):
                raise RtaadError(f"{len(given)} talker {what} for {count} talkers; give one for each")
        for azimuth_deg in azimuths_deg:
            limits.check_range("a talker's azimuth", azimuth_deg, -720, 720, " degrees")
        sided = count == 2 and not model.follows("envelopes") and not len(azimuths_deg)
        default = SIDES if sided else talker_names(count)
        return cls(tuple(map(str, labels if len(labels) else default)), tuple(map(float, azimuths_deg)))

    def side_weights(self) -> Floats:
        """Sides x talkers: how evidence for left and right bears on each. A talker ahead gets half of both."""
        if not self.azimuths_deg:
            raise RtaadError(
                "fusing a side decoder with a speech decoder needs each talker's side; "
                "set azimuths_deg under [speech]"
            )
        left = (1 + np.sign(np.round(np.sin(np.radians(self.azimuths_deg)), 9))) / 2
        return np.stack([left, 1 - left])
