"""Measure the search for channels that follow the sound, on real EEG.

    python tools/score_sound_channels.py FOLDER

FOLDER holds `cocktail/*.npz`, `imperial/*/*.npz` and `dtu/*.npz`. For each listener it prints the warnings on
the EEG as it is and placed too early, which should be none, and whether a simulated leak is found.
"""

import argparse
from pathlib import Path

import numpy as np

from rtaad.training.sound_channels import Stretch, sound_channels

EARLY_S = (0.0, 0.1, 0.2)
LEAKS = (0.1, 0.2, 0.4)  # of the channel's standard deviation
LEAKY = 3  # the channel


def stretches_of(path):
    with np.load(path) as file:
        eeg = file["eeg"].astype(np.float32)
        if eeg.ndim == 3:  # repeats of one story
            return [Stretch(repeat, file["envelope"].reshape(-1, 1), 64.0) for repeat in eeg]
        return [Stretch(eeg, file["envelopes"].reshape(len(eeg), -1), float(file["fs"]))]


def early(stretch, seconds):
    return stretch._replace(envelopes=np.roll(stretch.envelopes, round(seconds * stretch.fs), axis=0))


def leaking(stretch, share):
    eeg, sound = stretch.eeg.copy(), (stretch.envelopes / stretch.envelopes.std(axis=0)).sum(axis=1)
    eeg[:, LEAKY] += share * eeg[:, LEAKY].std() * sound / sound.std()
    return stretch._replace(eeg=eeg)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    print(f"listener, warnings at {EARLY_S} s early, leak found at {LEAKS}")
    for place in [
        folder / "cocktail",
        *sorted(folder.glob("imperial/*/")),
        *sorted(folder.glob("dtu/*.npz")),
    ]:
        paths = sorted(place.glob("*.npz")) if place.is_dir() else [place]
        stretches = [stretch for path in paths for stretch in stretches_of(path)]
        labels = [str(number) for number in range(stretches[0].eeg.shape[1])]
        alarms = [len(sound_channels([early(s, by) for s in stretches], labels)[1]) for by in EARLY_S]
        found = [
            sound_channels([leaking(s, share) for s in stretches], labels)[0] == [LEAKY] for share in LEAKS
        ]
        print(place.stem, alarms, found)


if __name__ == "__main__":
    main()
