"""From frames and directions to filters: when to learn, when to begin again, and when to give up."""

from collections.abc import Sequence

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.separation.algebra import Singles
from rtaad.separation.array import MicrophoneArray
from rtaad.separation.fit import Fitter
from rtaad.separation.history import History
from rtaad.separation.iva import Demixer
from rtaad.separation.solution import Filters
from rtaad.separation.timing import Timing

_MIN_FRAMES = 3
_MAX_DRIFT = 0.25  # of the array's largest difference in arrival time; past it, learning begins again
_MIN_LEAD_S = 7e-5
_PACE = 20
_MAX_WAIT = 8
_MAX_LIKENESS = 2


class Designer:
    """Keeps `filters` up to date. `places` are the slots' directions, as `Roster` gives them."""

    def __init__(
        self,
        array: MicrophoneArray,
        timing: Timing,
        history: History,
        arrivals_s: Floats,
        slots: int,
        given_deg: Sequence[float] | None,
    ) -> None:
        self._array, self._timing, self._history, self._arrivals_s = array, timing, history, arrivals_s
        self._fitter = Fitter(timing)
        self._shape = (slots, 2, len(array.microphones), self._fitter.taps)
        self._used = np.arange(slots) < (2 if given_deg is None else slots)
        self._sides = [int(np.sin(np.radians(azimuth)) < 0) for azimuth in given_deg or [0] * slots]
        self._demixer: Demixer | None = None
        self._channels, self._begun_at = np.arange(len(array.microphones)), np.full(slots, -1)
        self._steered: object = None
        self._passing: object = None
        self._wait, self._reason = 0, ""
        self.pass_through(self._channels, self._begun_at)
        _load_kernels()

    def restart(self) -> None:
        """Begin again from beams towards the talkers."""
        self._demixer = None

    def pass_through(self, channels: Ints, places: Ints) -> None:
        """Share the ears' own sound equally among the slots in use."""
        self._demixer = None
        self._share(channels, places)

    def step(self, channels: Ints, places: Ints, model: int) -> str:
        """Learn, if it is time to. Returns why the sound passes through, if it does."""
        known = places >= 0
        if self._history.count < _MIN_FRAMES:
            return self._reason
        if self._has_changed(channels, places):
            self._demixer = None
        self._wait -= 1
        if self._demixer is not None and self._wait > 0:
            return self._reason
        if self._demixer is None or self._steered != (model, *places):
            azimuths_deg = self._array.azimuths_deg[places[known]]
            steering = self._array.responses[model](azimuths_deg, self._timing.hz)[:, channels]
            self._steered = (model, *places)
            if self._demixer is None:
                self._demixer = Demixer(self._history, channels, steering, self._timing.hz)
                self._channels, self._begun_at = channels, places
                self._fitter.restart()
                self._demixer.step()
            self._demixer.steer(steering)
        demixer = self._demixer
        demixer.step()
        # The less is known, the more each new frame teaches.
        self._wait = min(2 + min(self._history.count // _PACE, demixer.steps // 3), _MAX_WAIT)
        if demixer.likeness > _MAX_LIKENESS:
            self._reason = "the talkers cannot be told apart"
            self._share(channels, places)
            return self._reason
        taps, ears = np.zeros(self._shape, np.float32), self._ears(channels)
        rows = [channels.tolist().index(ear) for ear in ears]
        for talker, slot in enumerate(np.flatnonzero(known)):
            vectors = demixer.demixing[:, talker], demixer.mixing[:, talker]
            taps[slot][:, channels] = self._fitter.fit(talker, demixer.covariance, *vectors, rows)
        self._used |= known
        self._reason, self._passing = "", None
        self._publish(taps, ears, places)
        return ""

    def _has_changed(self, channels: Ints, places: Ints) -> bool:
        if not np.array_equal(channels, self._channels) or ((places >= 0) != (self._begun_at >= 0)).any():
            return True
        drift_s = np.ptp(self._arrivals_s[places] - self._arrivals_s[self._begun_at], axis=1).max()
        return bool(drift_s > _MAX_DRIFT * np.ptp(self._arrivals_s, axis=1).max())

    def _share(self, channels: Ints, places: Ints) -> None:
        ears = self._ears(channels)
        self._reason = self._reason or "too little sound has been heard"
        if self._passing != ears:
            taps, self._passing = np.zeros(self._shape, np.float32), ears
            for side, channel in enumerate(ears):
                taps[:, side, channel, self._timing.delay] = self._used / self._used.sum()
            self._publish(taps, ears, places)

    def _ears(self, channels: Ints) -> tuple[int, int]:
        """The working microphones that are nearest to the ears' own."""
        if not len(channels):
            return self._array.ears
        apart_s = np.abs(self._arrivals_s[:, channels, None] - self._arrivals_s[:, None, self._array.ears])
        left, right = channels[apart_s.mean(axis=0).argmin(axis=0)]
        return int(left), int(right)

    def _publish(self, taps: Singles, ears: tuple[int, int], places: Ints) -> None:
        for slot in np.flatnonzero(places >= 0):
            lead_s = np.diff(self._arrivals_s[places[slot], list(ears)])[0]
            if abs(lead_s) > _MIN_LEAD_S:  # a talker in front keeps their ear
                self._sides[slot] = int(lead_s < 0)
        self.filters = Filters(taps, ears, self._sides, self._timing)


def _load_kernels() -> None:
    """Compiling holds the interpreter's lock for seconds, so it must be over before any sound plays."""
    history, channels = History(2, 4), np.arange(2)
    history.add(np.ones((2, 4), np.complex64), 0)
    Demixer(history, channels, np.ones((2, 2, 4), np.complex128), np.full(4, 1000.0)).step()
