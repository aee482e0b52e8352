"""Score the side decoders' classifiers on public recordings, through the causal front end.

    python tools/score_sides.py --p300 p300.gdf --alpha S001R06.edf S001R10.edf S001R14.edf

`--p300` takes an OpenViBE speller recording, and holds out each selection in turn. `--alpha` takes runs of
PhysioNet's motor imagery set, and holds out each run in turn. Neither is left/right attention.
"""

import argparse
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

import rtaad
from rtaad.settings.config import Config
from rtaad.settings.markers import MarkerSettings
from rtaad.settings.training import TrainingSettings
from rtaad.training.corpus import Corpus

SPELLER = Config(markers=MarkerSettings(attend=(32773,), stimulus=((33285, 33286),), target=33285))
IMAGERY = Config(markers=MarkerSettings(attend=("T1", "T2"), stop="T0"))
PAUSE_S = 3.0  # between selections, at least
FIRST_S, LAST_S = 0.5, 3.5  # the window, after each cue to imagine


def epoch_scores(model, trial):
    """A p300 model's score for each stimulus. A rejected epoch gets the mean, zero."""
    (trained,) = model.decoders
    data = Corpus([trial], TrainingSettings(), model.channels).training_set(trained.pipeline, trained.profile)
    return np.nan_to_num(trained.decoder.score_epochs(data.eeg, data.usable, data.stimuli[:, 0]))


def speller_auc(path):
    (whole,) = rtaad.load_trials(path, SPELLER)
    times = whole.stimuli[:, 0]
    starts = times[np.diff(times, prepend=-np.inf) > PAUSE_S] - PAUSE_S / 2
    selections = [whole.cut(*edges) for edges in zip(starts, [*starts[1:], whole.duration_s], strict=True)]
    scores = [
        epoch_scores(rtaad.train([other for other in selections if other is not tested], "p300"), tested)
        for tested in selections
    ]
    return roc_auc_score(whole.stimuli[:, 2], np.concatenate(scores)), len(selections)


def imagery_hits(paths):
    runs = [trial for path in paths for trial in rtaad.load_trials(path, IMAGERY)]
    hits = []
    for tested in runs:
        model = rtaad.train([run for run in runs if run is not tested], "alpha")
        decisions = rtaad.decode(model, tested, window=LAST_S - FIRST_S, hop=0.05, smoothing="none")
        times = np.array([decision.time for decision in decisions])
        labels = tested.attended_per_sample()
        for onset in np.flatnonzero((np.diff(labels, prepend=-1) != 0) & (labels >= 0)):
            nearest = np.abs(times - onset / tested.fs - LAST_S).argmin()
            hits.append(decisions[nearest].attended == labels[onset])
    return sum(hits), len(hits)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--p300", type=Path, metavar="GDF")
    parser.add_argument("--alpha", type=Path, nargs="+", metavar="EDF")
    arguments = parser.parse_args()
    if not (arguments.p300 or arguments.alpha):
        parser.error("give --p300, --alpha or both")
    if arguments.p300:
        print("p300: epoch AUC {:.3f}, {} selections held out in turn".format(*speller_auc(arguments.p300)))
    if arguments.alpha:
        print("alpha: {} of {} trials right, runs held out in turn".format(*imagery_hits(arguments.alpha)))


if __name__ == "__main__":
    main()
