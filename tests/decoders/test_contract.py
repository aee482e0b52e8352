"""What every decoder promises."""

from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtaad
from rtaad.decoders.table import DECODERS, decoder_class
from rtaad.simulation.listener import EASY, SimulatedListener, speech_envelopes
from rtaad.simulation.side_listener import SimulatedSideListener
from tests.support import accuracy, chunk_sizes, in_chunks, need

FS = 64.0
CAP = ("Fp1", "Fz", "C3", "Cz", "C4", "P7", "Pz", "P8", "O1", "O2")


class Case(NamedTuple):
    name: str
    follows: str
    model: rtaad.Model
    training: list
    held_out: list


def train(name, trials):
    return rtaad.train(trials, name, **({"epochs": 8} if name == "cnn" else {}))


@pytest.fixture(scope="module", params=[*DECODERS, "auto"])
def case(request):
    name = request.param
    need(name != "cnn" or find_spec("torch"), "PyTorch")
    follows = "envelopes" if name == "auto" else decoder_class(name).follows
    if follows == "envelopes":
        listener = SimulatedListener(FS, CAP, strength=4 * EASY)
    else:
        listener = SimulatedSideListener(2 * FS, name, strength=EASY)
    trials = listener.trials(14, 20.0)
    return Case(name, follows, train(name, trials[:10]), trials[:10], trials[10:])


def decode(model, trial, smoothing="hmm", window=3.0, hop=0.25):
    return rtaad.decode(model, trial.replace(attended=None), window, hop, smoothing)


def values(decisions, field):
    return np.array([getattr(decision, field) for decision in decisions])


def swapped(trial):
    stimuli = None if trial.stimuli is None else trial.stimuli * [1, -1, 1] + [0, 1, 0]
    envelopes = None if trial.envelopes is None else trial.envelopes[:, ::-1]
    return trial.replace(envelopes=envelopes, stimuli=stimuli, attended=1 - trial.attended)


@pytest.mark.parametrize("smoothing", ["none", "hmm"])
def test_it_decodes_an_easy_listener(case, smoothing):
    right = [accuracy(decode(case.model, trial, smoothing, 5.0), trial.attended) for trial in case.held_out]
    assert np.mean(right) > 0.8


@settings(max_examples=5)
@given(sizes=chunk_sizes)
def test_it_is_blind_to_chunks(case, sizes):
    trial = case.held_out[0].cut(0, 8)
    engine = rtaad.Engine(case.model, window=3.0)
    decisions = []
    for part in in_chunks(len(trial.eeg), sizes):
        envelopes = None if trial.envelopes is None else trial.envelopes[part]
        stimuli = trial.stimuli
        if stimuli is not None:
            stimuli = stimuli[
                (stimuli[:, 0] >= part.start / trial.fs) & (stimuli[:, 0] < part.stop / trial.fs)
            ]
        decisions += engine.push(trial.eeg[part], envelopes, stimuli)
    assert decisions == decode(case.model, trial)


@settings(max_examples=5)
@given(seconds=st.floats(4, 18))
def test_later_samples_change_nothing(case, seconds):
    trial = case.held_out[0]
    early = decode(case.model, trial.cut(0, seconds))
    assert early[-1].state == "ok"
    assert early == decode(case.model, trial)[: len(early)]


def test_it_is_the_same_after_save_and_load(case, tmp_path):
    case.model.save(tmp_path / "model.rtaad")
    loaded = rtaad.load_model(tmp_path / "model.rtaad")
    assert str(loaded) == str(case.model)
    ours, theirs = (decode(model, case.held_out[0]) for model in (case.model, loaded))
    for field in ("scores", "probabilities"):
        np.testing.assert_allclose(values(theirs, field), values(ours, field), rtol=1e-9, atol=1e-12)


def test_it_is_symmetric_when_talkers_swap_places(case):
    trial = case.held_out[0]
    # Alpha has no input to swap, so its sides swap names in training instead.
    mirror = train(case.name, map(swapped, case.training)) if case.follows == "sides" else case.model
    ours, theirs = decode(case.model, trial), decode(mirror, swapped(trial))
    for field in ("scores", "probabilities", "gains_db"):
        np.testing.assert_allclose(values(theirs, field)[:, ::-1], values(ours, field), atol=1e-5)


def test_it_is_unmoved_by_a_talkers_loudness(case):
    trial = case.held_out[0]
    envelopes = speech_envelopes(20, trial.fs) if trial.envelopes is None else trial.envelopes
    ours, theirs = (
        decode(case.model, trial.replace(envelopes=envelopes * gains)) for gains in (1, [1e-4, 300])
    )
    np.testing.assert_allclose(values(theirs, "scores"), values(ours, "scores"), atol=1e-5)


def chance_runs(case, spoil):
    """Whether each of 400 or so windows was right. Each trial is spoilt afresh, 15 times."""
    random = np.random.default_rng(0)
    return [
        decision.attended == trial.attended
        for trial in 15 * case.held_out
        for decision in decode(case.model, spoil(trial, random), "none", 2.0, 2.5)
        if decision.state == "ok"
    ]


def test_it_is_at_chance_on_noise(case):
    def noise(trial, random):
        return trial.replace(eeg=random.normal(0, 10, trial.eeg.shape))

    right = chance_runs(case, noise)
    assert len(right) > 300
    assert np.mean(right) == pytest.approx(0.5, abs=0.08)


def test_it_is_at_chance_when_the_eeg_belongs_to_another_time(case):
    def shifted(trial, random):
        if case.follows == "sides":  # a side lasts the whole trial, so its time is another trial's
            return trial.replace(eeg=case.held_out[random.integers(4)].eeg)
        return trial.replace(eeg=np.roll(trial.eeg, int(random.uniform(3, 17) * trial.fs), axis=0))

    assert np.mean(chance_runs(case, shifted)) == pytest.approx(
        0.5, abs=0.2 if case.follows == "sides" else 0.08
    )


@pytest.mark.parametrize("name", [name for name in DECODERS if name not in ("alpha", "p300", "cnn")])
def test_speech_decoders_take_other_numbers_of_talkers(name):
    listener = SimulatedListener(FS, CAP, strength=4 * EASY, ignored_share=0.1)
    model = train(name, listener.trials(6, 30.0, talkers=3) + listener.trials(2, 30.0))
    decisions = decode(model, listener.trial(40.0, 6, talkers=8), window=10.0)
    assert accuracy(decisions, 6) > 0.7
    assert sum(decisions[-1].probabilities) == pytest.approx(1)
