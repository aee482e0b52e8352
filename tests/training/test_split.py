import numpy as np
import pytest
from scipy import signal

from rtaad import RtaadError, Trial
from rtaad.reports.messages import held_warnings
from rtaad.simulation.listener import speech_envelopes
from rtaad.training.shared_speech import find_repeats
from rtaad.training.split import GUARD_S, split
from rtaad.training.timeline import Timeline

FS = 64


def trial_of(envelopes, attended=0, fs=FS):
    return Trial(np.zeros(len(envelopes)), fs, envelopes, attended)


def fresh_trials(count, seconds=30):
    return [trial_of(speech_envelopes(seconds, FS, seed=seed), seed % 2) for seed in range(count)]


def excerpts(story, starts_s, seconds):
    """Trials that attend parts of one story, at changing index and loudness, against new speech."""
    trials = []
    for number, start_s in enumerate(starts_s):
        envelopes = speech_envelopes(seconds, FS, seed=50 + number)
        envelopes[:, number % 2] = (number + 1) * story[round(start_s * FS) :][: len(envelopes)]
        trials.append(trial_of(envelopes, number % 2))
    return trials


def split_with_warnings(trials, by_stimulus=False):
    timeline = Timeline(trials)
    with held_warnings() as warnings:
        return timeline, split(timeline, 5, by_stimulus), " ".join(warnings)


def test_folds_are_chronological_runs_of_whole_trials():
    timeline, parts, warnings = split_with_warnings(fresh_trials(10))
    assert (parts.held_out, warnings) == ("trials", "")
    for number, fold in enumerate(parts.folds):
        assert set(timeline.trial_of[fold.test]) == {2 * number, 2 * number + 1}
        assert np.array_equal(fold.train, ~fold.test)


@pytest.mark.parametrize(
    ("sides", "held_out", "first_fold"),
    [([0, 1] * 5, "trials", {0, 1}), ([0, 0, 0, 1, 1, 1], "trials", {0, 3}), ([0, 1, 0], "time", {0, 1, 2})],
)
def test_side_decoders_always_train_on_both_sides(sides, held_out, first_fold):
    timeline, parts, _ = split_with_warnings([Trial(np.zeros(20 * FS), FS, attended=side) for side in sides])
    assert (parts.held_out, set(timeline.trial_of[parts.folds[0].test])) == (held_out, first_fold)
    assert all(np.bincount(timeline.attended[fold.train], minlength=2).min() >= 12 for fold in parts.folds)


def test_a_trial_without_labels_takes_no_fold():
    first, *others = fresh_trials(4)
    timeline, parts, _ = split_with_warnings([first.replace(attended=None), *others])
    assert [set(timeline.trial_of[fold.test & timeline.labelled]) for fold in parts.folds] == [{1}, {2}, {3}]
    assert split_with_warnings([first.replace(attended=None), *others[:2]])[1].held_out == "time"


def test_one_recording_is_cut_in_time_with_guards():
    timeline, parts, _ = split_with_warnings(fresh_trials(1, 100))
    assert parts.held_out == "time"
    assert (np.sum([fold.test for fold in parts.folds], axis=0) == 1).all()
    for fold in parts.folds:
        assert np.abs(np.flatnonzero(fold.train)[:, None] - np.flatnonzero(fold.test)).min() == GUARD_S + 1
        (piece,) = timeline.pieces(fold.test, GUARD_S)
        assert not fold.train[piece.cells].any()
        assert (piece.trial.attended >= 0).sum() == 20 * FS


def test_a_stimulus_is_found_when_cut_differently_resampled_and_given_to_the_other_talker():
    trials = fresh_trials(4, 40)
    envelopes = speech_envelopes(25, 100, seed=9)
    envelopes[:, 1] = 300 * signal.resample_poly(trials[0].envelopes[:, 0], 100, FS)[1037:][:2500]
    timeline, _, warnings = split_with_warnings([*trials, trial_of(envelopes, 0, 100)])
    assert "share a stimulus" in warnings
    repeats = find_repeats(timeline)
    assert set(timeline.trial_of[repeats.pairs.ravel()]) == {0, 4}
    assert set(np.abs(np.diff(repeats.pairs)).ravel()) == {160 - 10}
    assert not repeats.attended.any()


def test_unrelated_silent_and_missing_speech_is_no_repeat():
    trials = fresh_trials(12, 50)
    for trial in trials:
        trial.envelopes[: 8 * FS] = 0
        trial.envelopes[20 * FS : 28 * FS, 1] = np.nan
    assert not len(find_repeats(Timeline([*trials, trial_of(np.ones((640, 2)))])).pairs)


@pytest.mark.parametrize("starts_s", [(0, 0, 0, 0), (0, 7.3, 20.6, 3.1), (0, 30.5, 61, 91.5, 122)])
def test_holding_out_the_stimulus_keeps_test_speech_out_of_training(starts_s):
    story = speech_envelopes(200, FS, seed=1)[:, 0]
    timeline, parts, warnings = split_with_warnings(excerpts(story, starts_s, 60), by_stimulus=True)
    story_s = np.concatenate([start_s + np.arange(60) for start_s in starts_s])
    assert (parts.held_out, warnings) == ("stimulus", "")
    assert (np.sum([fold.test for fold in parts.folds], axis=0) == 1).all()
    for fold in parts.folds:
        assert np.abs(story_s[fold.train][:, None] - story_s[fold.test]).min() >= 1
        assert fold.train.sum() > len(timeline) / 4


def test_a_story_looped_within_one_recording_is_held_out_too():
    looped = np.tile(speech_envelopes(50, FS), (3, 1))
    _, parts, _ = split_with_warnings([trial_of(looped)], by_stimulus=True)
    for fold in parts.folds:
        assert not set(np.flatnonzero(fold.train) % 50) & set(np.flatnonzero(fold.test) % 50)


def test_a_competitor_made_of_the_same_story_cannot_be_held_out_and_it_says_so():
    story = speech_envelopes(50, FS)[:, 0]
    trials = [trial_of(np.column_stack([story, np.roll(story, FS * s)])) for s in (7, 13, 19, 25, 31, 37)]
    _, parts, warnings = split_with_warnings(trials, by_stimulus=True)
    assert "only the attended speech" in warnings
    assert [set(np.flatnonzero(f.test) % 50) for f in parts.folds] == [
        set(range(s, s + 10)) for s in range(0, 50, 10)
    ]


def test_repeats_of_a_stimulus_share_their_blocks():
    _, parts, _ = split_with_warnings(excerpts(speech_envelopes(60, FS)[:, 0], [0] * 6, 60))
    assert (parts.blocks.reshape(6, 60) == parts.blocks[:60]).all()


def test_speech_that_only_ever_repeats_is_refused():
    with pytest.raises(RtaadError, match="too little different speech"):
        split_with_warnings([trial_of(np.tile(speech_envelopes(4, FS), (15, 1)))], by_stimulus=True)
