"""Values on the head, drawn by MNE."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import mne
import numpy as np
from matplotlib.figure import SubFigure

from rtaad.channels import find_columns, label_key
from rtaad.errors import abridge
from rtaad.reports.maps import Maps

_MIN_PLACED = 4
_MASTOIDS = {"m1": "TP9", "m2": "TP10"}
_BIOSEMI_NUMBERED = (32, 64)  # caps whose A1..B32 stand for 10-10 names
_BIOSEMI_RADIAL = (128, 160, 256)


class Scalp:
    """The positions of those channels whose labels are 10-5 names, or BioSemi's."""

    def __init__(self, channels: Sequence[str]) -> None:
        self._channels = channels
        keys = [_MASTOIDS.get(label_key(label), label) for label in channels]
        montage, columns = max(
            ((montage, np.array(find_columns(keys, labels))) for montage, labels in _caps()),
            key=lambda cap: int((cap[1] >= 0).sum()),  # of equals the first, which is the smallest cap
        )
        places = np.array(list(montage.get_positions()["ch_pos"].values()))[columns]
        self._placed = columns >= 0
        _, distinct = np.unique(places[self._placed].round(4), axis=0, return_index=True)
        self._placed[np.delete(np.flatnonzero(self._placed), distinct)] = (
            False  # MNE refuses two in one place
        )
        self.drawable = bool(self._placed.sum() >= _MIN_PLACED)
        if self.drawable:
            self._info = mne.create_info([montage.ch_names[at] for at in columns[self._placed]], 1.0, "eeg")
            self._info.set_montage(montage, verbose="error")

    def info(self, rate_hz: float) -> Any:
        """MNE's description of all the channels, under their own labels, with the positions that are known."""
        info = mne.create_info(list(self._channels), rate_hz, "eeg")
        if self.drawable:
            labels = [label for label, placed in zip(self._channels, self._placed, strict=True) if placed]
            places = {
                label: channel["loc"][:3] for label, channel in zip(labels, self._info["chs"], strict=True)
            }
            montage = mne.channels.make_dig_montage(places, coord_frame="head")
            info.set_montage(montage, on_missing="ignore", verbose="error")
        return info

    @property
    def note(self) -> str:
        unknown = abridge(
            label for label, placed in zip(self._channels, self._placed, strict=True) if not placed
        )
        if not self.drawable:
            return f"No scalp map: it needs {_MIN_PLACED} channels with 10-5 or BioSemi labels."
        return f"Not on the map, as their positions are unknown: {unknown}." if unknown else ""

    def draw(self, figure: SubFigure, maps: Maps, unit: str | None) -> None:
        """A row of maps. With a unit they share a scale; without, each fills the range."""
        row = figure.subplots(1, len(maps.values), squeeze=False)[0]
        placed = {title: values[self._placed] for title, values in maps.values.items()}
        for axes, (title, values) in zip(row, placed.items(), strict=True):
            limit = float(np.abs(values if unit is None else list(placed.values())).max()) or 1.0
            image, _ = mne.viz.plot_topomap(
                values, self._info, axes=axes, show=False, cmap="RdBu_r", vlim=(-limit, limit), contours=0
            )
            axes.set_title(title)
        if unit is not None:
            figure.colorbar(image, ax=row, shrink=0.55, aspect=14, label=unit)


@cache
def _caps() -> list[tuple[Any, list[str]]]:
    """Each known montage, with the labels that its positions go by."""
    make = mne.channels.make_standard_montage
    standard = make("spherical_1005")
    numbered = [f"{bank}{number}" for bank in "AB" for number in range(1, 33)]
    radial = [make(f"biosemi{size}") for size in _BIOSEMI_RADIAL]
    return [
        (standard, standard.ch_names),
        *((make(f"biosemi{size}"), numbered[:size]) for size in _BIOSEMI_NUMBERED),
        *((montage, montage.ch_names) for montage in radial),
    ]
