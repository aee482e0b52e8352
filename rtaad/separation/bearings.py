"""Where sound comes from. Each onset, heard before its echoes, votes for the direction that explains it best."""

import numpy as np
from scipy import fft, signal

from rtaad.arrays import Floats, Ints
from rtaad.dsp.jit import kernel
from rtaad.separation.algebra import Singles, Spectra, unit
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
        self._whiten = whiten.astype(np.complex64, order="C")
        self._excess = (pairs.real + pairs.imag).astype(np.float32, order="C")
        self._prior = 1 + _FRONT_BIAS * np.cos(np.radians(array.azimuths_deg))
        self._fading = np.zeros(len(phases))
        self._fits = np.zeros(len(models))
        self.model = 0
        self.votes(np.zeros((len(array.microphones), timing.frame), np.float32))  # loads the kernel

    def votes(self, sound: Singles) -> Floats:
        """Models x directions, from the last tick of `sound`, which is microphones x samples."""
        recent = sound[self._channels, -9 * self._step :]
        pieces = np.lib.stride_tricks.sliding_window_view(recent, 2 * self._step, axis=1)[:, :: self._step]
        spectra = np.ascontiguousarray(fft.rfft(pieces * self._window)[..., self._band].T)
        excess, onsets = _score_onsets(spectra, self._fading, self._whiten, self._excess)
        scores = excess / np.sqrt(onsets + 1)[:, None] / (1 - 1 / len(self._channels))
        votes = np.zeros((len(self._fits), len(self._prior)))
        for model, own in enumerate(np.split(scores, len(votes), axis=1)):
            weights = np.maximum(own.max(axis=1) - _CHANCE, 0)
            np.add.at(votes[model], (own * self._prior).argmax(axis=1), np.minimum(weights, _MAX_VOTE))
            self._fits[model] = 0.998 * self._fits[model] + weights.sum()
        if self._fits.max() > 1.05 * self._fits[self.model]:
            self.model = int(self._fits.argmax())
        return votes


@kernel
def _score_onsets(
    spectra: Spectra, fading: Floats, whiten: Spectra, excess: Singles
) -> tuple[Singles, Floats]:
    """Frames x directions, summed over each frame's onsets; and their number. `fading` follows the sound."""
    bins, frames, microphones = spectra.shape
    scores, counts = np.zeros((frames, excess.shape[3]), np.float32), np.zeros(frames)
    white = np.empty(microphones, np.complex128)
    for f in range(bins):
        for t in range(frames):
            power = 0.0
            for value in spectra[f, t]:
                power += value.real**2 + value.imag**2
            onset, fading[f] = power > _RISE * fading[f], max(power, _DECAY * fading[f] + 1e-30)
            if not onset:
                continue
            counts[t] += 1
            white[:], size = 0, 1e-40
            for m in range(microphones):
                phase = spectra[f, t, m] * (1 / (abs(spectra[f, t, m]) + 1e-30))
                for i in range(microphones):
                    white[i] += whiten[f, i, m] * phase
            for i in range(microphones):
                size += white[i].real ** 2 + white[i].imag ** 2
            for i in range(microphones):
                for j in range(microphones):
                    pair = white[i] * white[j].conjugate()
                    weight = np.float32((pair.real + pair.imag) / size)
                    total, row = scores[t], excess[f, i, j]
                    for place in range(len(row)):
                        total[place] += weight * row[place]
    return scores, counts
