"""Measured impulse responses, from a SOFA file."""

import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rtaad.arrays import Floats
from rtaad.errors import RtaadError
from rtaad.separation.algebra import Spectra

MAX_SOFA_BYTES = 2**30
_BEFORE_S, _AFTER_S = 0.0005, 0.004  # of the first arrival: the head's doing, and not yet the room's


class Sofa(NamedTuple):
    """What a SOFA file holds.

    Attributes
    ----------
    responses : ndarray, directions x receivers x taps
    delays : ndarray, directions x receivers
        To add to the responses, in taps.
    directions : ndarray, directions x 3
        Unit vectors: to the front, to the left, up.
    positions_m : ndarray, receivers x 3
    rate_hz : float
    """

    responses: Floats
    delays: Floats
    directions: Floats
    positions_m: Floats
    rate_hz: float


def unit_vectors(azimuth_deg: float | Floats, elevation_deg: float | Floats) -> Floats:
    """Directions along a new last axis: to the front, to the left, up."""
    azimuth, elevation = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    level = np.cos(elevation)
    return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)], axis=-1)


def read_sofa(path: Path) -> Sofa:
    """Read a file of impulse responses with any number of receivers, or refuse it in one line."""
    import sofar

    if path.stat().st_size > MAX_SOFA_BYTES:
        raise RtaadError(f"{path} is over 1 GB; choose a SOFA file of one head")
    try:
        with warnings.catch_warnings(action="ignore"), sofar.SofaStream(str(path)) as file:
            responses, delays, rates = (
                _read(file, f"Data_{name}") for name in ("IR", "Delay", "SamplingRate")
            )
            count, channels, _ = responses.shape
            directions = np.broadcast_to(_directions(file), (count, 3))
            positions_m = _places(file, "ReceiverPosition", (0, 0, 0))
        delays, rate_hz = np.broadcast_to(delays, (count, channels)), float(rates.flat[0])
        finite = np.isfinite(responses).all() and np.isfinite(directions).all() and responses.size
        if not finite or not 8000 <= rate_hz <= 768_000 or not np.all((delays >= 0) & (delays < rate_hz)):
            raise ValueError
    except (OSError, AttributeError, IndexError, KeyError, RuntimeError, ValueError):
        raise RtaadError(
            f"{path} does not hold impulse responses; choose a SOFA file such as a SimpleFreeFieldHRIR"
        ) from None
    if len(positions_m) != channels:
        positions_m = np.zeros((channels, 3))
    return Sofa(responses, delays, directions, positions_m, rate_hz)


def _read(file: Any, name: str) -> Floats:
    return np.asarray(np.ma.filled(getattr(file, name)[:], 0), np.float64)


def _places(file: Any, name: str, default: tuple[int, int, int] | None = None) -> Floats:
    """Rows of Cartesian coordinates."""
    try:
        places = _read(file, name)
        places = places.reshape(len(places), 3, -1)[..., 0]
    except (AttributeError, ValueError):
        if default is None:
            raise
        return np.array([default], np.float64)
    kind = getattr(file, f"{name.replace('Up', 'View')}_Type", "cartesian" if default else "spherical")
    if kind.strip().lower() == "cartesian":
        return places
    return unit_vectors(places[:, 0], places[:, 1]) * np.where(places[:, 2:] > 0, places[:, 2:], 1e-6)


def _directions(file: Any) -> Floats:
    """Of the sources, as the listener faces. Some files turn the listener and leave the source where it is."""
    front = _unit(_places(file, "ListenerView", (1, 0, 0)))
    left = _unit(np.cross(_places(file, "ListenerUp", (0, 0, 1)), front))
    away = _unit(_places(file, "SourcePosition") - _places(file, "ListenerPosition", (0, 0, 0)))
    return np.stack([(away * axis).sum(axis=1) for axis in (front, left, np.cross(front, left))], axis=1)


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


class DirectSound:
    """The first milliseconds of the responses that lie nearest the horizontal plane, about 5 degrees apart."""

    def __init__(self, path: Path) -> None:
        sofa = read_sofa(path)
        self.positions_m, self._rate_hz = sofa.positions_m, sofa.rate_hz
        wanted = unit_vectors(np.arange(-175.0, 181.0, 5.0), 0.0)
        chosen = np.unique((wanted @ sofa.directions.T).argmax(axis=1))
        self._directions, self._delays = sofa.directions[chosen], sofa.delays[chosen]
        self.azimuths_deg: Floats = np.degrees(np.arctan2(*self._directions.T[1::-1])).round(1)
        if len(chosen) < 3 or not np.abs(sofa.responses[chosen]).max(axis=(1, 2)).all():
            raise RtaadError(f"{path} needs sound from three or more azimuths; choose another SOFA file")
        before, after = round(_BEFORE_S * sofa.rate_hz), round(_AFTER_S * sofa.rate_hz)
        window = np.append(np.ones(before + after // 2), np.cos(np.linspace(0, np.pi / 2, after // 2)) ** 2)
        pieces = []
        for taps in sofa.responses[chosen]:
            size = np.abs(taps).max(axis=0)
            first = int(np.argmax(size > 0.3 * size.max()))
            pieces.append(np.pad(taps, ((0, 0), (before, after)))[:, first : first + len(window)] * window)
        self._taps = np.array(pieces)

    def response(self, azimuths_deg: Floats, hz: Floats) -> Spectra:
        """Directions x receivers x frequencies, from the nearest measured directions."""
        nearest = (unit_vectors(np.asarray(azimuths_deg), 0.0) @ self._directions.T).argmax(axis=1)
        turn = -2j * np.pi * np.minimum(hz, 0.45 * self._rate_hz) / self._rate_hz
        spectra = self._taps[nearest] @ np.exp(np.arange(self._taps.shape[2])[:, None] * turn)
        return np.asarray(spectra * np.exp(self._delays[nearest][..., None] * turn))
