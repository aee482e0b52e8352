import numpy as np

from rtaad import Trial
from rtaad.training.fingerprint import MAX_FINGERPRINTS, fingerprints, seen


def test_training_eeg_is_recognised_when_cut_reordered_or_saved_in_single_precision(easy_trials):
    prints = fingerprints(easy_trials[:4])
    assert MAX_FINGERPRINTS / 2 < len(prints) <= MAX_FINGERPRINTS
    part = easy_trials[2].cut(7.3, 9.1)
    assert seen(prints, Trial(part.eeg[:, ::-1].astype(np.float32), part.fs))
    assert [seen(prints, trial) for trial in easy_trials] == [True] * 4 + [False] * 2


def test_only_the_labelled_part_counts_unless_there_is_none(easy_trials):
    trial = easy_trials[0]
    half = fingerprints([trial.replace(attended=np.repeat([0, -1], len(trial.eeg) // 2))])
    assert (seen(half, trial.cut(0, 15)), seen(half, trial.cut(15, 30))) == (True, False)
    assert seen(fingerprints([trial.replace(attended=None)]), trial.cut(15, 30))


def test_flat_missing_and_coarse_eeg_is_not_mistaken_for_another_recording():
    def coarse(seed):
        eeg = np.random.default_rng(seed).integers(-8, 8, 40_000).astype(float)
        eeg[:5000], eeg[5000:10_000] = 0, np.nan
        return Trial(eeg, 100)

    prints = fingerprints([coarse(0), Trial(np.ones(3), 100)])
    assert (seen(prints, coarse(0).cut(300, 400)), seen(prints, coarse(1))) == (True, False)
