"""The samples of an MNE `Raw`, with each channel's type and unit."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rtaad.arrays import Floats, Samples
from rtaad.errors import RtaadError
from rtaad.settings.eeg import microvolts_per

_BLOCK_VALUES = 2**22
_MAX_STEP_V = 0.01  # no EEG moves this far in a typical sample
_FIFF_VOLT = 107
_SCALED_BY_MNE = ("uV", "\u00b5V", "\u03bcV", "mV", "V")  # in EDF; it passes other spellings on as they are
_NO_UNIT = ("", "n/a")


@dataclass
class ChannelFacts:
    """By label."""

    types: dict[str, str] = field(default_factory=dict)  # lower case; `stim` for triggers
    units: dict[str, str] = field(default_factory=dict)  # as the file's header spells them
    bad: list[str] = field(default_factory=list)


class Signals(NamedTuple):
    values: Samples  # samples x channels, with voltages in µV
    labels: tuple[str, ...]
    types: tuple[str, ...]
    units: tuple[str, ...]
    triggers: dict[str, Samples]


def read_samples(raw: Any, name: str, facts: ChannelFacts) -> Signals:
    """As far as they can be read."""
    own_types = raw.get_channel_types()
    labels = list(raw.ch_names)
    types = [
        kind if kind == "stim" else facts.types.get(label, kind)
        for label, kind in zip(labels, own_types, strict=True)
    ]
    signals = [index for index, kind in enumerate(types) if kind != "stim"]
    lines = [index for index, kind in enumerate(types) if kind == "stim"]
    if not signals:
        raise RtaadError(f"{name} holds only trigger channels; give a recording with EEG")
    blocks = [(block[:, signals].astype(np.float32, order="C"), block[:, lines]) for block in _blocks(raw)]
    values, codes = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
    del blocks
    volts = [channel["unit"] == _FIFF_VOLT for channel in raw.info["chs"]]
    # Without any voltage, the file has named no unit, and all its channels may be EEG.
    unnamed = "" if not any(volts[index] for index in signals) else "none"
    units = [facts.units.get(labels[index], "V" if volts[index] else unnamed).strip() for index in signals]
    kinds = tuple(types[index] for index in signals)
    factors = _to_microvolts(values, units, kinds)
    np.multiply(values, np.nan_to_num(factors, nan=1.0), out=values, casting="same_kind")
    stated = [
        ("" if unit == "none" else unit) if np.isnan(factor) else "microvolts"
        for unit, factor in zip(units, factors, strict=True)
    ]
    triggers = {labels[index]: _whole_codes(line) for index, line in zip(lines, codes.T, strict=True)}
    return Signals(values, tuple(labels[index] for index in signals), kinds, tuple(stated), triggers)


def _blocks(raw: Any) -> Iterator[Samples]:
    size, start = max(1, _BLOCK_VALUES // len(raw.ch_names)), 0
    while start < raw.n_times:
        try:
            block = raw.get_data(start=start, stop=min(start + size, raw.n_times), verbose="error").T
        except (ValueError, OSError, RuntimeError):
            if size == 1 and not start:
                raise
            if size == 1:
                return
            size //= 2  # closing in on the damage
            continue
        start += size
        yield block


def _to_microvolts(values: Samples, units: list[str], types: tuple[str, ...]) -> Floats:
    """A factor for each channel, NaN for those that are no voltage."""
    factors = np.array([microvolts_per(unit) or np.nan for unit in units])
    is_eeg = np.array(types) == "eeg"
    for spellings in (_SCALED_BY_MNE, _NO_UNIT):
        group = np.isin(units, spellings)
        judges = group & is_eeg if (group & is_eeg).any() else group
        factors[group] = 1e6 if _in_volts(values, judges) else 1.0
    return factors


def _in_volts(values: Samples, columns: Samples) -> bool:
    """Where a file names no unit, or a wrong one, MNE passes µV on as if they were volts."""
    stride = len(values) // 2000 + 1
    steps = np.abs(values[1::stride, columns] - values[:-1:stride, columns])
    moving = steps[steps > 0]
    return not moving.size or bool(np.median(moving) < _MAX_STEP_V)


def _whole_codes(line: Samples) -> Samples:
    """A trigger channel that was stored as a signal, and that MNE may have scaled to volts."""
    return np.round(line * 1e6 if np.nanmax(np.abs(line), initial=0) < 0.5 else line)
