"""Noticing that the ears' sound reaches the microphones and howls."""

import numpy as np
from scipy import fft, ndimage, signal

from rtaad.arrays import Samples

STEP_DB = 6.0
_HOP_S = 0.032
_LOWEST_HZ = 150.0
_MIN_SHARE = 0.15  # of the power, for a tone
_MIN_POWER = 1e-6  # of full scale
_TONE_S = 0.35
_STEADY_HZ = 0.5  # from hop to hop. A voice wavers more, and a howl seldom does
_WAVERING_SHARE = 0.3  # of its time counts for a tone that wavers
_TRIAL_S = 0.4  # of silence, in which the room's echo of a howl dies away
_MIN_FALL = 10.0  # in power
_HOLD_S = 30.0
_FORGET_S = 10.0  # after an outside tone has ended


class HowlGuard:
    """Mutes the ears for a moment when the microphones hold a tone that does not fade.

    If the tone dies, it was feedback, and the sound returns `STEP_DB` lower. If it goes on, it is an alarm or
    music, and is left alone. A step is given back after a hold, which doubles with each howl.
    """

    def __init__(self, rate_hz: float) -> None:
        self._hop = fft.next_fast_len(round(_HOP_S * rate_hz), real=True)
        self._hop_s = self._hop / rate_hz
        self._sound = np.zeros((2, 2 * self._hop), np.float32)
        self._window = (signal.get_window("hann", 2 * self._hop) / self._hop).astype(np.float32)
        self._lowest = round(_LOWEST_HZ * 2 * self._hop_s)
        self._held_s, self._peaks, self._ignored_s = np.zeros((3, self._hop + 1 - self._lowest))
        self._spectra: Samples = np.zeros((2, len(self._peaks)), np.complex64)
        self._turns: Samples = self._spectra[0]  # of each bin's phase in a hop
        self._filled = self._suspect = 0
        self._trial_s = self._hold_s = 0.0  # that are left
        self.howls = 0
        self.lowered_db = 0.0

    @property
    def gain(self) -> float:
        return 0.0 if self._trial_s > 0 else float(10 ** (-self.lowered_db / 20))

    def hear(self, ears: Samples) -> None:
        """Take the next frames x 2 of the microphones at the ears, which must be finite."""
        hop = self._hop
        while len(ears):
            piece, ears = ears[: hop - self._filled], ears[hop - self._filled :]
            self._sound[:, hop + self._filled :][:, : len(piece)] = piece.T
            self._filled = (self._filled + len(piece)) % hop
            if not self._filled:
                self._judge(fft.rfft(self._sound * self._window)[:, self._lowest :])
                self._sound[:, :hop] = self._sound[:, hop:]

    def _judge(self, spectra: Samples) -> None:
        spectrum, turns = (np.abs(spectra) ** 2).sum(axis=0), (spectra * self._spectra.conj()).sum(axis=0)
        steady = np.abs(np.angle(turns * self._turns.conj())) < 2 * np.pi * _STEADY_HZ * self._hop_s
        self._spectra, self._turns = spectra, turns
        bands = np.convolve(spectrum, np.ones(3), "same")
        tones = bands > max(_MIN_SHARE * spectrum.sum(), _MIN_POWER)
        if self._trial_s > 0:
            self._trial_s -= self._hop_s
            if self._trial_s <= 0:
                self._conclude(bands[self._suspect] * _MIN_FALL < self._peaks[self._suspect], tones)
            return
        self._ignored_s = np.where(tones & (self._ignored_s > 0), _FORGET_S, self._ignored_s - self._hop_s)
        held = tones & (bands > self._peaks / 2) & (self._ignored_s <= 0)
        self._held_s = held * (self._held_s + self._hop_s * np.where(steady, 1.0, _WAVERING_SHARE))
        self._peaks = held * np.maximum(self._peaks, bands)
        if self._held_s.max() >= _TONE_S:
            self._suspect, self._trial_s = int((self._peaks * (self._held_s >= _TONE_S)).argmax()), _TRIAL_S
        self._hold_s -= self._hop_s
        if self.lowered_db and self._hold_s <= 0:
            self.lowered_db, self._hold_s = self.lowered_db - STEP_DB, _HOLD_S

    def _conclude(self, died: bool, tones: Samples) -> None:
        if died:
            self._hold_s = _HOLD_S * 2 ** min(self.howls, 6)
            self.howls += 1
            self.lowered_db += STEP_DB
        else:
            self._ignored_s[ndimage.binary_dilation(tones | (self._held_s > 0), iterations=2)] = _FORGET_S
        self._held_s[:] = self._peaks[:] = 0.0
