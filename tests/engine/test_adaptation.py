"""Learning without labels, on a simulated listener whose ignored talker evokes a response too."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import rtaad
from rtaad.model.untrained import untrained_model
from rtaad.settings.training import TrainingSettings
from rtaad.simulation.listener import EASY, SimulatedListener
from tests.support import accuracy, refusal, run_rtaad, save_npz, window_accuracy

FS = 64.0


def blank_engine(listener, **settings):
    model = untrained_model(listener.channels, FS, TrainingSettings(), adapt=True)
    return rtaad.Engine(model, 5.0, 0.5, "none", adapt=True, **settings)


def listen(engine, trials):
    return [engine.push(trial.eeg, trial.envelopes) for trial in trials]


@pytest.mark.parametrize("decoder", ["trf", "likelihood", "auto"])
def test_training_without_labels_is_close_to_training_with_them(decoder):
    listener = SimulatedListener(FS, strength=2.0)
    training, test = listener.trials(10, 60.0), listener.trials(12, 60.0)
    model = rtaad.train([trial.replace(attended=None) for trial in training], decoder, unsupervised=True)
    measured = window_accuracy(model, test)
    assert measured > window_accuracy(rtaad.train(training, decoder), test) - 0.05
    assert model.decoders[0].calibration.accuracies[-1] == pytest.approx(measured, abs=0.1)


def test_training_without_labels_ignores_any_that_are_there(easy_trials):
    wrong = [trial.replace(attended=1 - trial.attended) for trial in easy_trials]
    models = [rtaad.train(trials, "trf", unsupervised=True) for trials in (easy_trials, wrong)]
    assert rtaad.decode(models[0], easy_trials[0]) == rtaad.decode(models[1], easy_trials[0])


def test_from_no_model_it_nears_the_supervised_one_in_20_minutes():
    listener = SimulatedListener(FS)
    heard, test = listener.trials(20, 60.0), listener.trials(30, 60.0)
    engine = blank_engine(listener)
    last = listen(engine, heard)[-1][-1]
    adapted = window_accuracy(engine.model, test)
    supervised = window_accuracy(rtaad.train(heard), test)
    print(f"adapted {adapted:.1%}, estimated {last.estimated_accuracy:.1%}, supervised {supervised:.1%}")
    assert adapted > supervised - 0.05
    assert last.estimated_accuracy == pytest.approx(adapted, abs=0.12)


def test_it_does_not_lock_on_to_a_talker_attended_for_long():
    listener = SimulatedListener(FS, strength=3.0)
    engine = blank_engine(listener)
    listen(engine, [listener.trial(600, 0)])
    assert accuracy(listen(engine, [listener.trial(180, 1)])[0], 1) > 0.8


def test_it_recovers_after_the_electrodes_shift():
    listener = SimulatedListener(FS, strength=3.0)
    model = rtaad.train(listener.trials(10, 60.0))
    engine = rtaad.Engine(model, 5.0, 0.5, "none", adapt=True, adapt_memory_s=240)
    listen(engine, listener.trials(4, 60.0))
    listener.shift_cap(90)
    heard, test = listener.trials(10, 60.0), listener.trials(10, 60.0)
    listen(engine, heard)
    fixed, adapted, retrained = (
        window_accuracy(each, test) for each in (model, engine.model, rtaad.train(heard))
    )
    print(f"fixed {fixed:.1%}, adapted {adapted:.1%}, retrained with labels {retrained:.1%}")
    assert fixed < retrained - 0.1
    assert adapted > retrained - 0.05


def test_on_noise_it_stays_at_chance_and_says_so():
    listener = SimulatedListener(FS, strength=0.0)
    trials, engine = listener.trials(16, 60.0), blank_engine(listener)
    runs = listen(engine, trials)
    assert np.mean([accuracy(run, trial.attended) for run, trial in zip(runs, trials, strict=True)]) == (
        pytest.approx(0.5, abs=0.08)
    )
    assert runs[-1][-1].estimated_accuracy == 0.5
    assert np.mean([max(decision.probabilities) for run in runs for decision in run]) < 0.53
    assert "50% at 5 s" in str(engine.model)


def test_bad_signal_is_not_learnt_from():
    listener = SimulatedListener(FS, strength=EASY)
    engine = blank_engine(listener)
    listen(engine, listener.trials(4, 60.0))
    before = engine.model.decoders[0]
    trial = listener.trial(300, 0)
    noise = np.random.default_rng(0).normal(0, 3000, trial.eeg.shape)
    listen(engine, [trial.replace(eeg=noise), trial.replace(eeg=0 * noise)])
    assert engine.model.decoders[0] is before


def test_decisions_flow_while_a_refit_waits():
    listener = SimulatedListener(FS, strength=EASY)
    release = threading.Event()
    with ThreadPoolExecutor(1) as executor:
        executor.submit(release.wait)
        engine = blank_engine(listener, executor=executor)
        assert len(listen(engine, [listener.trial(120, 0)])[0]) == 240
        assert engine.model.decoder == "correlation"
        release.set()
        executor.submit(int).result()  # after the refit
        listen(engine, [listener.trial(1, 0)])
    assert engine.model.decoder == "likelihood"


def test_a_prior_of_other_listeners_helps_a_short_calibration():
    others = [
        trial
        for seed in (1, 2, 3)
        for trial in SimulatedListener(FS, strength=3.0, seed=seed).trials(6, 60.0)
    ]
    pooled = rtaad.train(others, "likelihood")
    results = []
    for seed in (4, 5, 6):
        listener = SimulatedListener(FS, strength=1.5, seed=seed)
        minute, test = listener.trials(2, 30.0), listener.trials(8, 60.0)
        models = pooled, rtaad.train(minute, "likelihood"), rtaad.train(minute, prior=pooled)
        results.append([window_accuracy(model, test) for model in models])
    unseen, alone, helped = np.mean(results, axis=0)
    assert unseen > 0.6
    assert helped > alone + 0.02


def test_decode_adapts_repeatably_and_saves_to_a_new_file(tmp_path):
    recording = save_npz(tmp_path / "long.npz", SimulatedListener(FS, strength=EASY).trial(150, 1))
    saved = tmp_path / "adapted.rtaad"
    first = run_rtaad("decode", recording, "--adapt", "--save", saved)
    assert first.stdout == run_rtaad("decode", recording, "--adapt").stdout
    assert json.loads(first.stdout.splitlines()[-1])["attended"] == 1
    assert rtaad.load_model(saved).decoder == "likelihood"
    assert "exists" in refusal("decode", recording, "--adapt", "--model", saved, "--save", saved)
