"""Learning and sound path on one thread, for files and for sources that need not reach the ears."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rtaad.arrays import Samples
from rtaad.errors import RtaadError
from rtaad.separation.algebra import Singles
from rtaad.separation.array import MicrophoneArray, load_array
from rtaad.separation.learner import MIN_TALKERS, Learner
from rtaad.separation.path import Heard, SoundPath
from rtaad.separation.solution import Filters, Status

_PIECE_FRAMES = 1 << 16


class Separator:
    """A `Learner` and its `SoundPath`. The same samples give the same sound in chunks of any size.

    Filters come into use one tick after the sound that taught them, which is the time that they may take live.
    The parameters are those of `Learner`.

    Attributes
    ----------
    slots, delay_frames, tick_frames : int
    status : Status
        That of the filters in use.
    """

    def __init__(
        self,
        array: MicrophoneArray,
        fs: float,
        azimuths_deg: Sequence[float] | None = None,
        talkers: int | None = None,
    ) -> None:
        self._array, self._learner = array, Learner(array, fs, azimuths_deg, talkers)
        self._path = SoundPath(self._learner.solution.filters, fs)
        self.slots, self.delay_frames = self._learner.slots, self._path.delay_frames
        self.status = self._learner.solution.status
        self.tick_frames, self._frames = self._learner.tick_frames, 0

    @property
    def filters(self) -> Filters:
        """The newest filters, for another `SoundPath`."""
        return self._learner.solution.filters

    def process(self, microphones: Samples) -> tuple[Heard, list[Status]]:
        """Separate the next chunk.

        Parameters
        ----------
        microphones : ndarray, frames x microphones

        Returns
        -------
        Heard
            As many frames.
        list of Status
            Those that came into force during the chunk: one every 128 ms.
        """
        self._array.check_channels(microphones.shape[1], "the sound")
        tick, pieces, statuses = self.tick_frames, [], []
        for piece in np.split(microphones, range(tick - self._frames % tick, len(microphones), tick)):
            pieces.append(self._path.process(piece))
            ready = self._learner.solution
            if self._learner.push(piece):
                self._path.use(ready.filters)
                self.status = ready.status
                statuses.append(ready.status)
        self._frames += len(microphones)
        return Heard(*(np.concatenate(parts) for parts in zip(*pieces, strict=True))), statuses


@dataclass(frozen=True)
class Separation:
    """What `separate` returns.

    Attributes
    ----------
    talkers : ndarray, samples x talkers
        Each talker at the nearer ear, 5 ms late. While nothing can be separated, they share the ears' own sound.
    statuses : list of Status
        What was known, every 128 ms: `separating`, `present`, `azimuths_deg` and `faults`.
    """

    talkers: Singles
    statuses: list[Status]


def separate(
    microphones: ArrayLike,
    fs: float,
    array: str | os.PathLike[str] | MicrophoneArray = "hearing-aids-4",
    azimuths_deg: Sequence[float] | None = None,
    talkers: int | None = None,
) -> Separation:
    """Separate the talkers in a recording of microphones, as it would happen live.

    Parameters
    ----------
    microphones : array_like, samples x microphones
        In the order of the array's microphones.
    fs : float
        Their rate, from 8 to 192 kHz.
    array : str or path
        A preset, a TOML file of positions, or a SOFA file.
    azimuths_deg : sequence of float, optional
        The directions of 2 to 4 talkers, to within about 20 degrees, positive to the left. The talkers come out
        in this order. Without them, the talkers are found and counted, and come out in the order found.
    talkers : int, optional
        How many to look for, where that is known and their directions are not.

    Returns
    -------
    Separation
        The sound as `talkers`, samples x talkers, and the `statuses`.
    """
    sound = np.asarray(microphones)
    if sound.ndim != 2 or sound.dtype.kind not in "fi":
        raise RtaadError(
            f"microphones is {sound.dtype} of shape {sound.shape}; give numbers, samples x microphones"
        )
    chosen = array if isinstance(array, MicrophoneArray) else load_array(array)
    chosen.check_channels(
        sound.shape[1], f"microphones, taken as samples x microphones of shape {sound.shape},"
    )
    separator = Separator(chosen, fs, azimuths_deg, talkers)
    out, statuses = np.empty((len(sound), separator.slots), np.float32), []
    for start in range(0, len(sound), _PIECE_FRAMES):
        heard, news = separator.process(sound[start : start + _PIECE_FRAMES])
        out[start : start + _PIECE_FRAMES] = heard.talkers
        statuses += news
    counted = azimuths_deg is None and talkers is None
    return Separation(out[:, : count_talkers(statuses)] if counted else out, statuses)


def count_talkers(statuses: Sequence[Status]) -> int:
    """The slots up to the last that ever held a talker, and at least two."""
    used = [slot for status in statuses for slot, present in enumerate(status.present, 1) if present]
    return max([MIN_TALKERS, *used])
