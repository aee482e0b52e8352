"""`calibrate` for each kind of decoder, over real LSL with no sound card. The three run at once, a booth each."""

import os
import subprocess
from contextlib import ExitStack, closing, suppress

import numpy as np
import pylsl
import pytest

import rtaad
from rtaad.lsl.outlet import Outlet
from rtaad.simulation.demo import VOICES
from rtaad.simulation.listener import EASY
from rtaad.simulation.side_listener import SimulatedSideListener
from rtaad.streams.stream import StreamHeader
from tests.outputs_support import eventually, repeating
from tests.support import PATIENCE_S, Commands, PlainSubscriber, free_address

FS = 128.0
SHORT = "[calibration]\ncue_s = 0.3\ncheck_s = 0\ntrials = 4\nswitch_trials = 0\ntrial_s = 3"


class Listener:
    """Obeys one booth's cues: more alpha on the cued side, and a P300 to that side's targets."""

    def __init__(self, booth, stack):
        self._head = SimulatedSideListener(FS, strength=4 * EASY)
        labels = tuple(self._head.channels)
        header = StreamHeader(f"amplifier {booth}", "EEG", len(labels), FS, labels=labels)
        self._eeg = stack.enter_context(closing(Outlet(header)))
        self._name, self._cues = f"rtaad-cues@{booth}", None
        self._side, self._noticed, self._sent = -1, [], 0
        stack.enter_context(repeating(self._send, 0.04))

    def _send(self, _):
        """No EEG until the cues are connected, so that no trial starts before."""
        if self._cues is None:
            for info in pylsl.resolve_byprop("name", self._name, timeout=1):
                self._cues = pylsl.StreamInlet(info, recover=False)
                self._cues.open_stream(PATIENCE_S)
                self._start = pylsl.local_clock()
            return
        with suppress(pylsl.util.LostError):
            for (text,), stamp in zip(*self._cues.pull_chunk(), strict=True):
                if text.startswith("cue:"):
                    self._side = int(text[4:])
                elif text == f"stimulus:{self._side}:1":
                    self._noticed.append(stamp)
        stamps = self._start + np.arange(self._sent, (pylsl.local_clock() - self._start) * FS) / FS
        self._sent += len(stamps)
        eeg, _ = self._head.next(len(stamps), self._side)
        for stamp in self._noticed[-3:]:
            eeg[:, self._head.channels.index("Pz")] += 40 * np.exp(-(((stamps - stamp - 0.4) / 0.1) ** 2))
        if len(stamps):
            self._eeg.push(stamps, eeg.astype(np.float32))


@pytest.fixture(scope="module")
def booths(tmp_path_factory):
    """For each booth: its command, its folder, and where it publishes."""
    started = {}
    with ExitStack() as stack:
        for booth, flags in {
            "alpha": ["--decoder", "alpha"],
            "p300": ["--decoder", "p300", "--trials", 2, "--trial-seconds", 11, "--run"],
            "story": ["--decoder", "trf", "--audio", VOICES[0]],
        }.items():
            folder, publish = tmp_path_factory.mktemp(booth), free_address()
            (folder / "short.toml").write_text(SHORT)
            Listener(booth, stack)
            flags += [
                "--config",
                "short.toml",
                "--device",
                "none",
                "--publish",
                publish,
                "--record",
                "me.xdf",
            ]
            flags += ["--booth", booth, "--eeg", f"amplifier {booth}"]
            command = stack.enter_context(Commands(folder)).start(
                "calibrate", *flags, stdin=subprocess.DEVNULL
            )
            started[booth] = command, folder, publish
        yield started


def test_alpha_needs_no_sound_and_hears_no_other_booth(booths):
    command, folder, _ = booths["alpha"]
    command.wait_for("trial 2 of 4: attend right")
    assert command.finish() == 0
    (trial,) = rtaad.load_trials(folder / "me.xdf")
    assert trial.stimuli is None and (trial.attended == 1).sum() / trial.fs == pytest.approx(6, abs=0.5)
    model = rtaad.load_model(folder / "listener.rtaad")
    for side in (0, 1):
        new = SimulatedSideListener(FS, strength=4 * EASY).trial(20, side)
        assert rtaad.decode(model, new)[-1].label == ("left", "right")[side]


def test_one_story_trains_a_model_for_two_talkers(booths, easy_trials):
    command, folder, _ = booths["story"]
    assert command.finish() == 0
    (trial,) = rtaad.load_trials(folder / "me.xdf")
    assert trial.envelopes.shape[1] == 1 and (trial.attended == 0).sum() / trial.fs == pytest.approx(
        12, abs=0.5
    )
    last = rtaad.decode(rtaad.load_model(folder / "listener.rtaad"), easy_trials[0])[-1]
    assert (last.state, last.present) == ("ok", [True, True])


def test_p300_is_trained_on_rtaads_own_tones_and_runs_on_into_the_closed_loop(booths):
    command, _, publish = booths["p300"]
    command.wait_for("trial 3 of 3: listen freely")
    with PlainSubscriber(publish) as client:  # the listener stays with the last cue
        scores = [client.until_state("ok")["scores"] for _ in range(24)]
    assert np.diff(np.mean(scores, axis=0))[0] > 0.3 and client.seen[-1]["attended"] == 1
    assert command.stop() == 0
    assert "truncated" not in "".join(command.messages)


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_the_terminal_runs_a_study_and_a_pause_spoils_its_trial(commands, easy_model_file, tmp_path):
    (tmp_path / "p.csv").write_text(
        "files,seconds,cue_s,attend,question,choices\n"
        + "".join(f"{VOICES[0]}|{VOICES[1]},{seconds},0,left,Who?,her|him\n" for seconds in (10, 0.5))
    )
    (tmp_path / "lab.toml").write_text("[calibration]\ncheck_s = 0\n[speech]\nloop = true")
    address, (keys, terminal) = free_address(), os.openpty()
    with ExitStack() as stack:
        stack.callback(os.close, keys)
        stack.callback(os.close, terminal)
        Listener("keys", stack)
        flags = [
            "--model",
            easy_model_file,
            "--device",
            "none",
            "--control",
            address,
            "--publish",
            free_address(),
        ]
        flags += ["--config", "lab.toml", "--booth", "keys", "--eeg", "amplifier keys"]
        study = commands.start("study", "p.csv", "-o", "s", *flags, stdin=terminal)

        def type_at(prompt, line):
            study.wait_for(prompt)
            os.write(keys, f"{line}\n".encode())

        type_at("press Enter to start trial 1 of 2", "")
        with rtaad.Controller(address) as controller:
            eventually(lambda: controller.status()["study"]["phase"] == "trial")
            with pytest.raises(rtaad.RtaadError, match="cannot start while"):
                controller.send("start")
            with pytest.raises(rtaad.RtaadError, match="only trial 1"):
                controller.send("skip", trial=2)
            controller.pause()
            study.wait_for("trial 1 is spoiled, and will be redone: the service is paused")
            controller.resume()
        type_at("press Enter to start trial 1 of 2", "s")
        type_at("press Enter to start trial 2 of 2", "")
        type_at("question: Who?  1: her  2: him", "3")
        type_at("not among the choices", "2")
        type_at("all trials are done", "")
        assert study.finish() == 0
    assert (tmp_path / "s" / "trials.csv").read_text().splitlines()[1:] == [
        "run-1,1,spoiled,test,closed,stereo,closed,,,,",
        "run-1,2,done,test,closed,stereo,closed,,Who?,him,",
    ]
    again = commands.start("study", "p.csv", "-o", "s", "--resume", *flags)
    assert again.finish() == 0 and "already done" in "".join(again.messages)
    (tmp_path / "p.csv").write_text((tmp_path / "p.csv").read_text().replace("left", "right"))
    changed = commands.start("study", "p.csv", "-o", "s", "--resume", *flags)
    assert changed.finish() and "is not trial 2 of this protocol" in "".join(changed.messages)
