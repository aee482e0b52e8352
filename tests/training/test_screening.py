"""Channels that carry the sound, or only noise, reach no decoder, and every check names the same ones."""

import numpy as np
import pytest

import rtaad
from rtaad.engine.channel_faults import channel_faults
from rtaad.experiment.signal_check import check_signal
from rtaad.settings.config import Config
from rtaad.simulation.listener import CAP, EASY, SimulatedListener
from rtaad.streams.stream import StreamHeader
from rtaad.training.sound_channels import Stretch, sound_channels
from tests.support import window_accuracy


def with_sensor(trial, sense, lag_s=0.0):
    """The fourth channel hears the mixture, in which the attended talker is 3 dB louder."""
    eeg = trial.eeg.copy()
    mixture = trial.envelopes.sum(axis=1) + 0.41 * trial.envelopes[:, trial.attended]
    eeg[:, 3] = sense(np.roll(mixture, round(lag_s * trial.fs)), eeg[:, 3])
    return trial.replace(eeg=eeg)


def judged(trials):
    return sound_channels(
        [Stretch(trial.eeg, trial.envelopes, trial.fs) for trial in trials], trials[0].channels
    )


SENSORS = {
    "envelope": lambda sound, eeg: 20 * sound,
    "inverted": lambda sound, eeg: -20 * sound,
    "waveform": lambda sound, eeg: 20 * sound * np.random.default_rng(0).normal(size=len(sound)),
    "crosstalk": lambda sound, eeg: eeg + 10 * sound,
}


@pytest.fixture(scope="module")
def deaf_trials():
    return SimulatedListener(128.0, CAP[:8], strength=0).trials(10, 30.0)


@pytest.mark.parametrize("sensor", SENSORS)
@pytest.mark.parametrize("lag_s", [-0.05, 0.0, 0.02])
def test_a_channel_that_follows_the_sound_at_once_is_found(deaf_trials, sensor, lag_s):
    columns, (warning,) = judged([with_sensor(trial, SENSORS[sensor], lag_s) for trial in deaf_trials[:2]])
    assert columns == [3] and "F4 (r = " in warning


def test_a_late_sound_sensor_is_named_and_kept(deaf_trials):
    columns, (warning,) = judged(
        [with_sensor(trial, SENSORS["envelope"], 0.125) for trial in deaf_trials[:2]]
    )
    assert columns == [] and "F4" in warning and "125 ms" in warning


def test_crosstalk_in_every_channel_is_named(deaf_trials):
    trials = [trial.replace(eeg=trial.eeg + 10 * trial.envelopes[:, :1]) for trial in deaf_trials[:2]]
    columns, (warning,) = judged(trials)
    assert columns == [] and "distrust any accuracy" in warning


def test_no_brain_is_taken_for_a_sensor(deaf_trials, easy_trials):
    assert judged(deaf_trials) == judged(easy_trials) == ([], [])
    strong = SimulatedListener(128.0, strength=5 * EASY).trials(2, 30.0)
    assert judged([trial.replace(eeg=np.roll(trial.eeg, -1, axis=0)) for trial in strong])[0] == []


@pytest.mark.parametrize("early_s", [0.0, 0.1])
def test_nor_is_real_eeg_even_where_it_is_placed_too_early(shared_data, early_s):
    trials = rtaad.load_trials(sorted((shared_data / "cocktail").glob("*.npz")))
    shifted = [trial.replace(eeg=np.roll(trial.eeg, -round(early_s * trial.fs), axis=0)) for trial in trials]
    assert judged(shifted) == ([], [])


def test_a_sensor_with_an_electrodes_name_fakes_no_accuracy(deaf_trials, caplog):
    trials = [with_sensor(trial, SENSORS["envelope"]) for trial in deaf_trials]
    model = rtaad.train(trials[:4], "trf")
    assert 3 not in model.decoders[0].profile.used and "the sound itself is in F4" in caplog.text
    assert window_accuracy(model, trials[4:]) < 0.7


@pytest.mark.parametrize("fs", [128.0, 500.0, 2048.0])
@pytest.mark.parametrize("noise", ["white", "like the EEG"])
def test_every_check_names_a_channel_with_15_times_the_noise(fs, noise, caplog):
    trials = SimulatedListener(fs, CAP[:8], EASY).trials(2, 16.0)
    for trial in trials:
        size = np.median(trial.eeg.std(axis=0))
        white = np.random.default_rng(0).normal(0, 15 * size, len(trial.eeg))
        trial.eeg[:, 5] = trial.eeg[:, 5] + white if noise == "white" else 15 * trial.eeg[:, 5]
    glimpse = trials[0].eeg[: round(5 * fs)]
    assert channel_faults(glimpse, fs, False) == [""] * 5 + ["noisy", "", ""]
    check_signal(StreamHeader("amp", "EEG", 8, fs, labels=CAP[:8]), glimpse, Config())
    assert "noisy: C4;" in caplog.text
    assert 5 not in rtaad.train(trials, "trf").decoders[0].profile.used
    assert "training without C4:" in caplog.text


def test_hum_blinks_and_a_strong_rhythm_are_no_noise():
    eeg = SimulatedListener(250.0).trial(5, 0).eeg
    times = np.arange(len(eeg)) / 250
    eeg[:, 8] += 100 * np.sin(2 * np.pi * 10.3 * times)
    eeg[:, 9] += 2000 * np.sin(2 * np.pi * 49.9 * times)
    eeg[:, 0] += 500 * np.exp(-(((times - 2) / 0.1) ** 2)) + 200 * times
    assert not any(channel_faults(eeg, 250.0, False))


def test_where_most_inputs_are_open_the_few_electrodes_are_the_good_ones():
    eeg = SimulatedListener(250.0).trial(5, 0).eeg
    eeg[:, 6:] = np.random.default_rng(0).normal(0, 2e4, (len(eeg), 18))
    assert channel_faults(eeg, 250.0, False) == [""] * 6 + ["noisy"] * 18
