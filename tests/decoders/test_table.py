"""Decoders that other packages give under an entry point."""

import sys

import pytest

import rtaad

SOURCE = """
from dataclasses import dataclass
from rtaad.decoders.trf import Trf

@dataclass(frozen=True, eq=False)
class Backward(Trf):
    name = "backward"

class Hollow:
    name = "hollow"
"""
ENTRY_POINTS = """
[rtaad.decoders]
backward = lab_decoders:Backward
hollow = lab_decoders:Hollow
broken = lab_decoders_gone:Any
trf = lab_decoders:Hollow
"""


@pytest.fixture
def installed(tmp_path, monkeypatch):
    (tmp_path / "lab_decoders.py").write_text(SOURCE)
    (about := tmp_path / "lab_decoders-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: lab-decoders\nVersion: 1.0\n")
    (about / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(tmp_path)
    yield
    sys.modules.pop("lab_decoders", None)


def test_one_trains_saves_and_loads_while_its_package_is_there(
    installed, easy_trials, easy_model, tmp_path, monkeypatch
):
    rtaad.train(easy_trials[:4], "backward").save(tmp_path / "me.rtaad")
    model = rtaad.load_model(tmp_path / "me.rtaad")
    assert model.decoder == "backward"
    ours, theirs = (rtaad.decode(each, easy_trials[4])[-1].scores for each in (easy_model, model))
    assert theirs == pytest.approx(ours)
    monkeypatch.undo()
    with pytest.raises(
        rtaad.RtaadError, match="'backward' is not installed; install the package 'lab-decoders'"
    ):
        rtaad.load_model(tmp_path / "me.rtaad")


@pytest.mark.parametrize(
    "name, words",
    [
        ("hollow", "lab-decoders lacks pipelines, fit"),
        ("broken", "cannot be imported"),
        ("backwards", "'backward'"),
    ],
)
def test_a_faulty_one_is_named_and_none_replaces_ours(installed, easy_trials, name, words):
    with pytest.raises(rtaad.RtaadError, match=words):
        rtaad.train(easy_trials, name)
    assert rtaad.train(easy_trials[:3], "trf").decoder == "trf"
