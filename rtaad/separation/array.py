"""Microphone arrays: what each microphone hears of a sound from a given direction."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from rtaad import limits
from rtaad.arrays import Floats
from rtaad.errors import RtaadError, abridge, unknown_name
from rtaad.separation.algebra import Spectra
from rtaad.separation.sofa import DirectSound, unit_vectors
from rtaad.settings.presets import find_preset, read_toml
from rtaad.settings.section import Section
from rtaad.settings.validate import validate

MIN_MICROPHONES, MAX_MICROPHONES = 2, 8
MAX_REACH_M = 0.5
SOUND_M_PER_S = 343.0


@dataclass(frozen=True, eq=False)
class MicrophoneArray:
    """An array, as `load_array` gives it.

    Attributes
    ----------
    name : str
        The preset or the file.
    microphones : tuple of str
        A name for each input channel, in order.
    ears : (int, int)
        The channels that stand for the left and the right ear.
    azimuths_deg : ndarray
        The directions in which talkers are sought, positive to the left.
    responses : tuple of callables
        Each goes from azimuths in degrees and frequencies in Hz to the direct sound's complex gains,
        directions x microphones x frequencies. An array made for a head has a second, for when it is off it.
    """

    name: str
    microphones: tuple[str, ...]
    ears: tuple[int, int]
    azimuths_deg: Floats
    responses: tuple[Callable[[Floats, Floats], Spectra], ...]

    def check_channels(self, count: int, source: str) -> None:
        """Refuse a `source`, named as in a sentence, unless it has one channel for each microphone."""
        if count != len(self.microphones):
            raise RtaadError(
                f"{source} has {count} channel{'s' * (count != 1)}, but the array {self.name} has "
                f"{len(self.microphones)} microphones ({abridge(self.microphones, MAX_MICROPHONES)}); "
                "give one channel for each, in that order, or choose another array"
            )


class _Microphone(Section, frozen=True, kw_only=True):
    name: str = ""
    position_m: tuple[float, float, float]

    def __post_init__(self) -> None:
        for metres in self.position_m:
            limits.check_range("a position", metres, -MAX_REACH_M, MAX_REACH_M, " m")


class _Geometry(Section, frozen=True, kw_only=True):
    microphones: tuple[_Microphone, ...]
    ears: tuple[str, str] | None = None
    head_radius_m: float = 0.0

    def __post_init__(self) -> None:
        count = len(self.microphones)
        limits.check_range("the number of microphones", count, MIN_MICROPHONES, MAX_MICROPHONES)
        limits.check_range("head_radius_m", self.head_radius_m, 0, 0.2, " m")
        if len({microphone.position_m for microphone in self.microphones}) < count:
            raise RtaadError("two microphones are in one place; mend their position_m")
        if any(np.linalg.norm(each.position_m) < self.head_radius_m / 2 for each in self.microphones):
            raise RtaadError("a microphone is inside the head; measure position_m from the head's centre")


def load_array(name: str | os.PathLike[str]) -> MicrophoneArray:
    """Read an array.

    Parameters
    ----------
    name : str or path
        A preset such as ``"hearing-aids-4"``, a TOML file of positions, or a SOFA file of impulse responses.

    Returns
    -------
    MicrophoneArray
    """
    label = os.fspath(name)
    path = find_preset("arrays", Path(label))
    try:
        if path.suffix.lower() == ".sofa":
            sofa = DirectSound(path)
            count = len(sofa.positions_m)
            limits.check_range("the number of receivers", count, MIN_MICROPHONES, MAX_MICROPHONES)
            names = tuple(f"receiver {number}" for number in range(1, count + 1))
            return MicrophoneArray(label, names, _ears(sofa.positions_m), sofa.azimuths_deg, (sofa.response,))
        return _from_geometry(label, validate(_Geometry, read_toml(path)))
    except RtaadError as error:
        raise RtaadError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


def _from_geometry(label: str, geometry: _Geometry) -> MicrophoneArray:
    names = tuple(each.name or f"channel {number}" for number, each in enumerate(geometry.microphones, 1))
    positions_m = np.array([each.position_m for each in geometry.microphones])
    ears = _ears(positions_m)
    if geometry.ears is not None:
        for ear in geometry.ears:
            if ear not in names:
                raise unknown_name("microphone under ears:", ear, names)
        ears = names.index(geometry.ears[0]), names.index(geometry.ears[1])
    radii_m = dict.fromkeys((geometry.head_radius_m, 0.0))
    responses = tuple(partial(_modelled, positions_m, radius_m) for radius_m in radii_m)
    return MicrophoneArray(label, names, ears, np.arange(-175.0, 181.0, 5.0), responses)


def _ears(positions_m: Floats) -> tuple[int, int]:
    """The leftmost and the rightmost microphone, or else the first two."""
    left, right = int(positions_m[:, 1].argmax()), int(positions_m[:, 1].argmin())
    return (0, 1) if left == right else (left, right)


def _modelled(positions_m: Floats, radius_m: float, azimuths_deg: Floats, hz: Floats) -> Spectra:
    """A plane wave, with the delay and the shadow of a sphere if there is a head (Brown and Duda 1998)."""
    ahead_m = (unit_vectors(np.asarray(azimuths_deg), 0.0) @ positions_m.T)[..., None]
    wavenumbers = 2 * np.pi * hz / SOUND_M_PER_S
    if not radius_m:
        return np.asarray(np.exp(1j * wavenumbers * ahead_m))
    angle = np.arccos(np.clip(ahead_m / np.linalg.norm(positions_m, axis=1)[:, None], -1, 1))
    ahead_m = np.where(angle < np.pi / 2, ahead_m, radius_m * (np.pi / 2 - angle))
    treble, size = 1.05 + 0.95 * np.cos(1.2 * angle), 0.5j * wavenumbers * radius_m
    return np.asarray((1 + treble * size) / (1 + size) * np.exp(1j * wavenumbers * ahead_m))
