"""Changing which columns a running filter has."""

from typing import TypeVar

import numpy as np

from rtaad.arrays import Ints

Array = TypeVar("Array", bound=np.ndarray)


def take_columns(state: Array, columns: Ints, fresh: float = 0.0, axis: int = -1) -> Array:
    """The given columns of `state`, where -1 stands for a new one that holds `fresh`."""
    taken = state.take(columns, axis)
    np.moveaxis(taken, axis, 0)[columns < 0] = fresh
    return taken  # type: ignore[return-value]
