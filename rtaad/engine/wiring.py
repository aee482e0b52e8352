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


@dataclass(frozen=True, eq=False)
class Talkers:
    """The talkers or sides that a decision chooses between. A lone talker has an empty slot beside them."""

    count: int
    labels: tuple[str, ...]  # one a slot
    azimuths_deg: tuple[float, ...]  # one a talker; empty where unknown
    speak: bool  # whether their envelopes are decoded
    side_weights: Floats | None  # sides x slots, where evidence for left and right must be shared out

    @classmethod
    def of(cls, model: Model, count: int, labels: Sequence[str], azimuths_deg: Sequence[float]) -> "Talkers":
        limits.check_talkers(count)
        for what, given in (("names", labels), ("azimuths", azimuths_deg)):
            if len(given) not in (0, count):
                raise RtaadError(f"{len(given)} talker {what} for {count} talkers; give one for each")
        for azimuth_deg in azimuths_deg:
            limits.check_range("a talker's azimuth", azimuth_deg, -720, 720, " degrees")
        speak, placed = model.follows("envelopes"), len(azimuths_deg) > 0
        if count < limits.MIN_SLOTS and not speak:
            raise RtaadError(
                f"{model.decoder} chooses between sides or sources, and there is one; name two or more"
            )
        slots = max(count, limits.MIN_SLOTS)
        default = SIDES if count == 2 and not speak and not placed else talker_names(slots)
        names, azimuths = tuple(map(str, labels)), tuple(map(float, azimuths_deg))
        # The sources of stimuli are the talkers themselves, unless another decoder is fused with them.
        fused = speak and (model.follows("sides") or model.follows("stimuli"))
        by_side = fused or (model.follows("sides") and placed and model.talkers == 2)
        weights = _side_weights(azimuths, slots) if by_side else None
        return cls(count, names + tuple(default[len(names) :]), azimuths, speak, weights)

    def choices(self, follows: str) -> int:
        """How many scores a decoder of this kind gives."""
        return 2 if self.side_weights is not None and follows != "envelopes" else len(self.labels)

    def slots_in(self, before: "Talkers") -> Ints:
        """For each slot, the one that it was before, or -1. A name keeps its talker; other slots stay put."""
        slots = [before.labels.index(label) if label in before.labels else -1 for label in self.labels]
        if len(set(self.labels)) < len(slots) or len(set(before.labels)) < len(before.labels):
            slots = [-1] * len(slots)
        free = set(range(len(before.labels))) - set(slots)
        slots = [at if slot < 0 and at in free else slot for at, slot in enumerate(slots)]
        if self.count < min(len(slots), before.count):  # the slot beside a lone talker is empty at once
            slots[-1] = -1
        return np.array(slots, dtype=np.int64)


def _side_weights(azimuths_deg: Sequence[float], slots: int) -> Floats:
    """A talker ahead gets half of both sides' evidence."""
    if not azimuths_deg:
        raise RtaadError(
            "fusing a side decoder with a speech decoder needs each talker's side; set azimuths_deg under [speech]"
        )
    left = (1 + np.sign(np.round(np.sin(np.radians(np.resize(azimuths_deg, slots))), 9))) / 2
    return np.stack([left, 1 - left])
