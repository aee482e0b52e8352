"""Impulse responses from a direction to the two ears: a simple head's, or those of a SOFA file."""

import warnings
from pathlib import Path

import numpy as np
import soxr

from rtaad.arrays import Floats, Ints
from rtaad.errors import RtaadError

MODEL_DELAY_S = 0.002  # room for the nearer ear to lead
_WIDEST_ITD_S = 0.0007
_SHADOW_CORNER_HZ = 1250.0  # c / (pi a), for a head of radius 8.75 cm
_MAX_SOFA_BYTES = 2**30


def head_response(azimuth_deg: float, elevation_deg: float, rate_hz: int) -> Floats:
    """Taps x (left, right): the interaural delay, and the shadow of a sphere (Brown and Duda 1998)."""
    toward_ear = _direction(azimuth_deg, elevation_deg)[1] * np.array([1.0, -1.0])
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
        self._responses, self._delays, self._directions, self._file_hz = _read_sofa(path)
        self._gain = 1.0
        front = self.response(0.0, 0.0)
        spectrum = np.abs(np.fft.rfft(front, rate_hz, axis=0)[200:4000])  # the band of speech
        if not spectrum.any():
            raise RtaadError(f"{path} is silent for a talker in front; choose another SOFA file")
        self._gain = float((2 * np.mean(spectrum**2)) ** -0.5)
        self.delay_frames = int(np.abs(front).sum(axis=1).argmax())

    def response(self, azimuth_deg: float, elevation_deg: float) -> Floats:
        """Taps x (left, right), from the nearest measured direction."""
        nearest = np.argmax(_direction(azimuth_deg, elevation_deg) @ self._directions)
        delays = self._delays[nearest]
        ears = [
            np.pad(taps, (delay, delays.max() - delay))
            for taps, delay in zip(self._responses[nearest], delays, strict=True)
        ]
        margin = round(0.001 * self._file_hz)  # for the resampler's ringing
        padded = np.pad(np.column_stack(ears), ((margin, margin), (0, 0)))
        return np.asarray(self._gain * soxr.resample(padded, self._file_hz, self._rate_hz))


def _direction(azimuth_deg: float | Floats, elevation_deg: float | Floats) -> Floats:
    """A unit vector: to the front, to the left, up."""
    azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
    level = np.cos(elevation)
    return np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])


def _read_sofa(path: Path) -> tuple[Floats, Ints, Floats, float]:
    """Responses (directions x ears x taps), their delays in taps, their directions as columns, the rate."""
    import sofar

    if path.stat().st_size > _MAX_SOFA_BYTES:
        raise RtaadError(f"{path} is over 1 GB; choose a SOFA file of one head")
    try:
        with warnings.catch_warnings(action="ignore"), sofar.SofaStream(str(path)) as file:
            responses, delays, places, rates = (
                np.ma.filled(getattr(file, name)[:], 0).astype(np.float64)
                for name in ("Data_IR", "Data_Delay", "SourcePosition", "Data_SamplingRate")
            )
            cartesian = file.SourcePosition_Type.strip().lower() == "cartesian"
        count, ears, _ = responses.shape
        places, rate_hz = np.broadcast_to(places, (count, 3)), float(rates.flat[0])
        delays = np.broadcast_to(delays, (count, 2))
        sound = np.isfinite(responses).all() and np.isfinite(places).all() and 8000 <= rate_hz <= 768_000
        if ears != 2 or not sound or not np.all((delays >= 0) & (delays < rate_hz)):
            raise ValueError
    except (OSError, AttributeError, IndexError, KeyError, RuntimeError, ValueError):
        raise RtaadError(
            f"{path} does not hold impulse responses for two ears; choose a SimpleFreeFieldHRIR SOFA file"
        ) from None
    if cartesian:
        directions = places.T / np.maximum(np.linalg.norm(places, axis=1), 1e-9)
    else:
        directions = _direction(places[:, 0], places[:, 1])
    return responses, delays.round().astype(np.int64), directions, rate_hz
