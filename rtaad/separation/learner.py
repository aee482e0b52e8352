"""The learning: microphones in, filters out. It may run on another thread than the sound path."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, signal
from threadpoolctl import ThreadpoolController

from rtaad import limits
from rtaad.arrays import Samples
from rtaad.errors import RtaadError
from rtaad.separation.algebra import Singles
from rtaad.separation.array import MicrophoneArray
from rtaad.separation.bearings import Bearings
from rtaad.separation.compass import Compass
from rtaad.separation.design import Designer
from rtaad.separation.health import RECOVERY_TICKS, Health, cleaned
from rtaad.separation.history import History
from rtaad.separation.notes import changes
from rtaad.separation.roster import Roster
from rtaad.separation.solution import Solution, Status
from rtaad.separation.timing import TICK_S, TICKS_IN_FRAME, Timing

MIN_TALKERS, MAX_TALKERS = 2, 4
LISTENING = "still listening for the talkers"
_PATIENCE_S = 5.0


class Learner:
    """Finds the talkers, and learns the filters that separate them.

    Parameters
    ----------
    array : MicrophoneArray
    fs : float
        The microphones' rate, from 8 to 192 kHz.
    azimuths_deg : sequence of float, optional
        The talkers' directions to within about 20 degrees, positive to the left. They fix the slots' number and
        order. Without them, talkers take slots as they are found.
    talkers : int, optional
        The number of slots where no directions are given: by default 4, or the number of microphones if less.

    Attributes
    ----------
    slots : int
    tick_frames : int
        The frames from one step of learning to the next: about 128 ms.
    solution : Solution
        The newest. The first passes the sound through.
    """

    def __init__(
        self,
        array: MicrophoneArray,
        fs: float,
        azimuths_deg: Sequence[float] | None = None,
        talkers: int | None = None,
    ) -> None:
        self._array, self._timing = array, Timing(fs)
        count = len(array.microphones)
        self.slots, self.tick_frames = _count_slots(array, azimuths_deg, talkers), self._timing.tick
        self._sound = np.zeros((count, self._timing.frame), np.float32)
        self._window = signal.get_window("cosine", self._timing.frame).astype(np.float32)
        self._waiting = np.empty((count, self.tick_frames), np.float32)
        self._filled = self._ticks = 0
        self._pools = ThreadpoolController().select(user_api="blas")
        compass = Compass(array)
        self._health = Health(count)
        self._history = History(count, len(self._timing.hz), len(array.azimuths_deg))
        self._channels = np.arange(count)
        self._bearings = Bearings(array, self._channels, self._timing)
        self._roster = Roster(compass, self.slots, azimuths_deg)
        self._told = azimuths_deg is not None
        expected = compass.nearest(np.array(azimuths_deg, float)) if self._told else np.full(self.slots, -1)
        self._designer = Designer(array, self._timing, self._history, compass, expected)
        self.solution = Solution(self._status(LISTENING), self._designer.filters)

    def push(self, microphones: Samples) -> list[Solution]:
        """Learn from the next chunk.

        Parameters
        ----------
        microphones : ndarray, frames x microphones
            Any number of frames. A sample that is not finite counts as silence.

        Returns
        -------
        list of Solution
            One for each tick that the chunk completes, so often none.
        """
        self._array.check_channels(microphones.shape[1], "the sound")
        solutions = []
        while len(microphones):
            piece, microphones = np.split(microphones, [self.tick_frames - self._filled])
            with np.errstate(over="ignore"):
                self._waiting[:, self._filled : self._filled + len(piece)] = piece.T
            self._filled = (self._filled + len(piece)) % self.tick_frames
            if not self._filled:
                # The products are small, and BLAS's other threads would spin between them.
                with self._pools.limit(limits=1):
                    self.solution = self._tick(self._waiting)
                solutions.append(self.solution)
        return solutions

    def _tick(self, raw: Singles) -> Solution:
        self._ticks += 1
        sound = cleaned(raw)
        self._sound = np.hstack([self._sound[:, self.tick_frames :], sound])
        self._health.step(raw, sound)
        self._choose_channels()
        turn = None
        if len(self._channels) >= MIN_TALKERS:
            turn = self._roster.step(self._bearings.votes(self._sound), self._bearings.model)
        audible = sound.any() and self._ticks >= TICKS_IN_FRAME - 1
        spectra = fft.rfft(self._sound * self._window)[:, : len(self._timing.hz)] if audible else None
        self._history.add(spectra, self._roster.recent_votes(TICKS_IN_FRAME, self._bearings.model))
        if turn is not None:
            self._history.keep_last(turn.ticks_ago - TICKS_IN_FRAME + 2)
            self._designer.restart()
        status = self._status(self._learn())
        notes = changes(self.solution.status, status, self._array.microphones, turn.degrees if turn else 0)
        return Solution(replace(status, notes=notes), self._designer.filters)

    def _learn(self) -> str:
        """Bring the filters up to date. Returns why they pass the sound through, if they do."""
        designer, places, model = self._designer, self._roster.places, self._bearings.model
        if reason := self._obstacle():
            designer.restart()
        else:
            designer.step(self._channels, places, model)
            if designer.alike is not None and not self._roster.dismiss(designer.alike, model):
                reason = "the talkers cannot be told apart"
        if reason:
            designer.pass_through(self._channels, places)
        early = self.solution.status.reason == LISTENING and self._ticks * TICK_S < _PATIENCE_S
        if not designer.separating and (not reason or (early and len(self._channels) >= MIN_TALKERS)):
            return self.solution.status.reason
        return reason

    def _choose_channels(self) -> None:
        channels = np.flatnonzero(self._health.usable(int((self._roster.places >= 0).sum())))
        if not np.array_equal(channels, self._channels):
            if not np.isin(channels, self._channels).all():  # the older frames hold its fault
                self._history.keep_last(RECOVERY_TICKS - TICKS_IN_FRAME - 1)
            self._channels = channels
            if len(channels) >= MIN_TALKERS:
                self._bearings = Bearings(self._array, channels, self._timing)

    def _obstacle(self) -> str:
        """Why nothing can be separated, if so."""
        found, working = int((self._roster.places >= 0).sum()), len(self._channels)
        if working < max(found, MIN_TALKERS):
            return (
                f"{max(found, MIN_TALKERS)} talkers need as many working microphones, and there are {working}"
            )
        if found < MIN_TALKERS:
            where = "from the given directions" if self._told else "from a clear direction"
            return f"{'only one' if found else 'no'} talker is heard {where}"
        if self._roster.crowded and found == working:
            return "there are more talkers than microphones"
        return ""

    def _status(self, reason: str) -> Status:
        return Status(
            time=self._ticks * self.tick_frames / self._timing.fs,
            separating=not reason,
            reason=reason,
            present=tuple(bool(heard and not reason) for heard in self._roster.present),
            azimuths_deg=tuple(
                float(self._array.azimuths_deg[place]) if place >= 0 else None
                for place in self._roster.places
            ),
            faults=tuple(self._health.faults),
        )


def _count_slots(array: MicrophoneArray, azimuths_deg: Sequence[float] | None, talkers: int | None) -> int:
    microphones = len(array.microphones)
    if azimuths_deg is not None:
        if talkers not in (None, len(azimuths_deg)):
            raise RtaadError(
                f"{len(azimuths_deg)} azimuths are given for {talkers} talkers; give one for each"
            )
        for azimuth in azimuths_deg:
            limits.check_range("an azimuth", azimuth, -360, 360, " degrees")
        talkers = len(azimuths_deg)
    if talkers is None:
        return min(MAX_TALKERS, microphones)
    limits.check_range("the number of talkers to separate", talkers, MIN_TALKERS, MAX_TALKERS)
    if talkers > microphones:
        raise RtaadError(
            f"the {microphones} microphones of {array.name} cannot separate {talkers} talkers; "
            "name fewer talkers, or use a larger array"
        )
    return talkers
