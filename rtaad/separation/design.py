"""From frames and directions to filters: when to learn, when to begin again, and when to give up."""

import numpy as np

from rtaad.arrays import Ints
from rtaad.separation.algebra import Singles
from rtaad.separation.array import MicrophoneArray
from rtaad.separation.compass import Compass
from rtaad.separation.fit import Fitter
from rtaad.separation.history import History
from rtaad.separation.iva import BEAM_STEPS, Demixer
from rtaad.separation.solution import Filters
from rtaad.separation.timing import Timing

_MIN_FRAMES = 3
_MAX_DRIFT = 0.27  # in `Compass.lateral`; past it, a talker has moved
_MOVE_TICKS = 48  # a move takes at least this long to show
_MIN_LEAD_S = 7e-5  # of one ear over the other, for a talker to change ears
_MAX_WAIT_TICKS = 8
_SETTLED_STEPS, _SETTLED_WAIT_TICKS = 42, 32  # by then the history is full
_MIN_JUDGED_FRAMES, _MIN_JUDGED_STEPS = 100, 20  # until then, even two talkers come out alike
_ALIKE, _UNLIKE = 0.8, 0.7


class Designer:
    """Keeps `filters` up to date. `places` are the slots' directions as found, and `expected` as given.

    Attributes
    ----------
    filters : Filters
    separating : bool
        Whether they are learnt ones, or pass the sound through.
    alike : ndarray or None
        Two slots that the last step found to hold one sound.
    """

    def __init__(
        self, array: MicrophoneArray, timing: Timing, history: History, compass: Compass, expected: Ints
    ) -> None:
        self._array, self._timing, self._history, self._compass = array, timing, history, compass
        used = (expected >= 0) | (np.arange(len(expected)) < 2)
        self._fitter, self._used, self._sides = Fitter(timing), used, [slot % 2 for slot in range(len(used))]
        self._shape = (len(used), 2, len(array.microphones), self._fitter.taps)
        self._demixer: Demixer | None = None
        self._channels, self._begun_at = np.arange(len(array.microphones)), np.full(len(used), -1)
        self._steered: tuple[int, ...] = ()
        self._wait, self.separating = 0, True
        self.alike: Ints | None = None
        self.pass_through(self._channels, expected)
        _load_kernels()

    def restart(self) -> None:
        """Begin again from beams towards the talkers."""
        self._demixer = self.alike = None

    def pass_through(self, channels: Ints, places: Ints) -> None:
        """Share the ears' own sound equally among the slots that have been used."""
        ears = self._ears(channels)
        if self.separating or ears != tuple(self.filters.ears):
            taps = np.zeros(self._shape, np.float32)
            for side, channel in enumerate(ears):
                taps[:, side, channel, self._timing.delay] = self._used / self._used.sum()
            self._publish(taps, ears, places)
        self.separating = False

    def step(self, channels: Ints, places: Ints, model: int) -> None:
        """Learn, if it is time to."""
        self._notice_changes(channels, places)
        self._wait -= 1
        if self._history.count < _MIN_FRAMES or (self._demixer is not None and self._wait > 0):
            return
        demixer, slots = self._steered_demixer(channels, places, model), np.flatnonzero(places >= 0)
        demixer.step()
        # The less is known, the more each new frame teaches.
        self._wait = min(2 + min(self._history.count // 20, demixer.steps // 3), _MAX_WAIT_TICKS)
        if demixer.steps >= _SETTLED_STEPS:
            self._wait = min(_MAX_WAIT_TICKS + 4 * (demixer.steps - _SETTLED_STEPS), _SETTLED_WAIT_TICKS)
        judged = self._history.count >= _MIN_JUDGED_FRAMES and demixer.steps >= _MIN_JUDGED_STEPS
        alike = judged and demixer.sources.likeness > (_ALIKE if self.alike is None else _UNLIKE)
        self.alike = slots[demixer.sources.alike] if alike else None
        taps, ears = np.zeros(self._shape, np.float32), self._ears(channels)
        fitted = self._fitter.fit(demixer, [channels.tolist().index(ear) for ear in ears])
        taps[np.ix_(slots, np.arange(2), channels)] = fitted
        if not alike:
            self._used[slots], self.separating = True, True
            self._publish(taps, ears, places)

    def _notice_changes(self, channels: Ints, places: Ints) -> None:
        if self._demixer is None:
            return
        if not np.array_equal(channels, self._channels) or ((places >= 0) != (self._begun_at >= 0)).any():
            self.restart()
        elif self._compass.lateral[places, self._begun_at].max() > _MAX_DRIFT:
            self._history.keep_last(_MOVE_TICKS)
            self.restart()

    def _steered_demixer(self, channels: Ints, places: Ints, model: int) -> Demixer:
        if self._demixer is None or self._steered != (model, *places):
            self._steered, found = (model, *places), places[places >= 0]
            azimuths_deg, near = self._array.azimuths_deg[found], self._compass.near[found]
            steering = self._array.responses[model](azimuths_deg, self._timing.hz)[:, channels]
            if self._demixer is None:
                self._demixer = Demixer(self._history, channels, steering, near, self._timing.hz)
                self._channels, self._begun_at = channels, places
                self._fitter.restart()
                self._demixer.step()
            else:
                self._demixer.steer(steering, near)
        return self._demixer

    def _ears(self, channels: Ints) -> tuple[int, int]:
        """The working microphones that are nearest to the ears' own."""
        if not len(channels):
            return self._array.ears
        arrivals_s = self._compass.arrivals_s
        apart_s = np.abs(arrivals_s[:, channels, None] - arrivals_s[:, None, self._array.ears])
        left, right = channels[apart_s.mean(axis=0).argmin(axis=0)]
        return int(left), int(right)

    def _publish(self, taps: Singles, ears: tuple[int, int], places: Ints) -> None:
        for slot in np.flatnonzero(places >= 0):
            lead_s = np.diff(self._compass.arrivals_s[places[slot], list(ears)])[0]
            if abs(lead_s) > _MIN_LEAD_S:  # a talker in front keeps their ear
                self._sides[slot] = int(lead_s < 0)
        self.filters = Filters(taps, ears, self._sides, self._timing)


def _load_kernels() -> None:
    """Compiling holds the interpreter's lock for seconds, so it must be over before any sound plays."""
    history, channels = History(2, 4, 1), np.arange(2)
    history.add(np.ones((2, 4), np.complex64), np.ones(1))
    demixer = Demixer(
        history, channels, np.ones((2, 2, 4), np.complex128), np.ones((2, 1)), np.full(4, 1000.0)
    )
    while demixer.steps <= BEAM_STEPS:
        demixer.step()
