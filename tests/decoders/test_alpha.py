"""The alpha decoder and its parts."""

import numpy as np
import pytest
from scipy import signal

import rtaad
from rtaad.decoders.algebra.lda import discriminants
from rtaad.decoders.alpha.filters import AlphaEnvelope, analytic_taps, common_spatial_patterns, patterns_of
from rtaad.simulation.listener import EASY
from rtaad.simulation.side_listener import SimulatedSideListener
from tests.support import accuracy
from tools.score_sides import imagery_hits

FS = 128.0


@pytest.fixture(scope="module")
def trials():
    return SimulatedSideListener(FS, "alpha", EASY).trials(12, 20.0)


@pytest.fixture(scope="module")
def model(trials):
    return rtaad.train(trials[:8], "alpha")


def held_out_accuracy(model, trials):
    return np.mean([accuracy(rtaad.decode(model, t, smoothing="none"), t.attended) for t in trials[8:]])


def test_the_envelope_is_the_hilbert_amplitude_of_the_band_made_causal():
    times = np.arange(1200) / 120
    rhythm = (2 + np.sin(np.pi * times)) * np.cos(2 * np.pi * 10.5 * times)
    others = 5 * np.sin(2 * np.pi * 2 * times) + 5 * np.sin(2 * np.pi * 20 * times)
    taps = analytic_taps(8, 13, 120)
    envelope = AlphaEnvelope(np.eye(1), taps).process((rhythm + others)[:, None])[:, 0]
    expected = np.roll(np.abs(signal.hilbert(rhythm)), len(taps) // 2)
    np.testing.assert_allclose(envelope[len(taps) :], expected[len(taps) :], atol=0.15)


def test_csp_agrees_with_mne():
    from mne import use_log_level
    from mne.decoding import CSP

    random = np.random.default_rng(0)
    labels = np.arange(40) % 2
    sources = random.normal(size=(40, 10, 200)) * random.uniform(0.5, 2, (2, 10, 1))[labels]
    epochs = random.normal(size=(10, 10)) @ sources
    with use_log_level("error"):
        theirs = CSP(6, component_order="alternate").fit(epochs, labels)
    flat = [np.hstack(epochs[labels == label]) for label in (0, 1)]
    covariances = np.array([own @ own.T / own.shape[1] for own in flat])
    filters = common_spatial_patterns(covariances, 6, 0.0)
    patterns = patterns_of(filters, covariances.sum(axis=0))
    for ours, expected in ((filters, theirs.filters_[:6].T), (patterns, theirs.patterns_[:6].T)):
        cosines = (
            (ours * expected).sum(axis=0) / np.linalg.norm(ours, axis=0) / np.linalg.norm(expected, axis=0)
        )
        np.testing.assert_allclose(np.abs(cosines), 1, atol=1e-6)


@pytest.mark.parametrize("classes", [2, 3])
def test_lda_agrees_with_scikit_learn(classes):
    from sklearn.covariance import ledoit_wolf
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    random = np.random.default_rng(1)
    labels = np.arange(300) % classes
    features = (random.normal(size=(300, 8)) + random.normal(size=(classes, 8))[labels]) @ random.normal(
        size=(8, 8)
    )
    means = np.array([features[labels == label].mean(axis=0) for label in range(classes)])
    spread = (features - means[labels]).std(axis=0)
    features /= spread  # rtaad standardises before it shrinks, and scikit-learn does not
    pooled = ledoit_wolf(features - means[labels] / spread)[1]
    for ridge, shrinkage, tolerance in ((0.0, None, 1e-5), (0.25, 0.2, 1e-9), (None, pooled, 1e-9)):
        weights, biases = discriminants(features, labels, classes, ridge)
        theirs = (
            LinearDiscriminantAnalysis("lsqr", shrinkage).fit(features, labels).decision_function(features)
        )
        theirs = (
            theirs[:, None] * [-0.5, 0.5] if classes == 2 else theirs - theirs.mean(axis=1, keepdims=True)
        )
        np.testing.assert_allclose(features @ weights + biases, theirs, atol=tolerance * np.abs(theirs).max())


def test_csp_finds_the_side_and_its_patterns_lie_over_that_hemisphere(model, trials):
    assert held_out_accuracy(model, trials) > 0.9
    peaks = np.abs(model.decoders[0].decoder.patterns[:, :2]).argmax(axis=0)
    assert model.channels[peaks[0]] in ("P3", "P7", "O1") and model.channels[peaks[1]] in ("P4", "P8", "O2")
    last = rtaad.decode(model, trials[9])[-1]
    assert (last.attended, last.label) == (1, "right")


def test_chosen_electrodes_are_used_as_they_are(trials):
    model = rtaad.train(trials[:8], "alpha", electrodes=["P3", "P4", "O1", "O2"])
    np.testing.assert_array_equal(model.decoders[0].decoder.filters, np.eye(4))
    assert held_out_accuracy(model, trials) > 0.85


def test_the_band_is_a_setting(trials):
    times = np.arange(len(trials[0].eeg)) / FS
    beta = SimulatedSideListener(FS, "alpha", 0.0).trials(12, 20.0)
    for trial in beta:
        trial.eeg[:, 4 + trial.attended] += 2 * np.sin(2 * np.pi * 22 * times)
    assert held_out_accuracy(rtaad.train(beta[:8], "alpha", band=(18, 26)), beta) > 0.95
    assert held_out_accuracy(rtaad.train(beta[:8], "alpha"), beta) < 0.8


def test_a_gap_is_not_taken_for_a_change_in_alpha(model, trials):
    eeg = trials[8].eeg.copy()
    eeg[int(10 * FS) : int(11.5 * FS)] = np.nan
    whole, broken = (rtaad.decode(model, trial)[55] for trial in (trials[8], trials[8].replace(eeg=eeg)))
    assert broken.state == "ok" and broken.scores == pytest.approx(whole.scores, rel=0.4)


def test_training_needs_both_sides(trials):
    with pytest.raises(rtaad.RtaadError, match="none for side 1"):
        rtaad.train(trials[::2], "alpha")


def test_a_side_with_a_single_trial_still_trains(trials):
    assert held_out_accuracy(rtaad.train(trials[:3], "alpha"), trials) > 0.75


def test_one_block_a_side_earns_no_expected_accuracy(trials, caplog):
    labels = np.concatenate([trial.attended_per_sample() for trial in trials[:2]])
    joined = trials[0].replace(eeg=np.vstack([trial.eeg for trial in trials[:2]]), attended=labels)
    assert "accuracy not measured" in str(rtaad.train([joined], "alpha"))
    assert "drift looks like attention" in caplog.text


def test_more_talkers_than_sides_need_directions(model, trials):
    with pytest.raises(rtaad.RtaadError, match="azimuths_deg"):
        rtaad.Engine(model, talkers=["a", "b", "c"])
    last = rtaad.decode(model, trials[8], azimuths_deg=[-60, 0, 60])[-1]
    assert (last.attended, last.azimuth_deg) == (2, 60)


def test_real_motor_imagery_with_runs_held_out(shared_data):
    hits, count = imagery_hits(sorted((shared_data / "edf").glob("*.edf")))
    assert count == 45 and hits >= 41
