"""What every decoder promises."""

from importlib.util import find_spec

import pytest

import rtaad
from rtaad.decoders.table import DECODERS
from rtaad.simulation.contract import PROMISES, Contract
from rtaad.simulation.listener import EASY, SimulatedListener
from tests.support import accuracy, need

CAP = ("Fp1", "Fz", "C3", "Cz", "C4", "P7", "Pz", "P8", "O1", "O2")


@pytest.fixture(scope="module", params=[*DECODERS, "auto"])
def contract(request):
    name = request.param
    need(name != "cnn" or find_spec("torch"), "PyTorch")
    return Contract(name, **({"epochs": 8} if name == "cnn" else {}))


@pytest.mark.parametrize("promise", PROMISES)
def test_it_keeps_its_promise(contract, promise):
    getattr(contract, promise)()


@pytest.mark.parametrize("name", [name for name in DECODERS if name not in ("alpha", "p300", "cnn")])
def test_speech_decoders_take_other_numbers_of_talkers(name):
    listener = SimulatedListener(64.0, CAP, strength=4 * EASY, ignored_share=0.1)
    model = rtaad.train(listener.trials(6, 30.0, talkers=3) + listener.trials(2, 30.0), name)
    decisions = rtaad.decode(model, listener.trial(40.0, 6, talkers=8), window=10.0)
    assert accuracy(decisions, 6) > 0.7
    assert sum(decisions[-1].probabilities) == pytest.approx(1)
