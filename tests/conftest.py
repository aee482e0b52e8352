"""Fixtures for all tests. Importing this first keeps LSL on loopback, in child processes too."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

from rtaad.lsl.loopback import LOOPBACK_CONFIG

# A session and ports of its own hide this process's streams from tests that run beside it, and the reverse.
_folder = tempfile.TemporaryDirectory(prefix="rtaad-tests-")
_config = Path(_folder.name, "lsl_api.cfg")
_text = LOOPBACK_CONFIG.replace("[lab]", f"[lab]\nSessionID = tests-{os.getpid()}")
_config.write_text(_text.replace("[ports]", f"[ports]\nBasePort = {17000 + 40 * (os.getpid() % 300)}"))
os.environ["LSLAPICFG"] = str(_config)
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, max_examples=20, deadline=None, database=None)
settings.load_profile("seeded")

import rtaad  # noqa: E402
from rtaad.simulation.listener import EASY, SimulatedListener  # noqa: E402
from tests.support import SHARED, Commands, need  # noqa: E402


def pytest_sessionstart(session):
    """Fill numba's cache once before the workers start, or each of them and their commands would at once."""
    if getattr(session.config.option, "numprocesses", None) and not hasattr(session.config, "workerinput"):
        trials = rtaad.simulate_trials(3, 10.0)
        for decoder in ("trf", "likelihood"):
            rtaad.decode(rtaad.train(trials, decoder), trials[0])
        sound = np.random.default_rng(0).normal(size=(48_000, 4))
        rtaad.envelope(rtaad.separate(sound, 16_000, "hearing-aids-4", [60, -60]).talkers, 16_000, 64)


@pytest.fixture(scope="session")
def shared_data():
    need((SHARED / "data").is_dir(), "the real recordings in ../shared/data")
    return SHARED / "data"


@pytest.fixture
def commands(tmp_path):
    """Starts `rtaad` commands in the background, and stops them after the test."""
    with Commands(tmp_path) as started:
        yield started


@pytest.fixture(scope="session")
def easy_trials():
    """Six trials of 30 s from one easy simulated listener, at 128 Hz."""
    return SimulatedListener(128.0, strength=EASY).trials(6, 30.0)


@pytest.fixture(scope="session")
def easy_model(easy_trials):
    """A `trf` model that has not seen the last two of `easy_trials`."""
    return rtaad.train(easy_trials[:4], "trf")


@pytest.fixture(scope="session")
def easy_model_file(easy_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "easy.rtaad"
    easy_model.save(path)
    return path
