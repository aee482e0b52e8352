"""Where sound comes from. Each onset, heard before its echoes, votes for the direction that explains it best."""

import numpy as np
from scipy import fft, signal

from rtaad.arrays import Floats, Ints
from rtaad.separation.algebra import Singles, unit
from rtaad.separation.array import MicrophoneArray
from rtaad.separation.timing import Timing

_BAND_HZ = (250.0, 5500.0)
_RISE = 3.0  # in power, over the sound that is dying away
_DECAY = 0.8  # of that sound's power, from one short frame to the next
_LOADING = 0.1
_CHANCE = 1.2  # standard scores that diffuse sound seldom passes
_MAX_VOTE = 2.0
_FRONT_BIAS = 0.02  # settles a tie between front and back


class Bearings:
    """Votes from 32 ms frames of the microphones in `channels`.

    `model` is the one of the array's responses that has explained the onsets best.
    """

    def __init__(self, array: MicrophoneArray, channels: Ints, timing: Timing) -> None:
        self._channels, self._step = channels, timing.tick // 8
        self._window = signal.get_window("hann", 2 * self._step).astype(np.float32)
        hz = fft.rfftfreq(2 * self._step, 1 / timing.fs)
        self._band = slice(*np.searchsorted(hz, (_BAND_HZ[0], min(_BAND_HZ[1], 0.45 * timing.fs))))
        models = [response(array.azimuths_deg, hz[self._band]) for response in array.responses]
        phases = unit(np.concatenate(models)[:, channels]).T
        # Echoes come from all sides. Whitening against them leaves what sets a direction apart.
        values, vectors = np.linalg.eigh(phases @ phases.conj().mT / phases.shape[2])
        whiten = vectors.conj().mT / np.sqrt(values + _LOADING)[..., None]
        steering = whiten @ phases
        steering /= np.linalg.norm(steering, axis=1, keepdims=True)
        diffuse = values / (values + _LOADING)
        expected = np.einsum("fm,fmd->fd", diffuse / diffuse.sum(1)[:, None], np.abs(steering) ** 2)
        # A direction's match, less diffuse sound's, is linear in the products of pairs of microphones.
        pairs = steering[:, :, None] * steering[:, None].conj()
        pairs -= np.eye(len(channels))[..., None] * expected[:, None, None]
        self._whiten = whiten.mT.astype(np.complex64)
        self._excess = (pairs.real + pairs.imag).transpose(3, 1, 2, 0).astype(np.float32, order="C")
        self._excess = self._excess.reshape(pairs.shape[3], -1)
        self._prior = 1 + _FRONT_BIAS * np.cos(np.radians(array.azimuths_deg))
        self._fading = np.zeros(len(phases))
        self._fits = np.zeros(len(models))
        self.model = 0

    def votes(self, sound: Singles) -> Floats:
        """Models x directions, from the last tick of `sound`, which is microphones x samples."""
        recent = sound[self._channels, -9 * self._step :]
        pieces = np.lib.stride_tricks.sliding_window_view(recent, 2 * self._step, axis=1)[:, :: self._step]
        spectra = fft.rfft(pieces * self._window)[..., self._band].T
        onsets = self._onsets((np.abs(spectra) ** 2).sum(axis=2))
        white = unit(spectra) @ self._whiten
        white *= (onsets / (np.linalg.norm(white, axis=2) + 1e-20))[..., None]
        white = np.ascontiguousarray(white.T)
        pairs = white[:, None] * white.conj()
        excess = (self._excess @ (pairs.real + pairs.imag).mT.reshape(-1, white.shape[1])).T
        scores = excess / np.sqrt(onsets.sum(axis=0) + 1)[:, None] / (1 - 1 / len(self._channels))
        votes = np.zeros((len(self._fits), len(self._prior)))
        for model, own in enumerate(np.split(scores, len(votes), axis=1)):
            weights = np.maximum(own.max(axis=1) - _CHANCE, 0)
            np.add.at(votes[model], (own * self._prior).argmax(axis=1), np.minimum(weights, _MAX_VOTE))
            self._fits[model] = 0.998 * self._fits[model] + weights.sum()
        if self._fits.max() > 1.05 * self._fits[self.model]:
            self.model = int(self._fits.argmax())
        return votes

    def _onsets(self, power: Singles) -> Singles:
        onsets = np.empty(power.shape, np.float32)
        for t, now in enumerate(power.T):
            onsets[:, t] = now > _RISE * self._fading
            self._fading = np.maximum(now, _DECAY * self._fading + 1e-30)
        return onsets
