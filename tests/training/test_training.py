import numpy as np
import pytest
from mtrf.model import TRF
from scipy import signal

import rtaad
from rtaad.decoders.algebra.lagged import lag_matrix, lagged_gram
from rtaad.decoders.algebra.linalg import ridge_solve
from rtaad.decoders.training_set import Span
from rtaad.decoders.trf import moments
from rtaad.settings.training import TrainingSettings
from rtaad.simulation.listener import EASY, SimulatedListener
from rtaad.training.corpus import Corpus
from rtaad.training.folds import Folds
from rtaad.training.search import candidates
from tests.support import window_accuracy


@pytest.mark.parametrize("lags", [1, 2, 4, 5, 6, 11])
def test_the_lagged_gram_is_that_of_the_lag_matrix(lags):
    signal = np.random.default_rng(0).normal(size=(3000, 4))
    spans = [Span(10, 120, 0, 0), Span(120, 123, 1, 0), Span(200, 3000, 0, 0)]
    lagged = np.concatenate([lag_matrix(signal, span.start, span.stop, lags) for span in spans])
    np.testing.assert_allclose(lagged_gram(signal, spans, lags), lagged.T @ lagged, atol=1e-10)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_ridge_solution_leaves_its_inputs_alone_and_refuses_what_is_no_covariance(dtype):
    rows = np.random.default_rng(0).normal(size=(50, 7)).astype(dtype)
    gram, cross = np.asfortranarray(rows.T @ rows), rows[:3].T
    for targets in (cross, cross[:, 0]):
        np.testing.assert_allclose(gram @ ridge_solve(gram, targets, 0), targets, atol=1e-5)
    with pytest.raises(np.linalg.LinAlgError):
        ridge_solve(-gram, cross, 0.1)


def test_the_ridge_solution_is_mtrfpys():
    random = np.random.default_rng(0)
    eeg = np.pad(random.normal(size=(2000, 6)), ((16, 16), (0, 0)))
    envelope = np.roll(eeg[:, :1], -3) + np.pad(random.normal(size=(2000, 1)), ((16, 16), (0, 0)))
    eeg[16:-16] -= eeg[16:-16].mean(axis=0)  # so that mTRFpy's intercept has nothing to do
    gram, cross = moments(eeg, envelope[:, :, None], [Span(8, len(eeg), 0, 0)], 9)
    ours = ridge_solve(gram, cross, 0.1).reshape(9, 6)
    reference = TRF(direction=-1)
    reference.train(envelope, eeg, 32, 0, 0.25, 0.1 * np.trace(gram) / len(gram) / 32, verbose=False)
    np.testing.assert_allclose(ours, reference.weights[:, :, 0].T / 32, atol=1e-10)


def test_folds_are_whole_trials_unless_a_stimulus_repeats(easy_trials):
    def folds_of(trials):
        folds, times_s = Folds(trials, labelled=True), np.arange(30.0)
        return folds.repeats, folds.assign(len(trials) * [times_s], len(trials) * [times_s >= 0])

    repeats, folds = folds_of(SimulatedListener(20.0).trials(10, 30.0))
    assert (repeats, [set(fold) for fold in folds]) == (1, [{k // 2} for k in range(10)])
    again = easy_trials[1].replace(envelopes=3 * easy_trials[0].envelopes[:, ::-1])
    repeats, folds = folds_of([*easy_trials[2:], easy_trials[0], again])
    assert (repeats, [set(fold) for fold in folds]) == (1.2, [{0}, {1}, {2}, {3}, {4}, {4}])
    repeats, folds = folds_of([easy_trials[0], again])
    assert repeats == 2
    assert all((fold == np.arange(30) // 6).all() for fold in folds)


@pytest.mark.parametrize("decoder", ["auto", "trf", "trf-forward", "cca", "likelihood", "correlation"])
@pytest.mark.parametrize("montage", ["one channel", "average reference", "bridged", "20 Hz"])
def test_it_copes_with_awkward_eeg(decoder, montage):
    channels = ["Cz"] if montage == "one channel" else ["Fz", "Cz", "Pz", "C3", "C4", "T7", "T8", "Oz"]
    trials = SimulatedListener(20.0 if montage == "20 Hz" else 64.0, channels, strength=5 * EASY).trials(
        8, 30.0
    )
    if montage == "average reference":
        trials = [trial.replace(eeg=trial.eeg - trial.eeg.mean(axis=1, keepdims=True)) for trial in trials]
    if montage == "bridged":
        trials = [trial.replace(eeg=trial.eeg[:, [0, 1, 1, 3, 4, 5, 6, 7]]) for trial in trials]
    assert window_accuracy(rtaad.train(trials[:6], decoder), trials[6:]) > 0.75


@pytest.mark.parametrize("common", ["response", "noise"])
def test_a_strong_common_mode_is_kept_only_if_it_is_the_response(easy_trials, common):
    random = np.random.default_rng(0)

    def with_common(trial):
        if common == "noise":
            return trial.replace(eeg=trial.eeg + random.normal(0, 300, (3840, 1)))
        heard = np.roll(trial.envelopes[:, [trial.attended]], 12, axis=0)
        return trial.replace(eeg=100 * heard + random.normal(size=(3840, 24)))

    trials = list(map(with_common, easy_trials))
    assert window_accuracy(rtaad.train(trials[:4], "trf"), trials[4:]) > 0.8


def test_a_trial_at_another_gain_is_named(easy_trials, caplog):
    rtaad.train([*easy_trials[:4], easy_trials[4].replace(eeg=100 * easy_trials[4].eeg, name="loud")], "trf")
    assert "most of loud is left out" in caplog.text


def test_labels_may_change_within_one_long_trial():
    listener = SimulatedListener(64.0, strength=EASY)
    attended = np.repeat([0, 1, 0, 1, 1, 0, 1, 0], 25 * 64)
    trial = listener.trial(200, attended)
    attended[5000:5600] = -1
    assert window_accuracy(rtaad.train(trial.replace(attended=attended)), listener.trials(4, 30.0)) > 0.85


def test_channels_bad_in_training_are_left_out_and_named(easy_trials, caplog):
    random = np.random.default_rng(0)
    trials = [trial.replace(eeg=trial.eeg.copy()) for trial in easy_trials]
    for trial in trials:
        trial.eeg[:, 3], trial.eeg[:, 5] = np.nan, 187_500
        trial.eeg[:, 7] += random.normal(0, 500, len(trial.eeg))
    trials[0].eeg[:, 17] = 0  # in one trial only, so it stays
    model = rtaad.train(trials[:4], bad_channels=["o1"])
    assert "training without F4, C4, P4:" in caplog.text
    assert "20 channels" in str(model)
    assert window_accuracy(model, trials[4:]) > 0.8


def test_good_channels_are_not_dropped_for_a_floating_majority(easy_trials):
    trials = [trial.replace(eeg=trial.eeg.copy()) for trial in easy_trials]
    for seed, trial in enumerate(trials):
        trial.eeg[:, 6:] = np.random.default_rng(seed).normal(0, 5000, trial.eeg[:, 6:].shape)
    with pytest.raises(rtaad.RtaadError, match=f"unlike {trials[0].channels[0]}.*bad_channels"):
        rtaad.train(trials)
    assert "6 channels" in str(rtaad.train(trials, bad_channels=trials[0].channels[6:]))


@pytest.mark.parametrize("channels", [None, 4])
def test_on_noise_it_expects_chance_and_stays_unsure(channels):
    trials = SimulatedListener(64.0, strength=0.0).trials(10, 60.0)
    model = rtaad.train(trials[:8], channels=channels)
    assert max(model.decoders[0].calibration.accuracies) < 0.56
    assert np.mean([max(d.probabilities) for d in rtaad.decode(model, trials[9], smoothing="none")]) < 0.56


def test_the_simulated_listener_is_about_as_hard_as_real_ones():
    def score(seed):
        trials = SimulatedListener(64.0, seed=seed).trials(20, 60.0)
        return window_accuracy(rtaad.train(trials[:10], "trf"), trials[10:])

    assert 0.61 < np.mean([score(seed) for seed in range(4)]) < 0.72


@pytest.mark.parametrize("edge_hz, rate_hz", [(8, 20), (13, 32), (40, 48)])
def test_the_front_end_ends_where_the_eeg_does(easy_trials, edge_hz, rate_hz):
    taps = signal.firwin(257, edge_hz, fs=128)
    trials = [trial.replace(eeg=signal.filtfilt(taps, 1, trial.eeg, axis=0)) for trial in easy_trials[:2]]
    assert candidates("auto", Corpus(trials, TrainingSettings()))[0].pipeline.rate_hz == rate_hz


def test_settings_reach_the_model(easy_trials):
    model = rtaad.train(easy_trials, "trf", band=(1, 9), rate=20, ridge=0.5, reference=["M1", "M2"])
    assert str(model).startswith("trf: 24 channels, 1-9 Hz at 20 Hz, ridge 0.5")
    assert np.flatnonzero(model.decoders[0].profile.reference).tolist() == [19, 20]


def test_the_best_electrodes_are_enough_to_decode(easy_trials):
    model = rtaad.train(easy_trials[:4], channels=6)
    kept = model.decoders[0].profile.used
    wearable = [t.replace(eeg=t.eeg[:, kept], channels=np.array(t.channels)[kept]) for t in easy_trials[4:]]
    assert len(kept) == 6
    assert window_accuracy(model, wearable) > 0.8


@pytest.mark.parametrize(
    "change, settings, words",
    [
        ({}, {"decoder": "likelyhood"}, "did you mean 'likelihood'"),
        ({}, {"bands": (1, 8)}, "did you mean 'band'"),
        ({}, {"band": (8, 1)}, "low < high"),
        ({}, {"lags": (0, 250)}, "in seconds"),
        ({}, {"decoder": "alpha", "lags": (0, 0.3)}, "no lags to set"),
        ({}, {"decoder": "starter"}, "needs no training"),
        ({}, {"channels": 30}, "24 are good"),
        ({}, {"decoder": "alpha", "unsupervised": True}, "cannot train without labels"),
        ({"attended": None}, {}, "--unsupervised"),
        ({"envelopes": None}, {"decoder": "trf"}, "has no envelopes"),
        ({"envelopes": np.zeros((3840, 2))}, {}, "only 0 s"),
        ({"eeg": np.zeros((3840, 24))}, {}, "every EEG channel is flat"),
    ],
)
def test_mistakes_are_named(easy_trials, change, settings, words):
    with pytest.raises(rtaad.RtaadError, match=words):
        rtaad.train([trial.replace(**change) for trial in easy_trials], **settings)
