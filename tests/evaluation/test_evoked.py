import mne
import numpy as np
import pytest

import rtaad
from rtaad.simulation.listener import CAP, EASY, speech_envelopes
from rtaad.simulation.side_listener import SimulatedSideListener

FS, LAG_S = 64, 0.125
SCALP = np.linspace(-1, 1, len(CAP))


@pytest.fixture(scope="module")
def trials():
    """EEG that is the attended envelope at one lag on a known scalp, under noise with another scalp."""
    random, made = np.random.default_rng(0), []
    for seed in range(4):
        envelopes = speech_envelopes(40, FS, seed=seed) + 0.5 * random.random((40 * FS, 2))
        response = np.roll(envelopes[:, seed % 2], round(LAG_S * FS))[:, None] * SCALP
        noise = random.normal(size=response.shape) + 3 * random.normal(size=(len(response), 1)) * (SCALP > 0)
        made.append(rtaad.Trial(4 * response + 2 * noise, FS, envelopes, seed % 2, CAP))
    return made


def peak(evoked):
    at = np.linalg.norm(evoked.data, axis=0).argmax()
    return evoked.times[at], np.corrcoef(evoked.data[:, at], SCALP)[0, 1]


@pytest.mark.parametrize("decoder", ["trf-forward", "likelihood"])
def test_a_response_function_has_the_true_lag_scalp_and_size(trials, decoder, tmp_path):
    responses = rtaad.response_functions(rtaad.train(trials, decoder, reference="none"))
    attended = mne.combine_evoked([e for name, e in responses.items() if "attended" in name], "equal")
    lag_s, likeness = peak(attended)
    assert (lag_s, likeness) == (pytest.approx(LAG_S, abs=0.035), pytest.approx(1, abs=0.03))
    assert 1e-7 < np.abs(attended.data).max() < 4e-6
    mne.write_evokeds(tmp_path / "trf-ave.fif", list(responses.values()))
    first = mne.read_evokeds(tmp_path / "trf-ave.fif", verbose="error")[0]
    places = first.get_montage().get_positions()["ch_pos"]
    assert first.ch_names == list(CAP)
    assert places["T7"][0] < 0 < places["T8"][0]


@pytest.mark.parametrize("decoder", ["trf", "cca", "likelihood"])
def test_a_pattern_is_the_true_scalp_and_not_the_filter(trials, decoder):
    model = rtaad.train(trials, decoder, reference="none")
    lag_s, likeness = peak(rtaad.patterns(model, trials)["pattern 1"])
    assert abs(likeness) > 0.98
    assert decoder != "trf" or lag_s == pytest.approx(LAG_S, abs=0.02)


def test_a_fused_side_model_has_each_decoders_patterns():
    trials = SimulatedSideListener(FS, "p300", EASY).trials(6, 20.0)
    found = rtaad.patterns(rtaad.fuse(rtaad.train(trials, "p300"), rtaad.train(trials, "alpha")), trials)
    erp = found["1 p300/pattern 1"]
    assert 0.3 < erp.times[erp.get_data("Pz").argmax()] < 0.46
    assert found["2 alpha/pattern 1"].data.shape[1] == 1


def test_what_a_model_lacks_is_named(easy_model):
    with pytest.raises(rtaad.RtaadError, match="trf model has no response function"):
        rtaad.response_functions(easy_model)
    with pytest.raises(rtaad.RtaadError, match="give the trials"):
        rtaad.patterns(easy_model)
