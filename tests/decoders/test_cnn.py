"""The cnn decoder: trained with PyTorch, run without."""

import importlib.util
import subprocess
import sys

import numpy as np
import pytest

import rtaad
from rtaad.decoders.cnn.decoder import Cnn
from rtaad.decoders.protocol import Block
from rtaad.simulation.listener import EASY, SimulatedListener
from tests.support import PATIENCE_S, accuracy, need

# As on a machine without the extra: importing torch fails.
WITHOUT_TORCH = """
import sys

class Absent:
    def find_spec(self, name, *_):
        if name == "torch":
            raise ModuleNotFoundError("No module named 'torch'")

sys.meta_path.insert(0, Absent())
from rtaad.cli.main import main
main()
"""


@pytest.fixture(scope="module")
def torch():
    need(importlib.util.find_spec("torch"), "PyTorch")
    return importlib.import_module("torch")


@pytest.fixture(scope="module")
def model(torch, easy_trials):
    return rtaad.train(easy_trials[:4], "cnn", epochs=6)


def without_torch(*arguments):
    command = [sys.executable, "-c", WITHOUT_TORCH, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=2 * PATIENCE_S)


def save(path, trial):
    np.savez(
        path,
        eeg=trial.eeg,
        fs=trial.fs,
        envelopes=trial.envelopes,
        attended=trial.attended,
        channels=trial.channels,
    )
    return path


@pytest.mark.parametrize("talkers", [2, 8])
def test_streaming_scores_and_evidence_match_pytorch(torch, talkers):
    from rtaad.decoders.cnn.network import CONTEXT, Network

    torch.manual_seed(0)
    random, network = np.random.default_rng(0), Network(64)
    with torch.no_grad():
        for weights in network.parameters():
            weights += 0.2 * torch.randn_like(weights)
    assert sum(weights.numel() for weights in network.parameters()) == pytest.approx(4600, rel=0.1)
    whitening = random.normal(0, 0.1, (70, 64))
    eeg, speech = random.normal(size=(900, 70)), random.normal(size=(900, talkers, 1))

    def expected(stop, length):
        rows = slice(stop - length - CONTEXT, stop)
        inputs = (eeg[rows] @ whitening).T[None], speech[rows].transpose(1, 2, 0)
        return network(*(torch.tensor(values, dtype=torch.float32) for values in inputs)).detach().numpy()[0]

    scorer, start = Cnn(**vars(network.export(whitening, 70))).scorer(talkers, 200), 0
    for stop in (300, 301, 318, 900):
        usable = np.ones(stop - start, bool)
        evidence = scorer.push(Block(eeg[start:stop], speech[start:stop], usable, np.empty((0, 3))))
        assert np.abs(expected(stop, 200)).max() > 0.05
        np.testing.assert_allclose(scorer.scores(), expected(stop, 200), rtol=0, atol=1e-4)
        np.testing.assert_allclose(70 * evidence[-1], expected(stop, 70), rtol=0, atol=1e-4)
        start = stop


def test_it_decodes_new_trials_with_more_talkers_in_any_order(model, easy_trials):
    assert (model.decoders[0].pipeline.rate_hz, model.decoders[0].pipeline.high_hz) == (70, 32)
    first, second = easy_trials[4:]
    envelopes = np.hstack([second.envelopes, first.envelopes])
    forward = rtaad.decode(model, first.replace(envelopes=envelopes))
    backward = rtaad.decode(model, first.replace(envelopes=envelopes[:, ::-1]))
    assert accuracy(forward, 2) > 0.9
    np.testing.assert_allclose([d.scores for d in forward], [d.scores[::-1] for d in backward], atol=1e-9)


def test_it_cannot_learn_the_attended_voice_in_place_of_the_eeg(torch):
    """Talker 0 is always attended, and sounds different. The EEG follows neither."""
    listener = SimulatedListener(64.0, strength=0.0)
    trials = [listener.trial(seconds, 0) for seconds in (30, 30, 30, 30, 400)]
    for trial in trials:
        trial.envelopes[:, 0] **= 3
    model = rtaad.train(trials[:4], "cnn", epochs=4)
    assert accuracy(rtaad.decode(model, trials[4], 2, 2, "none"), 0) == pytest.approx(0.5, abs=0.11)


def test_training_is_repeatable_and_leaves_pytorch_as_it_was(torch, easy_trials):
    state, threads = torch.get_rng_state(), torch.get_num_threads()
    first, again, other = (rtaad.train(easy_trials[:3], "cnn", epochs=1, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.decoders[0].decoder.mix, again.decoders[0].decoder.mix)
    assert not np.array_equal(first.decoders[0].decoder.mix, other.decoders[0].decoder.mix)
    assert torch.equal(torch.get_rng_state(), state) and torch.get_num_threads() == threads


def test_it_stops_early_and_keeps_the_weights_that_did_best_held_out(torch, easy_trials, monkeypatch):
    from rtaad.decoders.cnn import training as cnn_training

    def trained(d_primes, epochs):
        monkeypatch.setattr(cnn_training, "_d_prime", lambda *_: next(d_primes))
        return rtaad.train(easy_trials[:3], "cnn", epochs=epochs).decoders[0]

    monkeypatch.setattr(cnn_training, "PATIENCE", 2)
    d_primes = iter([0.1, 0.3, 0.2, 0.25, 0.9])
    stopped = trained(d_primes, 50)
    assert stopped.chosen["epochs"] == 2 and list(d_primes) == [0.9]
    assert np.array_equal(stopped.decoder.mix, trained(iter([0.1, 0.3]), 2).decoder.mix)


def test_a_network_of_many_listeners_decodes_a_new_one(torch):
    people = [SimulatedListener(64.0, strength=EASY, seed=seed).trials(2, 30.0) for seed in range(5)]
    model = rtaad.train([trial for trials in people[:4] for trial in trials], "cnn", epochs=6)
    assert np.mean([accuracy(rtaad.decode(model, trial), trial.attended) for trial in people[4]]) > 0.8


def test_without_pytorch_a_model_runs_and_training_says_what_to_install(model, easy_trials, tmp_path):
    model.save(tmp_path / "cnn.rtaad")
    path = save(tmp_path / "trial.npz", easy_trials[5])
    decoded = without_torch("decode", path, "--model", tmp_path / "cnn.rtaad")
    assert decoded.stdout.splitlines()[-1] == rtaad.decode(model, easy_trials[5])[-1].to_json(), (
        decoded.stderr
    )
    refused = without_torch("train", path, "--decoder", "cnn", "-o", tmp_path / "new.rtaad")
    assert refused.returncode and len(refused.stderr.splitlines()) == 1, refused.stderr
    assert 'pip install ".[cnn]"' in refused.stderr


def test_real_eeg_is_clearly_above_chance_with_story_time_held_out(torch, shared_data):
    with np.load(shared_data / "dtu" / "S1.npz") as file:
        repeats, story = file["eeg"], file["envelope"]

    def trials(start_s, stop_s):
        """The competing talker is the same story, shifted."""
        pairs = [np.stack([story, np.roll(story, 64 * (7 + 4 * number))], axis=1) for number in range(10)]
        return [
            rtaad.Trial(eeg, 64, pair, 0).cut(start_s, stop_s)
            for eeg, pair in zip(repeats, pairs, strict=True)
        ]

    model = rtaad.train(trials(0, 34), "cnn", epochs=15)
    assert (
        np.mean([accuracy(rtaad.decode(model, trial, 2, 0.5, "none"), 0) for trial in trials(35, 50)]) > 0.62
    )
