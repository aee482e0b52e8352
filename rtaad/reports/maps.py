"""Values by electrode, apart from the libraries that draw them."""

from dataclasses import dataclass

from rtaad.arrays import Floats


@dataclass(frozen=True)
class Maps:
    channels: list[str]
    values: dict[str, Floats]  # by title, one value a channel
