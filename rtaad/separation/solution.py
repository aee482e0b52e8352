"""What the learning hands to the sound path."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from rtaad.separation.algebra import Singles
from rtaad.separation.timing import Timing


@dataclass(frozen=True)
class Status:
    """What the separation knows.

    Attributes
    ----------
    time : float
        Seconds of sound heard so far.
    separating : bool
        False while the sound passes through unseparated.
    reason : str
        Why it passes through; empty while separating.
    present : tuple of bool
        For each slot, whether it holds a separated talker who has spoken in the last 10 s.
    azimuths_deg : tuple of float or None
        For each slot, the direction that its talker is heard from, positive to the left.
    faults : tuple of str
        For each microphone, what is wrong with it; empty while it works.
    notes : tuple of str
        Lines for the user on what has just changed. Each is given once.
    """

    time: float
    separating: bool
    reason: str
    present: tuple[bool, ...]
    azimuths_deg: tuple[float | None, ...]
    faults: tuple[str, ...]
    notes: tuple[str, ...] = ()


class Filters:
    """Filters cut up for `SoundPath`, so that taking them up costs it nothing. They never change.

    Parameters
    ----------
    taps : ndarray, slots x 2 ears x microphones x taps
    ears : (int, int)
        The channels that stand for the ears.
    sides : list of int
        For each slot, the ear that is nearer to its talker.
    timing : Timing
    """

    def __init__(self, taps: Singles, ears: tuple[int, int], sides: list[int], timing: Timing) -> None:
        self.taps, self.ears = taps, np.array(ears)
        slots, _, microphones, length = taps.shape
        self.nearer = 2 * np.arange(slots) + sides
        block = timing.block
        parts = np.pad(taps.reshape(2 * slots, microphones, length), ((0, 0), (0, 0), (0, -length % block)))
        parts = parts.reshape(2 * slots, microphones, -1, block).transpose(0, 2, 1, 3)
        self.head = np.ascontiguousarray(parts[:, 0, :, ::-1].mT).reshape(2 * slots, -1)
        spectra = fft.rfft(parts[:, 1:], 2 * block)
        # Real and imaginary parts lie apart, so that the products vectorise.
        self.tail = np.ascontiguousarray(np.stack([spectra.real, spectra.imag], axis=3))


@dataclass(frozen=True)
class Solution:
    """One step of learning: the `status` for people, and the `filters` for `SoundPath.use`."""

    status: Status
    filters: Filters
