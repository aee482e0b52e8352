"""A world that differs from calibration: the engine stays right, or leaves the sound alone. All is simulated."""

import numpy as np
import pytest

import rtaad
from rtaad.evaluation.statistics import calibration_error, reliability
from rtaad.simulation.listener import EASY, SimulatedListener, speech_envelopes
from tests.outputs_support import checked
from tests.support import accuracy

FS = 64


def listener(strength=EASY, **options):
    return SimulatedListener(float(FS), strength=strength, **options)


@pytest.fixture(scope="module")
def model():
    return rtaad.train(listener().trials(8, 40.0), "likelihood")


@pytest.fixture(scope="module")
def trial():
    """Three minutes, with a switch each minute."""
    return listener().trial(180, np.repeat([0, 1, 0], 60 * FS))


def between(decisions, start_s, stop_s=np.inf):
    return [decision for decision in decisions if start_s < decision.time < stop_s]


def right(decisions, trial):
    return np.mean([decision.attended == trial.attended[int(decision.time * FS)] for decision in decisions])


def harm(decisions):
    return np.mean([min(decision.gains_db) < -3 for decision in decisions])


def delayed(trial, delays_ms):
    """With the EEG later by one delay, or by one at each sample."""
    places = np.arange(len(trial.eeg)) - np.asarray(delays_ms) * FS / 1000
    return trial.replace(eeg=trial.eeg[np.clip(np.round(places).astype(int), 0, len(places) - 1)])


@pytest.mark.parametrize("delay_ms", [-250, -47, 0, 94, 250])
def test_a_delay_is_found_and_costs_nothing(model, trial, delay_ms):
    usual, late = (between(rtaad.decode(model, each), 30) for each in (trial, delayed(trial, delay_ms)))
    assert right(late, trial) > right(usual, trial) - 0.03 > 0.85
    assert np.median([decision.delay_ms for decision in late]) == pytest.approx(delay_ms, abs=12)
    assert (late[-1].notice is not None and "delay" in late[-1].notice) == (abs(delay_ms) > 80)
    leads = [[d.scores[0] - d.scores[1] for d in each] for each in (usual, late)]
    assert np.corrcoef(leads)[0, 1] > 0.9


def test_the_plain_tracker_loses_a_delayed_response(model, trial):
    decisions = rtaad.decode(model, delayed(trial, 94), assume_as_trained=True)
    assert right(decisions[20:], trial) < 0.7
    assert (decisions[-1].following, decisions[-1].delay_ms) == (None, None)


def test_a_delay_at_the_edge_is_named_once(model, trial, caplog):
    assert "edge" in rtaad.decode(model, delayed(trial, 297))[-1].notice
    assert sum("edge" in message for message in caplog.messages) == 1


def test_a_jump_and_a_drift_of_the_delay_are_followed(model, trial):
    seconds = np.arange(len(trial.eeg)) / FS
    jumped = rtaad.decode(model, delayed(trial, 156 * (seconds > 70)))
    assert {round(decision.delay_ms / 50) for decision in between(jumped, 100)} == {3}
    drifting = between(rtaad.decode(model, delayed(trial, -0.8 * seconds)), 20)
    assert np.median([abs(decision.delay_ms + 0.8 * decision.time) for decision in drifting]) < 12
    assert right(drifting, trial) > 0.85


def test_inverted_eeg_is_decoded_and_named(model, trial):
    decisions = between(rtaad.decode(model, trial.replace(eeg=-trial.eeg)), 30)
    assert right(decisions, trial) > 0.85
    assert "inverted" in decisions[-1].notice
    assert harm(decisions) == 0
    assert decisions[-1].scores[0] > decisions[-1].scores[1]


@pytest.mark.parametrize("gain, strength", [(0.25, EASY), (3, EASY), (1, 8 * EASY)])
def test_another_gain_or_a_far_stronger_response_is_followed(gain, strength):
    model = rtaad.train(listener().trials(8, 40.0), "trf")
    trial = listener(strength).trial(80, np.repeat([0, 1], 40 * FS))
    decisions = between(rtaad.decode(model, trial.replace(eeg=gain * trial.eeg)), 15)
    assert right(decisions, trial) > 0.85 < harm(decisions)


def test_envelopes_in_decibels_are_named_and_left_alone(model, trial):
    decibels = 20 * np.log10(np.maximum(trial.envelopes / trial.envelopes.max(), 1e-3))
    decisions = between(rtaad.decode(model, trial.replace(envelopes=decibels)), 15)
    assert {(tuple(d.gains_db), tuple(d.probabilities), "dB" in d.notice) for d in decisions} == {
        ((0, 0), (0.5, 0.5), True)
    }


def test_a_steady_noise_floor_is_no_speech(model, trial):
    floor = 1 + 0.1 * np.random.default_rng(0).random(trial.envelopes.shape)
    decisions = between(rtaad.decode(model, trial.replace(envelopes=floor)), 5)
    assert {(decision.state, *decision.present) for decision in decisions} == {("no_audio", False, False)}


def test_it_lets_go_of_unrelated_speech_and_comes_back(model, trial):
    envelopes = trial.envelopes.copy()
    envelopes[40 * FS : 120 * FS] = speech_envelopes(80, FS, seed=7)
    decisions = rtaad.decode(model, trial.replace(envelopes=envelopes))
    lost = between(decisions, 70, 120)
    assert min(decision.following for decision in between(decisions, 15, 40)) > 0.9
    assert np.median([decision.following for decision in lost]) < 0.15
    assert np.median([max(decision.probabilities) for decision in lost]) == 0.5
    assert harm(lost) < 0.05
    assert "none of the talkers" in lost[-1].notice
    assert {decision.state for decision in lost} == {"ok"}
    assert harm(between(decisions, 145)) > 0.9 < right(between(decisions, 145), trial)
    assert all(checked(decision.to_json()) for decision in decisions[::20])


def test_without_the_tracker_nothing_is_tracked(model, trial):
    late = delayed(trial, 94)
    whole, last = (rtaad.decode(model, each, smoothing="none")[-1] for each in (late, late.cut(60, 180)))
    assert (whole.following, whole.delay_ms) == (None, None)
    np.testing.assert_allclose(whole.scores, last.scores, atol=2e-3)


@pytest.mark.parametrize("decoder", ["likelihood", "trf"])
def test_on_unrelated_eeg_a_talker_is_not_favoured_for_pausing(decoder):
    model, person, decisions = rtaad.train(listener().trials(6, 30.0), decoder), listener(), []
    for seed in range(40):
        envelopes = speech_envelopes(40, FS, seed=100 + seed)
        envelopes[np.arange(40 * FS) / FS % 8 > 3, 0] = 0
        unrelated = person.trial(40, seed % 2).replace(envelopes=envelopes)
        decisions += [
            decision for decision in rtaad.decode(model, unrelated, hop=1) if decision.state == "ok"
        ]
    assert accuracy(decisions, 0) == pytest.approx(0.5, abs=0.1)
    assert np.mean([decision.probabilities[0] for decision in decisions]) == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("strength", [0.5, 1.0, EASY])
def test_probabilities_are_calibrated_from_strong_to_barely_decodable(strength):
    sure, correct = [], []
    for seed in range(4):
        person = listener(strength, seed=seed)
        model = rtaad.train(person.trials(10, 60.0), "likelihood")
        turns = np.random.default_rng(seed).exponential(60, 120)
        attended = np.repeat(np.arange(120) % 2, (turns * FS).astype(int))[: round(2400 / strength**0.5) * FS]
        decisions = rtaad.decode(model, person.trial(len(attended) / FS, attended), hop=1)[5:]
        sure += [max(decision.probabilities) for decision in decisions]
        correct += [decision.attended == attended[int(decision.time * FS)] for decision in decisions]
    assert calibration_error(reliability(np.array(sure), np.array(correct, dtype=float))) <= 0.05


def closed_loop(model, person, attended):
    """Decisions for a listener who hears each hop at the gains of the last one."""
    engine, hop, decisions, gains_db = rtaad.Engine(model), FS // 4, [], [0.0, 0.0]
    envelopes = speech_envelopes(len(attended) / FS, FS, seed=11)
    for start in range(0, len(attended), hop):
        speech = envelopes[start : start + hop]
        decisions += engine.push(person.listen(speech, attended[start : start + hop], gains_db), speech)
        gains_db = decisions[-1].gains_db
    return decisions


def test_a_turned_down_talker_evokes_less():
    envelopes = speech_envelopes(20, FS)
    silent, loud, quiet = (
        listener(ignored_share=0).listen(envelopes, 0, [gain_db, 0]) for gain_db in (-600, 0, -10)
    )
    assert np.std(quiet - silent) / np.std(loud - silent) == pytest.approx(0.5, abs=0.01)


def test_the_closed_loop_follows_a_switch_to_the_quiet_talker(model):
    attended = np.repeat(np.arange(6) % 2, 60 * FS)
    decisions = closed_loop(model, listener(), attended)
    for switch_s in range(60, 360, 60):
        talker = attended[switch_s * FS]
        assert np.mean([d.gains_db[talker] for d in between(decisions, switch_s - 30, switch_s)]) < -8
        assert accuracy(between(decisions, switch_s + 30, switch_s + 60), talker) > 0.9


def test_the_closed_loop_does_not_lock_on_when_nobody_is_attended(model):
    decisions = closed_loop(model, listener(), np.repeat([0, -1], [40 * FS, 400 * FS]))
    assert np.mean([decision.gains_db[1] < -3 for decision in between(decisions, 100)]) < 0.25
