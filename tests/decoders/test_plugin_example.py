"""The decoder in examples/plugin, built and installed as its user would."""

import subprocess
import sys

import numpy as np
import pytest

import rtaad
from tests.support import ROOT


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    ]
    subprocess.run([*pip, "--target", folder, ROOT / "examples" / "plugin"], check=True)
    return folder


@pytest.fixture
def matched(installed, monkeypatch):
    monkeypatch.syspath_prepend(installed)
    from rtaad_matched import Matched

    return Matched


def test_it_passes_the_contract(matched):
    rtaad.check_decoder("matched")


def test_it_can_be_evaluated(matched, easy_trials):
    assert rtaad.evaluate(easy_trials, "matched", window=5).results[0].windows[0].low > 0.5


def test_the_contract_names_what_a_decoder_breaks(matched, monkeypatch):
    def start(self, talkers):
        def transform(eeg, envelopes):  # it forgets between blocks, and prefers the last talker
            expected = np.apply_along_axis(np.convolve, 0, envelopes, self.response)[: len(eeg)]
            return (eeg @ self.spatial)[:, None], (expected * (1 + np.arange(talkers)))[:, :, None]

        return transform

    monkeypatch.setattr(matched, "start", start)
    with pytest.raises(AssertionError, match=r"is blind to chunks.*is symmetric") as error:
        rtaad.check_decoder("matched")
    assert "save" not in str(error.value)


def test_wrong_shapes_get_one_line(matched, monkeypatch, easy_trials):
    monkeypatch.setattr(matched, "start", lambda self, talkers: lambda eeg, envelopes: (eeg, envelopes))
    with pytest.raises(rtaad.RtaadError, match="must give samples x components"):
        rtaad.train(easy_trials, "matched")
