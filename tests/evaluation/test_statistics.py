import numpy as np
import pytest
from scipy import stats

from rtaad.evaluation import statistics
from rtaad.evaluation.mesd import mesd_s
from rtaad.settings.decoding import DecodingSettings
from tools.score_tracker import estimate_errors, score_tracker


@pytest.mark.parametrize(
    ("windows_s", "accuracies", "published"),
    [
        ((1, 5, 10, 20, 30, 60), (0.53, 0.61, 0.69, 0.76, 0.84, 0.90), 49.528608),
        ((1, 5, 10, 20, 30, 60), (0.51, 0.60, 0.70, 0.79, 0.88, 0.94), 47.576235),
        ((2, 10, 15, 25, 50), (0.58, 0.72, 0.78, 0.87, 0.96), 39.667786),
    ],
)
def test_mesd_matches_the_published_values(windows_s, accuracies, published):
    assert mesd_s(windows_s, accuracies) == pytest.approx(published, abs=1e-6)


def test_mesd_at_the_extremes():
    assert mesd_s([2, 5], [1.0, 1.0]) == pytest.approx(6.0)
    assert mesd_s([1, 5], [0.5, 0.4]) is None
    assert mesd_s([5, 1, 10], [0.7, 0.45, 0.8]) == mesd_s([5, 10], [0.7, 0.8])
    assert mesd_s([1], [0.5002]) > 1e5


@pytest.mark.parametrize(("trials", "trial_effect"), [(5, 0.0), (5, 0.5), (20, 0.5)])
def test_intervals_and_thresholds_hold_for_overlapping_windows(trials, trial_effect):
    """Guessing, in windows of 20 hops, where a whole trial may lean one way."""
    random, runs = np.random.default_rng(0), 400
    covered = above = 0
    for _ in range(runs):
        sums = np.cumsum(random.normal(size=(trials, 240)), axis=1)
        leads = (sums[:, 20:] - sums[:, :-20]) / 20**0.5 + random.normal(0, trial_effect, (trials, 1))
        credits = (leads > 0).astype(float).ravel()
        count = statistics.effective_count(credits, np.repeat(np.arange(trials), 220), 12 * trials)
        low, high = statistics.wilson_interval(credits.mean(), count)
        covered += low <= 0.5 <= high
        above += credits.mean() > statistics.chance_threshold(0.5, count)
    assert 0.93 <= covered / runs < 1
    assert 0 < above / runs <= 0.07


def test_listeners_who_are_all_perfect_still_get_an_interval():
    low, high = statistics.mean_interval([1.0, 1.0, 1.0], 30)
    assert (low, high) == pytest.approx(stats.binomtest(30, 30).proportion_ci(method="wilson"))


def test_the_tests_agree_with_scipy():
    first, second = np.random.default_rng(1).normal([[0.7], [0.6]], [[0.1], [0.2]], (2, 12))
    p, effect = statistics.t_test(first, second, paired=True)
    reference = stats.ttest_rel(first, second)
    assert (p, effect) == pytest.approx((reference.pvalue, reference.statistic / 12**0.5))
    welch = stats.ttest_ind(first, second[:7], equal_var=False)
    assert statistics.t_test(first, second[:7], paired=False)[0] == pytest.approx(welch.pvalue)
    assert statistics.t_test(first, first, paired=True) == (None, None)
    assert statistics.holm([0.04, 0.01, 0.03, 0.9]) == pytest.approx([0.09, 0.04, 0.09, 0.9])


def test_calibration_error_is_the_gap_between_claim_and_truth():
    confidences = np.repeat([0.6, 1.0], 10)
    credits = np.array([1.0] * 6 + [0.0] * 4 + [1.0] * 7 + [0.0] * 3)
    assert statistics.calibration_error(statistics.reliability(confidences, credits)) == pytest.approx(0.15)
    assert statistics.calibration_error(statistics.reliability(np.empty(0), np.empty(0))) is None


@pytest.fixture(scope="module")
def kul(shared_data):
    with np.load(shared_data / "correlations" / "kul.npz") as file:
        return dict(file)


def test_the_tracker_beats_the_window_of_equal_delay_and_is_calibrated(kul):
    score = score_tracker(kul["window_1s"], DecodingSettings().switch_interval_s, "others")
    assert score.usual_gain >= 0.025
    assert score.gain >= 0.024
    assert score.calibration_error <= 0.05


def test_the_tracker_also_wins_with_each_listeners_own_scale(kul):
    score = score_tracker(kul["window_1s"], DecodingSettings().switch_interval_s, "own")
    assert score.gain >= 0.015
    assert score.calibration_error <= 0.055


def test_the_label_free_estimate_is_within_four_points_at_every_window(kul):
    errors = {
        name: np.abs(estimate_errors(correlations, int(name[len("window_") : -1]))).mean()
        for name, correlations in kul.items()
    }
    assert len(errors) == 6
    assert max(errors.values()) <= 0.04, errors
