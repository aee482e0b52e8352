"""Rough positions of 10-10 electrodes, for simulations and sketches that should not wait for MNE."""

import math
import re

from rtaad.channels import label_key

# Steps of 10% from the vertex towards the nose.
_ROWS = {"fp": 4, "af": 3, "f": 2, "fc": 1, "ft": 1, "c": 0, "t": 0, "cp": -1, "tp": -1, "p": -2, "po": -3,
         "o": -4, "i": -5}  # fmt: skip
_ALIASES = {"m1": "tp9", "m2": "tp10"}


def scalp_position(label: str) -> tuple[float, float] | None:
    """(right, front) seen from above, where the ring through Fpz, T8 and Oz has radius 1."""
    key = label_key(label)
    match = re.fullmatch(r"([a-z]+?)(z|\d|10)", _ALIASES.get(key, key))
    if match is None or match[1] not in _ROWS:
        return None
    row = _ROWS[match[1]]
    if match[2] == "z":
        return 0.0, row / 4
    number = int(match[2])
    steps = 4 if abs(row) >= 4 else (number + 1) // 2
    angle = math.radians(18 * row)
    edge_x, edge_y = math.cos(angle), math.sin(angle)
    side = -1 if number % 2 else 1
    if steps >= 4:
        return side * edge_x * steps / 4, edge_y * steps / 4
    return side * edge_x * steps / 4, row / 4 + (edge_y - row / 4) * (steps / 4) ** 2
