"""Impulse responses from a direction to the two ears: a simple head's, or those of a SOFA file."""

from pathlib import Path

import numpy as np
import soxr

from rtaad.arrays import Floats
from rtaad.errors import RtaadError
from rtaad.separation.sofa import read_sofa, unit_vectors

MODEL_DELAY_S = 0.002  # room for the nearer ear to lead
_WIDEST_ITD_S = 0.0007
_SHADOW_CORNER_HZ = 1250.0  # c / (pi a), for a head of radius 8.75 cm


def head_response(azimuth_deg: float, elevation_deg: float, rate_hz: int) -> Floats:
    """Taps x (left, right): the interaural delay, and the shadow of a sphere (Brown and Duda 1998)."""
    toward_ear = unit_vectors(azimuth_deg, elevation_deg)[1] * np.array([1.0, -1.0])
    centre = round(MODEL_DELAY_S * rate_hz)
    hz = np.fft.rfftfreq(2 * centre + 1, 1 / rate_hz)[:, None]
    treble = 1.05 + 0.95 * np.cos(1.2 * np.arccos(toward_ear))
    size = np.hypot(treble * hz, _SHADOW_CORNER_HZ)
    size /= np.linalg.norm(size, axis=1, keepdims=True)  # as loud from every direction
    delays_s = centre / rate_hz - toward_ear * _WIDEST_ITD_S / 2
    return np.fft.irfft(size * np.exp(-2j * np.pi * hz * delays_s), 2 * centre + 1, axis=0)


class MeasuredHead:
    """The responses of a SOFA file, scaled so that a talker in front is as loud as on other layouts."""

    def __init__(self, path: Path, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._sofa = sofa = read_sofa(path)
        if sofa.responses.shape[1] != 2:
            raise RtaadError(
                f"{path} does not hold impulse responses for two ears; choose a SimpleFreeFieldHRIR SOFA file"
            )
        if len(sofa.directions) > 1 and np.ptp(sofa.directions, axis=0).max() < 1e-6:
            raise RtaadError(f"all responses in {path} are from one direction; choose another SOFA file")
        self._gain = 1.0
        front = self.response(0.0, 0.0)
        spectrum = np.abs(np.fft.rfft(front, rate_hz, axis=0)[200:4000])  # the band of speech
        if not spectrum.any():
            raise RtaadError(f"{path} is silent for a talker in front; choose another SOFA file")
        self._gain = float((2 * np.mean(spectrum**2)) ** -0.5)
        self.delay_frames = int(np.abs(front).sum(axis=1).argmax())

    def response(self, azimuth_deg: float, elevation_deg: float) -> Floats:
        """Taps x (left, right), from the nearest measured direction."""
        sofa = self._sofa
        nearest = np.argmax(sofa.directions @ unit_vectors(azimuth_deg, elevation_deg))
        delays = sofa.delays[nearest].round().astype(int)
        ears = [
            np.pad(taps, (delay, delays.max() - delay))
            for taps, delay in zip(sofa.responses[nearest], delays, strict=True)
        ]
        margin = round(0.001 * sofa.rate_hz)  # for the resampler's ringing
        padded = np.pad(np.column_stack(ears), ((margin, margin), (0, 0)))
        return np.asarray(self._gain * soxr.resample(padded, sofa.rate_hz, self._rate_hz))
