import numpy as np
import pytest
from scipy import signal

import rtaad
from rtaad.engine.tracker import Tracker
from rtaad.evaluation.statistics import calibration_error, reliability
from rtaad.model.untrained import untrained_model
from rtaad.settings.training import TrainingSettings
from rtaad.simulation.listener import EASY, SimulatedListener, speech_envelopes
from tests.outputs_support import checked
from tests.support import accuracy


@pytest.fixture(scope="module")
def trial(easy_trials):
    return easy_trials[-1]


@pytest.fixture(scope="module", params=["trf", "likelihood"])
def model(request, easy_trials):
    return rtaad.train(easy_trials[:4], request.param)


def scores(model, trial, after_s=8, **settings):
    return np.array([d.scores for d in rtaad.decode(model, trial, **settings) if d.time > after_s])


def alike(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


def spoilt(trial, rows, columns, value, field="eeg"):
    samples = getattr(trial, field).copy()
    samples[rows, columns] = value
    return trial.replace(**{field: samples})


def test_decisions_come_each_hop_and_warm_up_once(easy_model, trial):
    decisions = rtaad.decode(easy_model, trial, window=2.0, hop=0.5)
    assert [d.seq for d in decisions] == list(range(60))
    assert [d.time for d in decisions] == [(64 * hop - 1) / 128 for hop in range(1, 61)]
    assert [d.state for d in decisions] == 3 * ["warming_up"] + 57 * ["ok"]
    assert (decisions[0].attended, decisions[0].label, decisions[0].gains_db) == (None, None, [0, 0])
    assert all(checked(decision.to_json()) for decision in decisions)


def test_a_hop_that_is_no_whole_number_of_samples_does_not_drift(easy_model, trial):
    assert len(rtaad.decode(easy_model, trial, hop=0.1)) == 300


def test_names_and_directions_follow_the_decision(easy_model, trial):
    last = rtaad.decode(easy_model, trial, talkers=["Ada", "Ben"], azimuths_deg=[30, -45])[-1]
    assert (last.attended, last.label, last.azimuth_deg) == (1, "Ben", -45)


def test_the_tracker_follows_a_switch_and_gains_are_bounded_and_slow(easy_model):
    attended = np.repeat([0, 1], 40 * 128)
    decisions = rtaad.decode(easy_model, SimulatedListener(128.0, strength=EASY).trial(80, attended))
    gains = np.array([decision.gains_db for decision in decisions])
    assert accuracy(decisions[60:160], 0) > 0.9
    assert accuracy(decisions[220:], 1) > 0.9
    assert gains[150, 1] < -8 and gains[-1, 0] < -8
    assert gains.min() >= -10 and gains.max() <= 0
    assert np.abs(np.diff(gains, axis=0)).max() <= 5 * 0.25 + 1e-9


def test_the_tracker_is_the_textbook_forward_filter():
    evidence = np.random.default_rng(0).normal(size=(50, 3))
    stay = 1 / 3 + 2 / 3 * np.exp(-1.5 / 20)
    transition = np.where(np.eye(3), stay, (1 - stay) / 2)
    tracker, expected = Tracker(3, 20.0), np.full(3, 1 / 3)
    for row in evidence:
        tracker.update(row, 1.0)
        expected = expected @ transition * np.exp(row)
        expected /= expected.sum()
    np.testing.assert_allclose(tracker.probabilities, expected)


@pytest.mark.parametrize("smoothing", ["none", "hmm"])
def test_probabilities_are_calibrated(smoothing):
    listener = SimulatedListener(64.0, strength=1.5)
    model = rtaad.train(listener.trials(20, 60.0))
    turns = np.random.default_rng(0).exponential(60, 60)
    attended = np.repeat(np.arange(60) % 2, (turns * 64).astype(int))
    decisions = rtaad.decode(model, listener.trial(len(attended) / 64, attended), 5.0, 1.0, smoothing)[5:]
    right = np.array([d.attended == attended[int(d.time * 64)] for d in decisions], dtype=float)
    assert calibration_error(reliability(np.array([max(d.probabilities) for d in decisions]), right)) < 0.05


def test_channels_are_matched_by_name(model, trial):
    order = np.random.default_rng(0).permutation(24)
    labels = [f" {trial.channels[index].upper()}." for index in order]
    moved = trial.replace(eeg=np.c_[trial.eeg[:, order], trial.eeg[:, 0]], channels=[*labels, "Extra"])
    np.testing.assert_allclose(scores(model, moved), scores(model, trial), atol=1e-9)


@pytest.mark.parametrize("up, down", [(250, 128), (4, 1), (16, 1)])
def test_another_input_rate_gives_the_same_scores(model, trial, up, down):
    eeg, envelopes = (
        signal.resample_poly(x - x[0], up, down, padtype="line") + x[0] for x in (trial.eeg, trial.envelopes)
    )
    faster = trial.replace(eeg=eeg, envelopes=envelopes, fs=128 * up / down)
    assert alike(scores(model, faster), scores(model, trial)) > 0.995


@pytest.mark.parametrize(
    "change", [lambda eeg: eeg * 1e-6, lambda eeg: eeg + 400_000], ids=["volts", "offset"]
)
def test_units_and_offsets_do_not_matter(model, trial, change):
    np.testing.assert_allclose(
        scores(model, trial.replace(eeg=change(trial.eeg))), scores(model, trial), atol=1e-6
    )


def test_a_very_quiet_start_is_not_taken_for_volts_for_good(model, trial):
    quiet = (
        trial.eeg[0] + (trial.eeg - trial.eeg[0]) * np.minimum(1, 10 ** (np.arange(3840) / 32 - 8))[:, None]
    )
    assert alike(scores(model, trial.replace(eeg=quiet), 20), scores(model, trial, 20)) > 0.95


def test_a_spike_in_an_envelope_does_not_mute_its_talker(model, trial):
    assert accuracy(rtaad.decode(model, spoilt(trial, 640, 1, 1e6, "envelopes"))[50:], 1) > 0.9


def test_an_unreferenced_amplifiers_common_mode_is_ignored(model, trial):
    common = np.random.default_rng(0).normal(0, 500, (len(trial.eeg), 1))
    floating = scores(model, trial.replace(eeg=trial.eeg + common, unreferenced=True))
    assert alike(floating, scores(model, trial.replace(unreferenced=True))) > 0.999
    assert alike(floating, scores(model, trial)) > 0.9


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e9])
def test_one_wild_sample_does_not_poison_the_filters(model, trial, value):
    wild = spoilt(spoilt(trial, 1280, slice(None), value), 1400, 0, np.nan, "envelopes")
    assert {d.state for d in rtaad.decode(model, wild)[20:]} == {"ok"}
    assert alike(scores(model, wild), scores(model, trial)) > 0.95


@pytest.mark.parametrize("fault", ["flat", "railed", "nan", "noisy", "listed", "missing"])
def test_it_decodes_without_bad_channels_and_names_them(model, trial, fault):
    columns, start = [2, 9, 17], 3 * 128
    names = [trial.channels[column] for column in columns]
    noise = trial.eeg[start:, columns] + np.random.default_rng(0).normal(0, 300, (len(trial.eeg) - start, 3))
    value = {"flat": 0, "railed": 187_500, "nan": np.nan, "noisy": noise}.get(
        fault, trial.eeg[start:, columns]
    )
    broken = spoilt(trial, slice(start, None), columns, value)
    if fault == "missing":
        broken = trial.replace(
            eeg=np.delete(trial.eeg, columns, 1), channels=np.delete(trial.channels, columns)
        )
    settings = {"bad_channels": names} if fault == "listed" else {}
    assert rtaad.decode(model, broken, **settings)[-1].bad_channels == names
    assert alike(scores(model, broken, **settings), scores(model, trial)) > 0.9


def test_a_channel_that_comes_back_is_used_again(model, trial):
    decisions = rtaad.decode(model, spoilt(trial, slice(640, 1280), 4, 187_500))
    assert decisions[30].bad_channels == ["C3"]
    assert not any(decision.bad_channels for decision in decisions[60:])


@pytest.mark.parametrize(
    "state, field, columns, value",
    [
        ("no_signal", "eeg", slice(None), np.nan),
        ("bad_signal", "eeg", slice(None), 0.0),
        ("bad_signal", "eeg", slice(0, 16), 187_500),
        ("bad_signal", "eeg", slice(None), np.random.default_rng(0).normal(0, 2000, (1280, 24))),
        ("no_audio", "envelopes", slice(None), np.nan),
        ("no_audio", "envelopes", slice(None), 0.0),
    ],
)
def test_unsure_means_neutral_and_then_it_recovers(model, trial, state, field, columns, value):
    decisions = rtaad.decode(model, spoilt(trial, slice(1280, 2560), columns, value, field), window=3.0)
    during = [decision for decision in decisions if 12.5 < decision.time < 20]
    assert {(d.state, d.attended, d.label, tuple(d.probabilities)) for d in during} == {
        (state, None, None, (0.5, 0.5))
    }
    assert during[-1].gains_db == [0, 0]
    assert {decision.state for decision in decisions if decision.time > 26} == {"ok"}
    assert "warming_up" not in [decision.state for decision in decisions[12:]]


def test_without_envelopes_it_says_no_audio(easy_model, trial):
    assert rtaad.Engine(easy_model).push(trial.eeg)[-1].state == "no_audio"


@pytest.mark.parametrize("silence", ["noise floor", "filtered"])
def test_silence_need_not_be_digital(model, silence):
    envelopes = speech_envelopes(100, 128.0, seed=3)
    envelopes[20 * 128 : 80 * 128] = 0
    eeg = SimulatedListener(128.0, strength=EASY).listen(envelopes, 1)
    if silence == "noise floor":
        envelopes += 1e-3 * envelopes.max() * np.random.default_rng(0).random(envelopes.shape)
    else:
        envelopes = signal.sosfilt(signal.butter(2, (1, 9), "bandpass", fs=128, output="sos"), envelopes, 0)
    decisions = rtaad.decode(model, rtaad.Trial(eeg, 128.0, envelopes))
    assert {d.state for d in decisions if 24 < d.time < 80} == {"no_audio"}
    assert {d.state for d in decisions if 5 < d.time < 20 or d.time > 84} == {"ok"}


def test_a_lasting_drop_in_every_talkers_level_is_outlived(easy_model):
    envelopes = speech_envelopes(300, 128.0, seed=3)
    eeg = SimulatedListener(128.0, strength=EASY).listen(envelopes, 1)
    envelopes[20 * 128 :] /= 300
    assert {d.state for d in rtaad.decode(easy_model, rtaad.Trial(eeg, 128.0, envelopes))[-40:]} == {"ok"}


@pytest.mark.parametrize("columns", [slice(1, None), [0, *range(24)]])
def test_unlabelled_eeg_of_another_width_is_refused(easy_trials, columns):
    trials = [trial.replace(channels=None) for trial in easy_trials[:3]]
    other = trials[2].replace(eeg=trials[2].eeg[:, columns])
    with pytest.raises(rtaad.RtaadError, match="unlabelled channels where 24"):
        rtaad.decode(rtaad.train(trials[:2], "trf"), other)
    with pytest.raises(rtaad.RtaadError, match="unlabelled channels where 24"):
        rtaad.train([trials[0], other], "trf")


def test_a_silent_talker_is_no_fault(model, trial):
    decisions = rtaad.decode(model, spoilt(trial, slice(None), 0, 0.0, "envelopes"))
    assert {decision.state for decision in decisions[20:]} == {"ok"}
    assert accuracy(decisions, 1) > 0.9


def test_a_silent_talker_does_not_win_when_the_response_is_weak(model):
    trial = SimulatedListener(128.0, strength=EASY / 3, ignored_share=0.0).trial(120, 1)
    assert (
        accuracy(rtaad.decode(model, spoilt(trial, slice(None), 0, 0.0, "envelopes"), smoothing="none"), 1)
        > 0.6
    )


def test_a_talker_who_starts_from_a_noise_floor_is_followed_at_once(model):
    listener = SimulatedListener(128.0, strength=2 * EASY)
    envelopes = speech_envelopes(40, 128.0, seed=3)
    envelopes[: 20 * 128, 1] = 1e-4 * np.random.default_rng(0).random(20 * 128)
    trial = rtaad.Trial(listener.listen(envelopes, 1), 128.0, envelopes)
    assert accuracy(rtaad.decode(model, trial, 3.0, smoothing="none")[96:], 1) > 0.9


def test_correlation_needs_no_training():
    trial = SimulatedListener(128.0, strength=4 * EASY).trial(60, 1)
    model = untrained_model(trial.channels, 128.0, TrainingSettings(), adapt=False)
    assert accuracy(rtaad.decode(model, trial, 10.0), 1) > 0.8
    assert accuracy(rtaad.decode(model, trial, 10.0, smoothing="none"), 1) > 0.8


@pytest.mark.parametrize(
    "call, words",
    [
        (lambda m, t: rtaad.Engine(m, window=-1), "window is -1 s"),
        (lambda m, t: rtaad.Engine(m, hop=float("nan")), "hop is nan"),
        (lambda m, t: rtaad.Engine(m, smoothing="hm"), "did you mean 'hmm'"),
        (lambda m, t: rtaad.Engine(m, swich_interval_s=3), "did you mean 'switch_interval_s'"),
        (lambda m, t: rtaad.Engine(m, channels=["X", "Y"]), "lacks 24 of the model's 24 channels"),
        (lambda m, t: rtaad.Engine(m, bad_channels=["Czz"]), "'Czz' is not among"),
        (lambda m, t: rtaad.Engine("me.rtaad"), "rtaad.load_model"),
        (lambda m, t: rtaad.Engine(m).push(t.eeg[:, :5], t.envelopes), "samples x 24 channels"),
        (lambda m, t: rtaad.Engine(m).push(t.eeg, t.envelopes[:9]), "at the EEG's rate"),
        (lambda m, t: rtaad.Engine(m).push(t.eeg, np.tile(t.envelopes, 5)), "from 1 to 8"),
        (lambda m, t: t.replace(eeg=t.eeg.T), "transpose"),
        (lambda m, t: t.replace(fs=5), "from 20 to 16384 Hz"),
        (lambda m, t: t.replace(attended=2), "an index from 0 to 1"),
        (lambda m, t: t.replace(channels=24 * ["Cz"]), "labels repeat"),
    ],
)
def test_mistakes_are_named(easy_model, trial, call, words):
    with pytest.raises(rtaad.RtaadError, match=words):
        call(easy_model, trial)
