"""A simulated listener who attends left or right, for the decoders that follow no speech."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import signal

from rtaad.arrays import Floats
from rtaad.errors import unknown_name
from rtaad.simulation.listener import CAP, REALISTIC, SimulatedListener
from rtaad.trial import Trial

STIMULUS_RATE_HZ = 4.0
TARGET_SHARE = 0.15
# Left, right and middle, at the back of the head; and how attending left changes each one's log amplitude.
_ALPHA_PLACES = ((-0.45, -0.65), (0.45, -0.65), (0.0, -0.9))
_ALPHA_SHIFTS = (0.11, -0.11, 0.0)
_ALPHA_UV = 6.0
_ALPHA_WIDTH_HZ = 2.0
_WAXING_S, _WAXING_SPREAD = 2.0, 0.2  # of the log amplitude, whatever is attended
# Latency (s), width (s), size (µV) and place: the N1 to every stimulus, and the P300 to attended targets.
_WAVES = ((0.15, 0.03, -2.0, (0.0, -0.9)), (0.38, 0.08, 6.0, (0.0, -0.4)))
_RESPONSE_S = 0.8


class SimulatedSideListener:
    """Gives consecutive EEG on the noise of `SimulatedListener`, with more alpha on the attended side.

    For the `p300` decoder both sides also show stimuli, at the same moments, and the attended side's
    targets evoke a P300. Both decoders work on that EEG. `seed` picks the person.
    """

    def __init__(
        self,
        fs: float = 250.0,
        decoder: str = "alpha",
        strength: float = REALISTIC,
        seed: int = 0,
        channels: Sequence[str] = CAP,
    ) -> None:
        if decoder not in ("alpha", "p300"):
            raise unknown_name("side decoder", decoder, ("alpha", "p300"))
        self.fs, self.channels = fs, list(channels)
        self._strength, self._shows_stimuli = strength, decoder == "p300"
        self._head = head = SimulatedListener(fs, channels, seed=seed)
        self._random = random = np.random.default_rng([seed, 3])
        self._samples = 0

        places = np.array([*_ALPHA_PLACES, *(wave[3] for wave in _WAVES)])
        spread = head.spread(places + random.normal(0, 0.05, places.shape), 0.4)
        self._alpha_spread, wave_spread = np.split(spread, [len(_ALPHA_PLACES)])
        peak_hz = random.uniform(9.5, 11.0)
        self._rhythm = _Wander(np.exp((2j * peak_hz - _ALPHA_WIDTH_HZ) * np.pi / fs), random)
        self._waxing = _Wander(np.exp(-1 / (_WAXING_S * fs)), random)

        times = np.arange(round(_RESPONSE_S * fs))[:, None] / fs
        self._responses = [
            size_uv * np.exp(-0.5 * ((times - latency_s * random.uniform(0.9, 1.1)) / width_s) ** 2) * seen
            for (latency_s, width_s, size_uv, _), seen in zip(_WAVES, wave_spread, strict=True)
        ]
        self._unfinished = np.zeros((len(times), len(channels)))  # what earlier stimuli have yet to evoke

    def next(self, samples: int, attended: int) -> tuple[Floats, Floats]:
        """The next EEG in µV, and its stimuli as rows of (seconds since the first sample, source, is_target).

        `attended` is 0 for left, 1 for right, or -1 for neither.
        """
        eeg = self._head.listen(np.zeros((samples, 2)), attended)
        stimuli = np.empty((0, 3))
        if samples:
            eeg += self._alpha(samples, attended)
            if self._shows_stimuli:
                evoked, stimuli = self._stimulate(samples, attended)
                eeg += evoked
        self._samples += samples
        return eeg, stimuli

    def trial(self, seconds: float, attended: int) -> Trial:
        start_s = self._samples / self.fs
        eeg, stimuli = self.next(round(seconds * self.fs), attended)
        stimuli[:, 0] -= start_s
        return Trial(eeg, self.fs, None, attended, self.channels, stimuli if self._shows_stimuli else None)

    def trials(self, count: int, seconds: float) -> list[Trial]:
        """Trials that attend left and right in turn."""
        return [self.trial(seconds, index % 2) for index in range(count)]

    def _alpha(self, samples: int, attended: int) -> Floats:
        leftward = {0: 1, 1: -1}.get(attended, 0)
        shifts = leftward * self._strength * np.array(_ALPHA_SHIFTS)
        amplitudes = _ALPHA_UV * np.exp(shifts + _WAXING_SPREAD * self._waxing(samples))
        return np.asarray(amplitudes * self._rhythm(samples) @ self._alpha_spread)

    def _stimulate(self, samples: int, attended: int) -> tuple[Floats, Floats]:
        period = self.fs / STIMULUS_RATE_HZ
        numbers = np.arange(
            math.floor(self._samples / period), math.ceil((self._samples + samples) / period) + 1
        )
        onsets = np.round(numbers * period).astype(int) - self._samples
        evoked = np.concatenate([self._unfinished, np.zeros((samples, len(self.channels)))])
        n1, p300 = self._responses
        stimuli = []
        for onset in onsets[(onsets >= 0) & (onsets < samples)]:
            targets = self._random.random(2) < TARGET_SHARE
            noticed = attended in (0, 1) and targets[attended]
            evoked[onset : onset + len(n1)] += n1 + noticed * self._strength * p300
            stimuli += [((self._samples + onset) / self.fs, side, targets[side]) for side in (0, 1)]
        self._unfinished = evoked[samples:]
        return evoked[:samples], np.array(stimuli, dtype=np.float64).reshape(-1, 3)


class _Wander:
    """Noise through one pole, for each alpha source. A complex pole makes it a rhythm."""

    def __init__(self, pole: complex, random: np.random.Generator) -> None:
        self._pole, self._random = pole, random
        self._state = random.normal(size=(1, len(_ALPHA_PLACES))) * pole

    def __call__(self, samples: int) -> Floats:
        noise = self._random.normal(size=(samples, len(_ALPHA_PLACES)))
        gain = math.sqrt(1 - abs(self._pole) ** 2)
        values, self._state = signal.lfilter([gain], [1, -self._pole], noise, axis=0, zi=self._state)
        return np.asarray(values.real)
