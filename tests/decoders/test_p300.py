"""The p300 decoder."""

import numpy as np
import pytest

import rtaad
from rtaad.decoders.p300 import scorer as p300_scorer
from rtaad.simulation.listener import EASY
from rtaad.simulation.side_listener import SimulatedSideListener
from tests.support import accuracy
from tools.score_sides import epoch_scores, speller_auc

FS = 128.0


@pytest.fixture(scope="module")
def trials():
    return SimulatedSideListener(FS, "p300", EASY).trials(10, 20.0)


@pytest.fixture(scope="module")
def model(trials):
    return rtaad.train(trials[:6], "p300")


def decode_with_markers_late(model, trial, late_s, chunk=16):
    engine, decisions = rtaad.Engine(model), []
    arrivals = (trial.stimuli[:, 0] + late_s) * FS // chunk * chunk
    for start in range(0, len(trial.eeg), chunk):
        decisions += engine.push(
            trial.eeg[start : start + chunk], None, trial.stimuli[arrivals == start][::-1]
        )
    return decisions


def test_a_score_is_the_correlation_of_the_epochs_scores_with_that_sides_targets(model, trials):
    trial = trials[6]
    decision = rtaad.decode(model, trial, smoothing="none")[-1]
    times, sources, targets = trial.stimuli.T
    ended_s = times + 0.82  # the epoch, and the resampler's delay
    inside = (ended_s > decision.time - 5) & (ended_s <= decision.time)
    scores = epoch_scores(model, trial)[inside]
    expected = [np.corrcoef(scores, (targets * (sources == side))[inside])[0, 1] for side in (0, 1)]
    np.testing.assert_allclose(decision.scores, expected, atol=1e-6)
    assert decision.label == "left"


def test_markers_may_come_until_their_epoch_ends_and_in_any_order(model, trials):
    offline = rtaad.decode(model, trials[7])
    for live, expected in zip(decode_with_markers_late(model, trials[7], 0.6), offline, strict=True):
        assert live.state == expected.state
        np.testing.assert_allclose(live.scores + live.probabilities, expected.scores + expected.probabilities)


def test_later_markers_still_count_until_their_samples_are_gone(model, trials):
    assert accuracy(decode_with_markers_late(model, trials[7], 3.0)[28:], 1) > 0.9
    assert {decision.state for decision in decode_with_markers_late(model, trials[7], 7.0)[20:]} == {
        "no_audio"
    }


def test_no_side_is_named_once_the_stimuli_stop(model, trials):
    trial = trials[6]
    decisions = rtaad.decode(model, trial.replace(stimuli=trial.stimuli[trial.stimuli[:, 0] < 10]))
    states = [decision.state for decision in decisions]
    assert list(dict.fromkeys(states)) == ["warming_up", "ok", "no_audio"]
    assert decisions[states.index("no_audio")].time == pytest.approx(15.7, abs=0.3)
    assert decisions[-1].attended is None


def test_an_epoch_with_an_artefact_or_a_gap_is_rejected(model, trials):
    trial = trials[6]
    eeg = trial.eeg.copy()
    eeg[int(5 * FS) : int(5.5 * FS)] += 600 * np.hanning(int(0.5 * FS))[:, None]
    eeg[int(12 * FS) : int(13 * FS)] = np.nan
    rejected = epoch_scores(model, trial.replace(eeg=eeg)) == 0
    times = trial.stimuli[:, 0]
    assert rejected[np.isin(times, [4.75, 5.0, 12.0, 12.5])].all()
    assert not rejected[(times > 7) & (times < 11)].any()


def test_a_p300_far_above_the_noise_is_no_artefact(trials):
    random, quiet = np.random.default_rng(0), []
    for trial in trials[:4]:
        eeg = random.normal(0, 1, (len(trial.eeg) + 128, 4))
        for time, source, is_target in trial.stimuli:
            if is_target and source == trial.attended:
                eeg[round(time * FS) + 26 :][:38] += 10 * np.hanning(38)[:, None]
        quiet.append(rtaad.Trial(eeg, FS, attended=trial.attended, stimuli=trial.stimuli))
    assert rtaad.train(quiet, "p300").decoders[0].chosen["artefacts"] == 0


def test_waiting_stimuli_are_bounded_and_the_nearest_are_kept(model, trials, monkeypatch):
    expected = rtaad.decode(model, trials[6])
    monkeypatch.setattr(p300_scorer, "MAX_WAITING", len(trials[6].stimuli))
    engine = rtaad.Engine(model)
    wild = [(1e300, 0, 1), (-1e300, 0, 1), (-0.5, 1, 1), *((1e6 + n, 0, 1) for n in range(1000))]
    assert engine.push(trials[6].eeg, None, np.concatenate([wild, trials[6].stimuli])) == expected
    assert len(engine._chains[0].scorer._waiting) <= len(trials[6].stimuli)


@pytest.mark.parametrize("smoothing", ["none", "hmm"])
def test_without_a_p300_the_side_with_more_stimuli_and_targets_gains_nothing(model, smoothing):
    trial = SimulatedSideListener(64.0, "p300", 0.0).trial(1500.0, 0)
    random = np.random.default_rng(0)
    busy = [(time, 0, random.random() < 0.4) for time in np.arange(0, 1500, 0.25)]
    sparse = [(time, 1, random.random() < 0.3) for time in np.arange(0, 1500, 1.0)]
    decisions = rtaad.decode(
        model, trial.replace(stimuli=busy + sparse), 5, 5, smoothing, switch_interval_s=5
    )
    assert accuracy(decisions, 0) == pytest.approx(0.5, abs=0.1)


def test_more_sources_than_in_training_are_decoded_or_else_reported(model, trials, caplog):
    trial = trials[7]
    trial = trial.replace(stimuli=trial.stimuli + np.array([0, 2, 0]), attended=trial.attended + 2)
    last = rtaad.decode(model, trial)[-1]
    assert (last.attended, len(last.probabilities)) == (trial.attended, 4)
    rtaad.Engine(model).push(trial.eeg, None, trial.stimuli)
    assert "source 3 is left out" in caplog.text


def test_it_trains_on_five_sources_that_take_turns(trials):
    def spread_out(trial, attended):
        """The attended side's stimuli become one source's; the others get stimuli in between."""
        own = trial.stimuli[trial.stimuli[:, 1] == trial.attended]
        own[:, 1] = attended
        random = np.random.default_rng(attended)
        others = [
            (t + 0.125, (attended + 1 + n % 4) % 5, random.random() < 0.5) for n, t in enumerate(own[:, 0])
        ]
        return trial.replace(stimuli=np.concatenate([own, others]), attended=attended)

    many = [spread_out(trial, number % 5) for number, trial in enumerate(trials)]
    model = rtaad.train(many[:6], "p300")
    for trial in many[6:]:
        decision = rtaad.decode(model, trial)[-1]
        assert len(decision.scores) == 5 and decision.attended == trial.attended


@pytest.mark.parametrize("scale", [[1, 1, 0], [1000, 1, 1]], ids=["no targets", "milliseconds"])
def test_training_says_when_it_has_no_targets(trials, scale):
    with pytest.raises(rtaad.RtaadError, match="0 attended targets"):
        rtaad.train([trial.replace(stimuli=trial.stimuli * scale) for trial in trials[:4]], "p300")


def test_a_real_speller_with_selections_held_out(shared_data):
    auc, selections = speller_auc(shared_data / "gdf" / "p300.gdf")
    assert selections == 5 and auc >= 0.96
