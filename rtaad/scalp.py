"""Where electrodes lie, seen from above: (right, front), in proportion to the distance from Cz along the scalp.

The ring through Fpz, T8 and Oz has radius 1, and the one through the nasion and the ears 1.25.
"""

import math
import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from rtaad.arrays import Floats
from rtaad.channels import label_key

# Steps of 10% from the vertex towards the nose.
_FRONT_ROWS = {"fp": 4, "af": 3, "f": 2, "fc": 1, "ft": 1, "c": 0, "t": 0}
_ROWS = _FRONT_ROWS | {"cp": -1, "tp": -1, "p": -2, "po": -3, "o": -4, "i": -5}
_ALIASES = {"m1": "tp9", "m2": "tp10"}
_RING_DEG = 72.0  # from the vertex to radius 1
_EAR_RADIUS = 90 / _RING_DEG
# A cEEGrid is a C around the ear, open to the front. Its electrodes' bearings from the ear: 0 is up, 90 behind.
_CEEGRID_DEG = {
    "1": -50,
    "2": -15,
    "3": 20,
    "4": 55,
    "4a": 80,
    "4b": 100,
    "5": 125,
    "6": 160,
    "7": 195,
    "8": 230,
}
_CEEGRID_SIZE = 0.27
_MNE_CAPS = (
    "biosemi128",
    "biosemi160",
    "biosemi256",
    "spherical_1005",
    "GSN-HydroCel-32",
    "GSN-HydroCel-65_1.0",
    "GSN-HydroCel-129",
    "GSN-HydroCel-257",
)
_MAX_EXTERNALS = 8  # electrodes beside a cap's
_SMOOTHNESS = 0.4  # radians
_ROUGHNESS = 0.01  # the share of an electrode's power that is its own


def scalp_position(label: str) -> tuple[float, float] | None:
    """The rough place of a 10-10 or cEEGrid electrode, or None for any other label."""
    key = label_key(label)
    if (ear := re.fullmatch(r"([lr])0?(\d[ab]?)", key)) and ear[2] in _CEEGRID_DEG:
        bearing = math.radians(_CEEGRID_DEG[ear[2]])
        radius = _EAR_RADIUS - _CEEGRID_SIZE * math.cos(bearing)
        angle = -_CEEGRID_SIZE * math.sin(bearing) / _EAR_RADIUS
        return (-1 if ear[1] == "l" else 1) * radius * math.cos(angle), radius * math.sin(angle)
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


def cap_positions(labels: Sequence[str]) -> Floats:
    """Channels x 2, NaN where unknown. Labels are read together, since C3 is also a socket of a BioSemi cap.

    MNE, which is slow to import, is asked only where many labels are neither 10-10 nor cEEGrid.
    """
    best = np.array([scalp_position(label) or (np.nan, np.nan) for label in labels]).reshape(-1, 2)
    if np.isnan(best[:, 0]).sum() <= min(_MAX_EXTERNALS, len(labels) / 4):
        return best
    keys = [label_key(label) for label in labels]
    for name in _MNE_CAPS:
        cap = _mne_cap(name)
        known = sum(key in cap for key in keys)
        # A socket's number means a place only on the cap that has just those sockets.
        whole = name == "spherical_1005" or (known > 0.75 * len(cap) and known >= len(keys) - _MAX_EXTERNALS)
        if whole and known > np.isfinite(best[:, 0]).sum():
            best = np.array([cap.get(key, (np.nan, np.nan)) for key in keys])
    return best


def likeness(first: Floats, second: Floats) -> Floats:
    """First x second positions: how alike a smooth map is at the two, from 1 in one place to 0 far apart."""
    return np.asarray(np.exp((_on_sphere(first) @ _on_sphere(second).T - 1) / _SMOOTHNESS**2))


def interpolation(known: Floats, wanted: Floats) -> Floats:
    """Known x wanted positions: the matrix that gives a smooth map's values at the latter from the former."""
    among_known = likeness(known, known) + 1 + _ROUGHNESS * np.eye(len(known))  # the 1 allows any reference
    return np.asarray(np.linalg.solve(among_known, likeness(known, wanted) + 1), dtype=np.float64)


def _on_sphere(positions: Floats) -> Floats:
    """Unit vectors (right, front, up) for positions x 2."""
    radius = np.linalg.norm(positions, axis=1, keepdims=True)
    polar = np.radians(_RING_DEG) * radius
    return np.hstack([np.sin(polar) * positions / np.maximum(radius, 1e-12), np.cos(polar)])


@cache
def _mne_cap(name: str) -> dict[str, tuple[float, float]]:
    """One of MNE's montages, scaled so that its landmarks lie on the ring through the ears."""
    from mne.channels import make_standard_montage, transform_to_head

    found = transform_to_head(make_standard_montage(name)).get_positions()
    points = np.array([*found["ch_pos"].values(), found["lpa"], found["rpa"], found["nasion"]])
    centre = np.linalg.lstsq(np.c_[2 * points, np.ones(len(points))], np.sum(points**2, axis=1))[0][:3]
    right, front, up = (points - centre).T
    across = np.hypot(right, front)
    polar = np.arctan2(across, up)
    scale = _EAR_RADIUS * polar / polar[-3:].mean() / np.maximum(across, 1e-12)
    return dict(
        zip(map(label_key, found["ch_pos"]), zip(right * scale, front * scale, strict=True), strict=False)
    )
