"""A simulated listener: EEG that follows the attended envelope about as weakly as real EEG does."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from rtaad.arrays import Floats, Ints
from rtaad.scalp import scalp_position
from rtaad.trial import Trial

CAP = tuple("Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T7 T8 P7 P8 Fz Cz Pz M1 M2 AFz CPz POz".split())  # noqa: SIM905
REALISTIC = 1.0  # the strength at which `trf` is right about two times in three at 5 s
EASY = 4.0
_RESPONSE_UV = 1.6
# Latency (s), width (s), size, and the place where it is largest: P1, N1 and P2.
_WAVES = ((0.05, 0.018, 0.6, (0.0, 0.45)), (0.11, 0.028, -1.0, (0.1, 0.25)), (0.2, 0.04, 0.7, (-0.1, 0.0)))
_NOISE_CORNERS_HZ = (0.1, 0.5, 2.5, 12.0)  # equal shares give a 1/f spectrum
_BLINK_EVERY_S = 6.0
_COMPRESSION = 0.6  # the envelope's power law


def speech_envelopes(seconds: float, fs: float, talkers: int = 2, seed: int = 0) -> Floats:
    """Envelopes with syllables at about 4 Hz, stress, and pauses between phrases."""
    random = np.random.default_rng([seed, 1])
    envelopes = np.zeros((round(seconds * fs), talkers))
    for envelope in envelopes.T:
        start_s = 0.0
        while start_s < seconds:
            length_s = random.uniform(0.12, 0.36)
            place = envelope[round(start_s * fs) : round((start_s + 1.3 * length_s) * fs)]
            phase = np.arange(len(place)) / (1.3 * length_s * fs + 1)
            place += random.lognormal(0, 0.4) * np.sin(np.pi * phase**0.7) ** 2
            start_s += length_s + (random.uniform(0.2, 0.7) if random.random() < 0.12 else 0.0)
    return envelopes


class _Filter:
    def __init__(self, numerator: Floats, denominator: Sequence[float], width: int) -> None:
        self._coefficients = (numerator, denominator)
        self._state = np.zeros((max(len(numerator), len(denominator)) - 1, width))

    def __call__(self, samples: Floats) -> Floats:
        filtered, self._state = signal.lfilter(*self._coefficients, samples, axis=0, zi=self._state)
        return np.asarray(filtered)


class SimulatedListener:
    """Gives consecutive EEG, with 1/f noise, blinks, mains hum and DC offsets.

    `seed` picks the person. The ignored talkers evoke `ignored_share` of the attended one's response.
    """

    def __init__(
        self,
        fs: float = 250.0,
        channels: Sequence[str] = CAP,
        strength: float = REALISTIC,
        ignored_share: float = 0.3,
        seed: int = 0,
    ) -> None:
        self.fs, self.channels = fs, list(channels)
        self._strength, self._ignored_share = strength, ignored_share
        self._random = random = np.random.default_rng([seed, 2])
        self.positions = np.array(
            [scalp_position(label) or random.uniform(-0.8, 0.8, 2) for label in channels]
        )
        times = np.arange(int(0.4 * fs) + 1) / fs
        self._waves = []
        for latency_s, width_s, size, _ in _WAVES:
            shape = np.exp(-0.5 * ((times - latency_s * random.uniform(0.9, 1.1)) / width_s) ** 2)
            self._waves.append(_Filter(size * shape / shape.sum(), [1.0], 1))
        self._wave_places = np.array([wave[3] for wave in _WAVES]) + random.normal(0, 0.1, (len(_WAVES), 2))
        self._noise_places = random.uniform(-1, 1, (24, 2))
        poles = np.exp(-2 * np.pi * np.array(_NOISE_CORNERS_HZ) / fs)
        width = len(self._noise_places) + len(channels)
        self._noise = [_Filter(np.array([np.sqrt(1 - pole**2)]), [1.0, -pole], width) for pole in poles]
        self._blink = _Filter(np.hanning(int(0.3 * fs) + 2), [1.0], 1)
        self._hum_uv = random.uniform(2, 20, len(channels))
        self._offset_uv = random.uniform(-30_000, 30_000, len(channels))
        self._samples = 0
        self._heard = np.zeros(2)  # count and sum, for the envelopes' mean

    def spread(self, places: Floats, width: float) -> Floats:
        """Sources x channels: how strongly each electrode sees a source under each place."""
        distances = np.linalg.norm(places[:, None] - self.positions, axis=2)
        return np.asarray(np.exp(-0.5 * (distances / width) ** 2))

    def shift_cap(self, degrees: float) -> None:
        """Turn the electrodes about the vertex."""
        cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
        self.positions = self.positions @ np.array([[cos, sin], [-sin, cos]])

    def listen(
        self, envelopes: Floats, attended: int | Ints, gains_db: Sequence[float] | None = None
    ) -> Floats:
        """EEG in µV for the next samples x talkers of speech, in any scale, with NaN for an absent talker.

        A talker who is heard at a lower gain evokes less, in proportion to the compressed envelope.
        """
        envelopes = np.nan_to_num(envelopes)
        count, random = len(envelopes), self._random
        if not count:
            return np.empty((0, len(self.channels)))
        self._heard += (envelopes.size * bool(envelopes.any()), np.abs(envelopes).sum())
        loudness = self._heard[1] / self._heard[0] if self._heard[1] else 1.0
        is_attended = np.broadcast_to(attended, count)[:, None] == np.arange(envelopes.shape[1])
        heard = envelopes if gains_db is None else envelopes * 10 ** (_COMPRESSION * np.array(gains_db) / 20)
        drive = (np.where(is_attended, 1.0, self._ignored_share) * heard).sum(axis=1, keepdims=True)
        waves = np.hstack([wave(drive / loudness) for wave in self._waves])
        eeg = self._strength * _RESPONSE_UV * waves @ self.spread(self._wave_places, 0.6)

        sources = len(self._noise_places)
        noise = np.sum(
            [band(random.normal(size=(count, sources + eeg.shape[1]))) for band in self._noise], axis=0
        )
        eeg += 2.5 * noise[:, :sources] @ self.spread(self._noise_places, 0.5) + 0.8 * noise[:, sources:]
        blinks = (random.random((count, 1)) < 1 / (_BLINK_EVERY_S * self.fs)).astype(float)
        eeg += 120 * self._blink(blinks) @ self.spread(np.array([[0.0, 1.2]]), 0.45)
        if self.fs > 100:  # an amplifier's own filter removes what its rate cannot hold
            eeg += (
                np.sin(2 * np.pi * 50 * (self._samples + np.arange(count)) / self.fs)[:, None] * self._hum_uv
            )
        self._samples += count
        return np.asarray(eeg + self._offset_uv)

    def trial(self, seconds: float, attended: int | Ints, talkers: int = 2) -> Trial:
        """A trial with new speech."""
        envelopes = speech_envelopes(seconds, self.fs, talkers, int(self._random.integers(1 << 31)))
        return Trial(self.listen(envelopes, attended), self.fs, envelopes, attended, self.channels)

    def trials(self, count: int, seconds: float, talkers: int = 2) -> list[Trial]:
        """Trials that attend each talker in turn."""
        return [self.trial(seconds, index % talkers, talkers) for index in range(count)]
