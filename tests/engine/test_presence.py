"""Talkers who pause, take turns, join and leave."""

import numpy as np
import pytest

import rtaad
from rtaad.simulation.listener import EASY, SimulatedListener, speech_envelopes
from tests.outputs_support import checked
from tests.support import accuracy

FS = 128


@pytest.fixture(scope="module", params=["trf", "likelihood"])
def model(request, easy_trials):
    return rtaad.train(easy_trials, request.param)


def heard(envelopes, attended):
    eeg = SimulatedListener(float(FS), strength=1.5 * EASY).listen(envelopes, attended)
    return rtaad.Trial(eeg, FS, envelopes)


def between(decisions, start_s, stop_s=np.inf):
    return [decision for decision in decisions if start_s < decision.time < stop_s]


@pytest.mark.parametrize("smoothing", ["none", "hmm"])
@pytest.mark.parametrize("nothing", [np.nan, 0.0])
def test_an_empty_slot_changes_nothing(model, smoothing, nothing):
    trial = heard(speech_envelopes(30, FS), 1)
    wider = trial.replace(envelopes=np.insert(trial.envelopes, 1, nothing, axis=1))
    for two, three in zip(
        *(between(rtaad.decode(model, t, smoothing=smoothing), 5) for t in (trial, wider)), strict=True
    ):
        assert (three.present, three.attended) == ([True, False, True], 2 * two.attended)
        assert (three.probabilities[1], three.gains_db[1]) == (0, 0)
        np.testing.assert_allclose(three.probabilities[::2], two.probabilities, atol=1e-6)


@pytest.mark.parametrize("smoothing", ["none", "hmm"])
def test_a_lone_talker_stays_at_0_db_in_two_slots(model, smoothing):
    decisions = between(rtaad.decode(model, heard(speech_envelopes(30, FS, 1), 0), smoothing=smoothing), 5)
    assert {(d.attended, *d.present, *d.gains_db) for d in decisions} == {(0, True, False, 0, 0)}
    assert checked(decisions[-1].to_json())["probabilities"] == [1, 0]
    assert smoothing == "none" or decisions[-1].following > 0.9


@pytest.mark.parametrize("pausing", [0, 1])
def test_a_pause_neither_wins_nor_loses(model, pausing):
    envelopes = speech_envelopes(120, FS)
    seconds = np.arange(len(envelopes)) / FS
    envelopes[(seconds > 20) & (seconds % 14 > 6), pausing] = 0
    decisions = between(rtaad.decode(model, heard(envelopes, 0)), 20)
    assert {(d.state, *d.present) for d in decisions} == {("ok", True, True)}
    assert accuracy(decisions, 0) > 0.97


def test_talkers_who_take_turns_are_told_apart(model):
    envelopes = speech_envelopes(160, FS)
    turn = np.arange(len(envelopes)) // (5 * FS) % 2
    envelopes[np.arange(len(turn)), turn] = 0
    decisions = rtaad.decode(model, heard(envelopes, np.repeat([1, 0], 80 * FS)))
    assert accuracy(between(decisions, 20, 80), 1) > 0.9 < accuracy(between(decisions, 100), 0)


def test_a_talker_who_leaves_is_never_named_and_can_come_back(model):
    envelopes = speech_envelopes(80, FS)
    envelopes[25 * FS : 50 * FS, 1] = np.nan
    decisions = rtaad.decode(model, heard(envelopes, 1))
    assert {decision.state for decision in between(decisions, 5)} == {"ok"}
    assert {(d.attended, *d.present) for d in between(decisions, 25.6, 50)} == {(0, True, False)}
    assert between(decisions, 0, 50)[-1].gains_db == [0, 0]
    assert min(decision.gains_db[1] for decision in between(decisions, 50, 51)) > -3
    assert accuracy(between(decisions, 60), 1) > 0.9


def test_a_long_silence_is_absence(model):
    envelopes = speech_envelopes(50, FS)
    envelopes[20 * FS :, 0] = 0
    decisions = rtaad.decode(model, heard(envelopes, 0))
    assert {d.present[0] for d in between(decisions, 1, 31)} == {True}
    assert {(d.attended, d.present[0]) for d in between(decisions, 33)} == {(1, False)}


def test_a_new_column_is_a_talker_who_joins_with_no_gap(model):
    envelopes = speech_envelopes(70, FS, 3)
    envelopes[: 30 * FS, 2] = np.nan
    trial, engine = heard(envelopes, np.repeat([0, 2], [40 * FS, 30 * FS])), rtaad.Engine(model)
    decisions = engine.push(trial.eeg[: 30 * FS], envelopes[: 30 * FS, :2])
    decisions += engine.push(trial.eeg[30 * FS :], envelopes[30 * FS :])
    assert [decision.seq for decision in decisions] == list(range(280))
    assert {(d.state, d.attended) for d in between(decisions, 15, 40)} == {("ok", 0)}
    assert accuracy(between(decisions, 55), 2) > 0.9
    assert engine.talkers == ("talker 0", "talker 1", "talker 2")
    with pytest.raises(rtaad.RtaadError, match="NaN for an absent talker"):
        engine.push(trial.eeg[:9], envelopes[:9, :2])


@pytest.mark.parametrize("smoothing", ["none", "hmm"])
def test_a_tie_is_steady_and_neutral(model, smoothing):
    trial = heard(speech_envelopes(20, FS), 0)
    decisions = rtaad.decode(model, trial.replace(envelopes=trial.envelopes[:, [0, 0]]), smoothing=smoothing)
    assert len({decision.attended for decision in between(decisions, 5)}) == 1
    np.testing.assert_allclose([decision.gains_db for decision in decisions], 0, atol=1e-6)
