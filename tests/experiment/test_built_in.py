"""`calibrate` for each kind of decoder, over real LSL with no sound card. The three run at once, a booth each."""

import subprocess
from contextlib import ExitStack

import numpy as np
import pytest

import rtaad
from rtaad.simulation.demo import VOICES
from rtaad.simulation.listener import EASY
from rtaad.simulation.side_listener import SimulatedSideListener
from tests.experiment.listener import FS, Listener
from tests.support import Commands, PlainSubscriber, free_address

SHORT = "[calibration]\ncue_s = 0.3\ncheck_s = 0\ntrials = 4\nswitch_trials = 0\ntrial_s = 3"


@pytest.fixture(scope="module")
def booths(tmp_path_factory):
    """For each booth: its command, its folder, where it publishes, and its listener."""
    started = {}
    with ExitStack() as stack:
        for booth, flags in {
            "alpha": ["--decoder", "alpha"],
            "p300": ["--decoder", "p300", "--trials", 2, "--trial-seconds", 11, "--run"],
            "story": ["--decoder", "trf", "--audio", VOICES[0]],
        }.items():
            folder, publish = tmp_path_factory.mktemp(booth), free_address()
            (folder / "short.toml").write_text(SHORT)
            listener = Listener(booth, stack)
            flags += ["--config", "short.toml", "--device", "none", "--record", "me.xdf"]
            flags += ["--publish", publish, *listener.flags]
            command = stack.enter_context(Commands(folder)).start(
                "calibrate", *flags, stdin=subprocess.DEVNULL
            )
            started[booth] = command, folder, publish, listener
        yield started


def test_alpha_needs_no_sound_and_hears_no_other_booth(booths):
    command, folder, _, _ = booths["alpha"]
    command.wait_for("trial 2 of 4: attend right")
    assert command.finish() == 0
    (trial,) = rtaad.load_trials(folder / "me.xdf")
    assert trial.stimuli is None and (trial.attended == 1).sum() / trial.fs == pytest.approx(6, abs=0.5)
    model = rtaad.load_model(folder / "listener.rtaad")
    for side in (0, 1):
        new = SimulatedSideListener(FS, strength=4 * EASY).trial(20, side)
        assert rtaad.decode(model, new)[-1].label == ("left", "right")[side]


def test_one_story_trains_a_model_for_two_talkers(booths, easy_trials):
    command, folder, _, _ = booths["story"]
    assert command.finish() == 0
    (trial,) = rtaad.load_trials(folder / "me.xdf")
    assert trial.envelopes.shape[1] == 1 and (trial.attended == 0).sum() / trial.fs == pytest.approx(
        12, abs=0.5
    )
    last = rtaad.decode(rtaad.load_model(folder / "listener.rtaad"), easy_trials[0])[-1]
    assert (last.state, last.present) == ("ok", [True, True])


def test_a_program_for_the_first_release_finds_its_markers_as_they_were(booths):
    command, _, _, listener = booths["alpha"]
    assert command.finish() == 0
    pairs = [marker.split(":", 1) for marker in listener.markers]
    known = [pair for pair in pairs if pair[0] in ("trial", "cue", "attend")]
    assert known == [
        pair
        for number, side in zip("1234", "0101", strict=True)
        for pair in (["trial", number], ["cue", side], ["attend", side], ["attend", "none"])
    ]


def test_p300_is_trained_on_rtaads_own_tones_and_runs_on_into_the_closed_loop(booths):
    command, _, publish, _ = booths["p300"]
    command.wait_for("trial 3 of 3: listen freely")
    with PlainSubscriber(publish) as client:  # the listener stays with the last cue
        scores = [client.until_state("ok")["scores"] for _ in range(24)]
    assert np.diff(np.mean(scores, axis=0))[0] > 0.3 and client.seen[-1]["attended"] == 1
    assert command.stop() == 0
    assert "truncated" not in "".join(command.messages)
