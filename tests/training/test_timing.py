"""Offsets between EEG and speech, and lags that the user sets."""

import numpy as np
import pytest

import rtaad
from rtaad.simulation.listener import SimulatedListener
from tests.support import window_accuracy

FS = 64.0


@pytest.fixture(scope="module")
def trials():
    return SimulatedListener(FS, strength=3.0).trials(10, 45.0)


def late(trial, ms):
    return trial.replace(envelopes=np.roll(trial.envelopes, -round(ms * FS / 1000), axis=0))


@pytest.fixture(scope="module")
def on_time(trials):
    return {
        name: window_accuracy(rtaad.train(trials[:6], name), trials[6:]) for name in ("likelihood", "trf")
    }


@pytest.mark.parametrize("decoder", ["likelihood", "trf"])
@pytest.mark.parametrize("ms", [-250, 250])
def test_a_fixed_offset_is_found_and_kept(trials, on_time, decoder, ms, caplog):
    moved = [late(trial, ms) for trial in trials]
    model = rtaad.train(moved[:6], decoder)
    assert model.decoders[0].pipeline.first_lag_s == pytest.approx(ms / 1000, abs=0.04)
    assert ("later" if ms > 0 else "sooner") in caplog.text
    assert window_accuracy(model, moved[6:]) > on_time[decoder] - 0.04 > 0.75


def test_offsets_that_differ_are_lined_up(trials, on_time, caplog):
    moved = [late(trial, ms) for trial, ms in zip(trials, (0, 0, 156, 156, -188, -188), strict=False)]
    model = rtaad.train(moved, "likelihood")
    assert "differs between recordings" in caplog.text and "trial 1 " not in caplog.text
    assert window_accuracy(model, trials[6:]) > on_time["likelihood"] - 0.03
    assert (
        window_accuracy(rtaad.train(moved, "likelihood", lags=(0, 0.42)), trials[6:])
        < on_time["likelihood"] - 0.05
    )


@pytest.mark.parametrize("strength", [0.0, 3.0])
def test_none_is_made_up(strength, caplog):
    model = rtaad.train(SimulatedListener(FS, strength=strength, seed=1).trials(6, 30.0), "likelihood")
    assert not model.decoders[0].pipeline.first_lag_s and not caplog.text


@pytest.mark.parametrize("decoder", ["likelihood", "trf", "trf-forward", "cca"])
def test_given_lags_are_the_ones_that_are_read(trials, decoder):
    moved = [late(trial, 600) for trial in trials]
    right, wrong = (
        window_accuracy(rtaad.train(moved[:6], decoder, lags=lags), moved[6:])
        for lags in ((0.6, 0.9), (-0.4, -0.1))
    )
    assert right > 0.68 > 0.6 > wrong
