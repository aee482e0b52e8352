"""Changing an engine while it runs."""

import contextlib

import numpy as np
import pytest

import rtaad
from rtaad.simulation.side_listener import SimulatedSideListener
from tests.outputs_support import checked
from tests.support import accuracy

HALF = 15 * 128 + 5  # in the middle of a hop


@pytest.fixture(scope="module")
def trial(easy_trials):
    return easy_trials[-1]


def changed(model, trial, change, columns=slice(None), **settings):
    """The decisions before and after a change."""
    engine = rtaad.Engine(model, **settings)
    before = engine.push(trial.eeg[:HALF], trial.envelopes[:HALF])
    change(engine)
    return before, engine.push(trial.eeg[HALF:], trial.envelopes[HALF:, columns])


def values(decisions, field):
    return np.array([getattr(decision, field) for decision in decisions])


def test_a_new_window_holds_from_the_next_decision(easy_model, trial):
    _, after = changed(easy_model, trial, lambda engine: engine.set(window=9, smoothing="none"))
    throughout = rtaad.decode(easy_model, trial, window=9, smoothing="none")[-len(after) :]
    for field in ("scores", "probabilities"):
        np.testing.assert_allclose(values(after, field), values(throughout, field), atol=1e-9)


@pytest.mark.parametrize("hop, first_s", [(1.0, 16), (1 / 64, (HALF + 1) / 128)])
def test_a_new_hop_counts_from_the_last_decision(easy_model, trial, hop, first_s):
    before, after = changed(easy_model, trial, lambda engine: engine.set(hop=hop))
    assert after[0].time == pytest.approx(first_s - 1 / 128)
    np.testing.assert_allclose(np.diff(values(after, "time")), hop)
    assert values(before + after, "seq").tolist() == list(range(len(before + after)))


def test_a_higher_floor_is_reached_at_the_usual_slew(easy_model, trial):
    before, after = changed(easy_model, trial, lambda engine: engine.set(min_gain_db=-3))
    assert before[-1].gains_db[0] < -8 and -3 <= after[-1].gains_db[0] < -2
    assert np.abs(np.diff(values(before + after, "gains_db"), axis=0)).max() <= 1.25 + 1e-9


@pytest.mark.parametrize(
    "change",
    [
        lambda engine, other: engine.set(min_gain_db=-3, window=-1),
        lambda engine, other: engine.set(hop=0.001),
        lambda engine, other: engine.set_talkers(["Ada", "Ben"], [30]),
        lambda engine, other: engine.use("me.rtaad"),
        lambda engine, other: engine.use(other),
    ],
)
def test_a_refused_change_changes_nothing(easy_model, easy_trials, trial, change):
    other = rtaad.train(
        [each.replace(eeg=each.eeg[:, :2], channels=["X", "Y"]) for each in easy_trials], "trf"
    )

    def refused(engine):
        with pytest.raises(rtaad.RtaadError):
            change(engine, other)

    before, after = changed(easy_model, trial, refused)
    assert before + after == rtaad.decode(easy_model, trial)


def test_another_model_takes_over_with_no_gap(easy_model, easy_trials, trial):
    other = rtaad.train(easy_trials[:4], "likelihood")
    before, after = changed(easy_model, trial, lambda engine: engine.use(other))
    assert values(before + after, "time").tolist() == values(rtaad.decode(other, trial), "time").tolist()
    assert {decision.state for decision in after} == {"ok"} and accuracy(after, 1) > 0.95
    np.testing.assert_allclose(after[-1].scores, rtaad.decode(other, trial)[-1].scores, atol=0.05)


def test_talkers_keep_their_past_when_they_change_columns(easy_model, trial):
    _, after = changed(
        easy_model,
        trial,
        lambda engine: engine.set_talkers(["Ben", "Ada"], [9, -9]),
        [1, 0],
        talkers=["Ada", "Ben"],
    )
    unchanged = rtaad.decode(easy_model, trial)[-len(after) :]
    assert (after[-1].label, after[-1].azimuth_deg) == ("Ben", 9)
    for field in ("scores", "probabilities", "gains_db"):
        np.testing.assert_allclose(
            values(after, field)[:, ::-1], values(unchanged, field), rtol=0.01, atol=1e-3
        )


def test_after_a_reset_it_is_a_new_engine(easy_model, easy_trials, trial):
    engine = rtaad.Engine(easy_model, window=3.0)
    engine.push(easy_trials[0].eeg[:HALF], easy_trials[0].envelopes[:HALF])
    engine.reset()
    assert engine.push(trial.eeg, trial.envelopes) == rtaad.decode(easy_model, trial, window=3.0)


@pytest.mark.parametrize("azimuths_deg", [(-60, 60), (30, 90)])
def test_a_lone_p300_model_keeps_its_sources_wherever_they_stand(azimuths_deg):
    trials = SimulatedSideListener(128.0, "p300", strength=4).trials(8, 20.0)
    model = rtaad.train(trials[:6], "p300")
    for trial in trials[6:]:
        engine, half = rtaad.Engine(model, azimuths_deg=azimuths_deg), len(trial.eeg) // 2
        engine.push(trial.eeg[:half], None, trial.stimuli)
        engine.set(window=4)
        assert accuracy(engine.push(trial.eeg[half:]), trial.attended) > 0.9


def test_alpha_is_steady_and_neutral_between_talkers_on_one_side():
    trials = SimulatedSideListener(128.0, "alpha", strength=4).trials(8, 20.0)
    decisions = rtaad.decode(rtaad.train(trials[:7], "alpha"), trials[7], azimuths_deg=(30, 90))[20:]
    assert {(decision.attended, *decision.gains_db) for decision in decisions} == {(0, 0, 0)}


@pytest.mark.parametrize("seed", range(4))
def test_any_run_of_changes_gives_sound_messages(easy_model, easy_trials, seed):
    random, trials = np.random.default_rng(seed), easy_trials[:4]
    alpha = rtaad.train([trial.replace(envelopes=None) for trial in trials], "alpha")
    models = [easy_model, rtaad.train(trials, "likelihood"), alpha, rtaad.fuse(easy_model, alpha)]
    engine, eeg, decisions, count = rtaad.Engine(easy_model, 1.0), np.vstack([t.eeg for t in trials]), [], 2
    for start in range(0, len(eeg), 200):
        names = random.permutation(list("ABCDEF"))[: random.integers(1, 6)].tolist()
        change = random.integers(8)
        with contextlib.suppress(rtaad.RtaadError):
            if change == 0:
                engine.use(models[random.integers(4)])
            elif change == 1:
                engine.set_talkers(names, random.uniform(-90, 90, len(names) * random.integers(2)))
                count = len(names)
            elif change == 2:
                engine.set(
                    window=random.uniform(0.1, 4), hop=random.uniform(0.05, 1), adapt=bool(random.integers(2))
                )
            elif change == 3:
                engine.set(
                    smoothing=["hmm", "none"][random.integers(2)], assume_as_trained=bool(random.integers(2))
                )
        envelopes = np.where(
            random.random(count) < 0.3, np.nan, random.random((len(eeg[start:][:200]), count))
        )
        decisions += engine.push(eeg[start : start + 200], envelopes)
    assert values(decisions, "seq").tolist() == list(range(len(decisions)))
    assert np.all(np.diff(values(decisions, "time")) > 0)
    for decision in decisions:
        checked(decision.to_json())
        assert len(decision.present) == len(decision.scores) == len(decision.gains_db)
        assert sum(decision.probabilities) == pytest.approx(1)
        assert decision.attended is None or decision.present[decision.attended]
