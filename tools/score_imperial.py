"""Score rtaad on the Imperial one-talker recordings, where a listener has 2 to 6 minutes to train on.

    python tools/score_imperial.py FOLDER mtrf auto ears:mtrf ears:auto [--null]

FOLDER holds YH*/part-N.npz, and unheard.npy: a part of the story that is in none of them, which is the
competing talker. Each part is cut in four, and a fold holds out the same quarter of every part. The names
are those of score_dtu.py. The starter model trained on these listeners, so it is not scored here and `auto`
does not build on it; train_starter.py scores it with listener and speech held out.
"""

import numpy as np
from score_dtu import main

import rtaad

QUARTERS = 4


class Listener:
    folds, lead_in_s = range(QUARTERS), 2

    def __init__(self, folder, null=False):
        unheard, self._quarters = np.load(folder.parent / "unheard.npy"), [[] for _ in self.folds]
        for path in sorted(folder.glob("*.npz")):
            with np.load(path) as file:
                eeg, heard, fs, channels = file["eeg"], file["envelopes"][:, 0], file["fs"], file["channels"]
            if null:
                eeg = np.roll(eeg, len(eeg) // 3, axis=0)
            for quarter, rows in enumerate(np.array_split(np.arange(len(eeg)), QUARTERS)):
                talkers = [unheard[rows]]
                talkers.insert(quarter % 2, heard[rows])
                self._quarters[quarter].append(
                    rtaad.Trial(eeg[rows], fs, np.transpose(talkers), quarter % 2, channels)
                )

    def training(self, fold):
        return [
            trial for part in zip(*self._quarters, strict=True) for n, trial in enumerate(part) if n != fold
        ]

    def test(self, fold):
        return self._quarters[fold]

    def everything(self):
        raise rtaad.RtaadError("the starter model trained on these listeners; score it with train_starter.py")


if __name__ == "__main__":
    main(Listener, "YH*", __doc__)
