"""An amplifier's preset. config/amplifiers/biosemi.toml explains the keys."""

import re
from collections.abc import Iterable
from functools import cache

from rtaad.channels import check_distinct
from rtaad.errors import RtaadError
from rtaad.settings.eeg import check_unit
from rtaad.settings.presets import find_preset, read_toml
from rtaad.settings.section import Section
from rtaad.settings.validate import validate


def expand(labels: Iterable[str]) -> tuple[str, ...]:
    """Labels with each range, such as `A1..32`, written out."""
    expanded = []
    for label in labels:
        span = re.fullmatch(r"(.*?)(\d{1,3})\.\.(\d{1,3})", label)
        expanded += [f"{span[1]}{n}" for n in range(int(span[2]), int(span[3]) + 1)] if span else [label]
    return tuple(expanded)


class Cap(Section, frozen=True, kw_only=True):
    sockets: tuple[str, ...]
    electrodes: tuple[str, ...]

    def __post_init__(self) -> None:
        sockets, electrodes = expand(self.sockets), expand(self.electrodes)
        if len(sockets) != len(electrodes):
            raise RtaadError(
                f"a cap has {len(sockets)} sockets and {len(electrodes)} electrodes; give one each"
            )
        check_distinct(electrodes)


class Amplifier(Section, frozen=True, kw_only=True):
    names: tuple[str, ...] = ()
    signature: tuple[str, ...] = ()
    signatures: tuple[tuple[str, ...], ...] = ()
    drop: tuple[str, ...] = ()
    unit: str = "uV"
    unreferenced: bool = False
    unlabelled: tuple[tuple[str, ...], ...] = ()
    caps: tuple[Cap, ...] = ()

    def __post_init__(self) -> None:
        check_unit(self.unit)


@cache
def load_amplifier(name: str) -> Amplifier:
    """A preset by name, or a file of the user's."""
    path = find_preset("amplifiers", name)
    values = read_toml(path)
    try:
        return validate(Amplifier, values)
    except RtaadError as error:
        raise RtaadError(f"{path}: {error}") from None
