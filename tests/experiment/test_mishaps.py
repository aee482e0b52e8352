"""What cuts a trial short. Each such trial is ten minutes long, so that it cannot end first."""

import csv
import os
import subprocess
import threading
from contextlib import ExitStack

import pytest

import rtaad
from rtaad.experiment.logbook import Logbook
from rtaad.experiment.opening import decoding, service_config
from rtaad.experiment.protocol import Protocol
from rtaad.experiment.runner import Conduct, Runner
from rtaad.experiment.session import Session, in_background
from rtaad.model.untrained import untrained_model
from rtaad.recordings.trials import read_trials
from rtaad.service import recorder
from rtaad.service.launch import open_service
from rtaad.settings.config import Config
from rtaad.settings.protocol import TrialSettings
from rtaad.settings.training import TrainingSettings
from rtaad.settings.validate import validate
from rtaad.simulation.demo import VOICES
from rtaad.streams.trial_markers import trial_marker
from tests import jack
from tests.experiment.inline import output_of, refusal_of
from tests.experiment.listener import FS, Listener
from tests.outputs_support import eventually
from tests.support import PATIENCE_S, free_address, need

LAB = "[calibration]\ncheck_s = 0\n[speech]\nloop = true"


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_the_terminal_runs_a_study_and_a_pause_spoils_its_trial(
    commands, easy_model_file, tmp_path, monkeypatch, caplog
):
    (tmp_path / "p.csv").write_text(
        "files,seconds,cue_s,attend,question,choices\n"
        + "".join(f"{VOICES[0]}|{VOICES[1]},{seconds},0,left,Who?,her|him\n" for seconds in (600, 0.5))
    )
    (tmp_path / "lab.toml").write_text(LAB)
    address, (keys, terminal) = free_address(), os.openpty()
    with ExitStack() as stack:
        stack.callback(os.close, keys)
        stack.callback(os.close, terminal)
        flags = ["--model", easy_model_file, "--device", "none", "--config", "lab.toml"]
        flags += ["--control", address, "--publish", free_address(), *Listener("keys", stack).flags]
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
    monkeypatch.chdir(tmp_path)
    with caplog.at_level("INFO", "rtaad"):
        output_of("study", "p.csv", "-o", "s", "--resume", *flags)
    assert "already done" in caplog.text
    (tmp_path / "p.csv").write_text((tmp_path / "p.csv").read_text().replace("left", "right"))
    assert "is not trial 2 of this protocol" in refusal_of("study", "p.csv", "-o", "s", "--resume", *flags)


def test_lost_sound_and_lost_eeg_spoil_the_trial_and_what_was_learnt_is_kept(commands, easy_trials, tmp_path):
    need(jack.AVAILABLE, "JACK (jackd2)")
    (tmp_path / "p.csv").write_text(f"files,seconds,cue_s,attend\n{VOICES[0]}|{VOICES[1]},600,0,left")
    (tmp_path / "lab.toml").write_text(LAB)
    # Learning takes minutes of real time, so the study goes on from a model that has learnt before.
    engine = rtaad.Engine(untrained_model(easy_trials[0].channels, FS, TrainingSettings(), True), adapt=True)
    for trial in easy_trials[:2]:
        engine.push(trial.eeg, trial.envelopes)
    engine.model.save(tmp_path / "learnt.rtaad")
    with ExitStack() as stack:
        device, listener = stack.enter_context(jack.JackServer(1024)), Listener("losses", stack)
        flags = ["p.csv", "-o", "s", "--config", "lab.toml", "--model", "learnt.rtaad", "--adapt"]
        flags += ["--publish", free_address(), *listener.flags]
        study = commands.start(
            "study", *flags, "--device", "system", env=device.env, stdin=subprocess.DEVNULL
        )
        study.wait_for("trial 1 of 1: attend")
        device.stop()
        study.wait_for("trial 1 is spoiled, and will be redone: the sound device")
        study.wait_for("trial 1 waits, as the sound device is gone")
        device.start()
        study.wait_for("trial 1 of 1: attend")
        listener.unplugged = True
        study.wait_for("trial 1 is spoiled, and will be redone: no EEG arrives")
        study.wait_for("trial 1 waits, as no EEG arrives")
        listener.unplugged = False
        study.wait_for("trial 1 of 1: attend")
        assert study.stop() == 130
    with (tmp_path / "s" / "trials.csv").open(encoding="utf-8-sig") as file:
        assert {row["outcome"] for row in csv.DictReader(file)} == {"spoiled"}
    recorded = read_trials(tmp_path / "s" / "run-1.xdf", Config(), labelled=False)
    assert recorded and not any((trial.attended_per_sample() >= 0).any() for trial in recorded)
    resumed = Logbook([tmp_path / "s" / "run-1.xdf"], tmp_path / "s" / "run-2.xdf")
    assert resumed.last_model == tmp_path / "s" / "run-1-adapted.rtaad"
    assert "adapted on" in str(rtaad.load_model(resumed.last_model))


def test_a_long_recording_goes_on_in_a_new_file_between_trials(
    easy_model, easy_model_file, monkeypatch, tmp_path
):
    sections = {"booth": {"name": "long"}, "eeg": {"stream": "amplifier long"}, "audio": {"device": "none"}}
    config = validate(
        Config, sections | {"calibration": {"check_s": 0, "cue_s": 0.1}, "speech": {"loop": True}}
    )
    files = tuple(map(str, VOICES))
    rows = [TrialSettings(files=files, attend=("0",), seconds=seconds) for seconds in (0.5, 0.5, 600)]
    protocol, stop = Protocol(rows, config, False, [easy_model_file]), threading.Event()
    paths = [tmp_path / name for name in ("run.xdf", "run-2.xdf")]
    with ExitStack() as stack:
        Listener("long", stack)
        service = open_service(easy_model, service_config(protocol), stack, record=paths[0], publishes=False)
        session = Session(service, Logbook([], paths[0]), stop)
        stack.enter_context(decoding(session, protocol, []))
        running = in_background(Runner(session, protocol, Conduct(tuple, start_hint="start")).run, "study")
        stack.callback(running.exception)
        stack.callback(stop.set)

        def at(phase, number):
            now = session.desk.report
            return eventually(
                lambda: (state := now())["phase"] == phase and state["trial"] == number and state
            )

        at("ready", 1)
        session.desk.start()
        assert at("ready", 2)["redo"] == 1
        with monkeypatch.context() as patch:
            patch.setattr(recorder, "MAX_FILE_BYTES", 1.9 * paths[0].stat().st_size)
            session.desk.start()
            eventually(paths[1].exists)
        at("ready", 3)
        with pytest.raises(rtaad.RtaadError, match="only trial 2"):
            session.desk.redo(1)
        session.desk.start()
        at("trial", 3)
        monkeypatch.setattr(recorder, "MAX_FILE_BYTES", paths[1].stat().st_size)
        assert "trial 3 did not fit in" in str(running.exception(PATIENCE_S))
    resumed = Logbook(service.recorder.paths, tmp_path / "next.xdf")
    assert resumed.recordings() == session.logbook.recordings() == paths
    assert resumed.finished(protocol.preview()) == {1, 2}


def test_a_skipped_trial_that_was_called_back_is_still_to_do(tmp_path):
    trials = Protocol([], Config(training=TrainingSettings(decoder="alpha")), calibrate=True).preview()
    logbook = Logbook([], path := tmp_path / "run.xdf")
    for number, word in ((1, "skipped"), (2, "spoiled"), (2, "skipped"), (1, "spoiled")):
        logbook.note(path, 0.0, trial_marker(number, word))
    assert logbook.finished(trials) == {2}
