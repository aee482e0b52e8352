import numpy as np
import pytest

from rtaad import Decision, Trial
from rtaad.evaluation.findings import score
from rtaad.evaluation.marking import Method, mark
from rtaad.evaluation.switches import joined, swapped
from rtaad.settings.decoding import DecodingSettings
from rtaad.simulation.listener import speech_envelopes
from rtaad.training.timeline import Timeline
from tests.training.test_split import FS, trial_of


def test_made_switches_move_the_index_and_keep_the_attended_speech():
    trials = [trial_of(speech_envelopes(30, FS, 3, seed) * [1, 5, 9], seed) for seed in range(3)]
    timeline = Timeline(trials)
    (whole,) = joined(timeline.pieces(timeline.labelled))
    made = swapped(whole, 22.5).trial
    assert np.array_equal(made.attended, np.repeat([0, 1, 2, 0], 22.5 * FS))
    heard = [trial.envelopes[:, trial.attended] for trial in trials]
    expected = np.concatenate([envelope / np.sqrt(np.mean(envelope**2)) for envelope in heard])
    assert np.allclose(made.envelopes[np.arange(90 * FS), made.attended], expected)


def scored(named, labels, method, envelopes=None, gains_db=(0, 0)):
    """One decision a second, naming these talkers, against one label a second."""
    decisions = [
        Decision(
            seq=second,
            time=second + 1 - 1 / FS,
            state="no_signal" if talker is None else "ok",
            attended=talker,
            label=None,
            scores=[talker == k for k in range(len(gains_db))],
            probabilities=[0.1 + 0.8 * (talker == k) for k in range(len(gains_db))],
            gains_db=list(gains_db),
            azimuth_deg=None,
        )
        for second, talker in enumerate(named)
    ]
    timeline = Timeline([Trial(np.zeros(FS * len(labels)), FS, envelopes, np.repeat(labels, FS))])
    (piece,) = timeline.pieces(np.ones(len(labels), dtype=bool))
    marks = mark(decisions, piece, method, DecodingSettings())
    return score(marks, method, np.arange(len(labels)) // 2, frozenset({"envelopes"}))


def test_naming_no_talker_counts_as_a_guess_and_is_reported():
    result = scored([0] * 4 + [None] * 4, [0] * 8, Method("none", 1.0, steady=True))
    assert (result.accuracy, result.undecided) == (0.75, 0.5)
    assert result.calibration_error == pytest.approx(0.1)


def test_windows_across_a_switch_or_a_pause_are_not_scored():
    labels = [0] * 5 + [1] * 5 + [-1] * 2 + [0] * 4
    named = [1, 1, 0, 0, 0] + [0, 0, 1, 1, 1] + [1, 1] + [1, 1, 0, 1]  # noqa: RUF005
    assert scored(named, labels, Method("none", 3.0, steady=True)).accuracy == 7 / 8


def test_delay_runs_to_the_first_right_decision_and_a_missed_switch_counts_in_full():
    result = scored(
        [0] * 12 + [1] * 18, [0] * 10 + [1] * 10 + [0] * 10, Method("hmm", 1.0, switches="recorded")
    )
    assert (result.switch_count, result.switches_missed, result.switch_delay_s) == (2, 1, (3 + 10) / 2)
    assert result.accuracy == 18 / 30


def test_benefit_is_the_attended_gain_over_the_others_and_harm_is_a_cut_of_over_3_db():
    result = scored([0] * 8, [0] * 4 + [1] * 2 + [2] * 2, Method("hmm", 1.0), gains_db=(0, -3, -9))
    assert (result.benefit_db, result.harm) == ((4 * 6 + 2 * 1.5 - 2 * 7.5) / 8, 2 / 8)


def test_absent_talkers_count_for_neither_chance_nor_benefit_and_a_lone_talker_is_no_choice():
    envelopes = np.ones((12 * FS, 3))
    envelopes[:, 2] = envelopes[4 * FS :, 1] = envelopes[8 * FS :] = np.nan
    result = scored([0] * 8 + [None] * 4, [0] * 12, Method("hmm", 1.0), envelopes, (0, -8, 0))
    assert (result.accuracy, result.undecided) == (pytest.approx((1 + 1 / 3) / 2), 0.5)
    assert (result.chance, result.benefit_db) == (pytest.approx((1 / 2 + 1 / 3) / 2), (8 + 4) / 2)
