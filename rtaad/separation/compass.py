"""The directions in which talkers are sought, and how far apart they sound to an array."""

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.separation.algebra import unit
from rtaad.separation.array import MicrophoneArray

MIN_GAP = 0.19  # between two talkers: about 15 degrees in front of a head, and 30 at its side
_WIDTH = 0.07  # of one talker's votes
_DEPTH = 0.3  # what the shorter axis counts at least; onsets resolve it far better than its length suggests
_MIN_DEPTH_S = 2e-5  # a shorter axis than this counts for less, and a line of microphones has none


class Compass:
    """A place is an index into `azimuths_deg`.

    Attributes
    ----------
    azimuths_deg : ndarray, places
    arrivals_s : ndarray, places x microphones
        When a sound arrives, after it does at the first microphone.
    lateral : ndarray, places x places
        How much their arrival times differ; 1 is a quarter turn. On a head, front and back lie close together.
    distances : ndarray, places x places
        The same, with front and back set apart where the array can tell them apart.
    near : ndarray, places x places
        How much a vote for one counts for the other.
    """

    def __init__(self, array: MicrophoneArray) -> None:
        self.azimuths_deg = array.azimuths_deg
        hz, lags_s = np.arange(250.0, 4000.0, 50.0), np.arange(-0.005, 0.005, 5e-6)
        phases = unit(array.responses[0](array.azimuths_deg, hz))
        correlations = (phases * phases[:, :1].conj()) @ np.exp(2j * np.pi * hz[:, None] * lags_s)
        self.arrivals_s: Floats = lags_s[correlations.real.argmax(axis=2)]
        spread = np.ptp(self.arrivals_s[:, None] - self.arrivals_s, axis=2)
        self.lateral: Floats = spread / max(spread.max() / 2, 1e-9)
        self.distances: Floats = np.maximum(self.lateral, _DEPTH * _depths(self.arrivals_s))
        self.near: Floats = np.exp(-0.5 * (self.distances / _WIDTH) ** 2)

    def nearest(self, degrees: Floats) -> Ints:
        """The places of these azimuths."""
        return np.asarray(np.cos(np.radians(degrees[..., None] - self.azimuths_deg)).argmax(axis=-1))

    def distances_from(self, degrees: float) -> Floats:
        """To every place, from an azimuth that may lie between two."""
        off_deg = np.abs((self.azimuths_deg - degrees + 180) % 360 - 180)
        pair = np.argsort(off_deg, kind="stable")[:2]
        # Halfway between the two measures, so that a talker heard at their mirror image is still within reach.
        rows = (self.distances[pair] + self.lateral[pair]) / 2
        weights = off_deg[pair[::-1]] + 1e-9
        return np.asarray(weights @ rows / weights.sum())


def _depths(arrivals_s: Floats) -> Floats:
    """Places x places: how far apart they lie along the array's shorter axis, from 0 to 2."""
    centred = arrivals_s - arrivals_s.mean(axis=1, keepdims=True)
    centred -= centred.mean(axis=0)
    along_s = centred @ np.linalg.svd(centred, full_matrices=False)[2][1]
    return np.asarray(np.abs(along_s[:, None] - along_s) / max(np.ptp(along_s) / 2, _MIN_DEPTH_S))
