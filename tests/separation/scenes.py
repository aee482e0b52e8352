"""Talkers in a simulated room, and how well outputs hold them."""

from functools import cache

import numpy as np
from scipy import signal

from rtaad.separation.array import load_array
from rtaad.simulation.room import Room

FS = 16_000


@cache
def array(name="hearing-aids-4"):
    return load_array(name)


def voices(count, seconds, fs=FS):
    """Samples x talkers: syllables of a gliding buzz with some breath, in phrases with pauses."""
    talkers = []
    for talker in range(count):
        random, pieces = np.random.default_rng(talker), []
        while sum(map(len, pieces)) < seconds * fs:
            size = round(random.uniform(0.1, 0.3) * fs)
            cycles = np.cumsum(np.linspace(*random.uniform(100, 150, 2) + 35 * talker, size)) / fs
            buzz = np.diff(np.floor(cycles), prepend=0) + 0.04 * random.standard_normal(size)
            shaped = signal.sosfilt(
                signal.butter(1, (150, random.uniform(500, 2000)), "bandpass", fs=fs, output="sos"), buzz
            )
            pieces.append(random.uniform(0.3, 1) * shaped * signal.windows.tukey(size, 0.2))
            pieces.append(np.zeros(round(fs * (0.5 if random.random() < 0.2 else 0.05))))
        sound = np.concatenate(pieces)[: round(seconds * fs)]
        talkers.append(0.05 * sound / sound.std())
    return np.transpose(talkers)


@cache
def scene(azimuths_deg=(50, -40), seconds=12, name="hearing-aids-4", fs=FS):
    """The dry talkers and the microphones, which are not to be written to."""
    dry = voices(len(azimuths_deg), seconds, fs)
    sound = Room(array(name), azimuths_deg, fs, 0.3).process(dry)
    dry.flags.writeable = sound.flags.writeable = False
    return dry, sound


def ratios_db(outputs, dry, seconds=5, fs=FS):
    """Outputs x talkers: each talker's power against the others', by regression over the last seconds."""
    talkers, heard = (
        signal.stft(each[-seconds * fs :].T, nperseg=fs // 4, noverlap=fs // 5, boundary=None)[2].transpose(
            1, 2, 0
        )
        for each in (dry, outputs)
    )
    power = np.einsum(
        "fko,fk->ok", np.abs(np.linalg.pinv(talkers) @ heard) ** 2, (np.abs(talkers) ** 2).sum(axis=1)
    )
    return 10 * np.log10(power / (power.sum(axis=1, keepdims=True) - power))


def gains_db(outputs, dry, sound, seconds=5, fs=FS):
    """For each talker, the ratio in the output of their number over that in their best microphone."""
    return np.diag(ratios_db(outputs, dry, seconds, fs)) - ratios_db(sound, dry, seconds, fs).max(axis=0)


def notes(result, word=""):
    return [note for status in result.statuses for note in status.notes if word in note]
