"""A whole study: real Chromium, real LSL, PortAudio on JACK, and a simulated listener who hears the loudspeakers."""

import csv
import json
import re
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

import rtaad
from rtaad.audio.sound_file import SoundFile
from rtaad.recordings.provenance import live_decisions, read_provenance
from rtaad.recordings.xdf import read_xdf
from rtaad.simulation.demo import VOICES
from rtaad.streams.trial_markers import trial_marker
from tests import jack
from tests.experiment.inline import output_of, refusal_of
from tests.outputs_support import eventually
from tests.support import ROOT, free_address, free_port, need

MARKUP = "<img src=x onerror=alert(1)>, attend:1"
TRIAL_S = 7
UNTIL_KILLED = "seconds = 600"
PROTOCOL = f"""
[defaults]
files = ["Ada.wav", "Ben.wav"]
azimuths_deg = [30, -110]
layout = "surround8"
seconds = {TRIAL_S}
cue_s = 0.5

[[trial]]
kind = "calibration"
attend = "Ada"

[[trial]]
kind = "calibration"
attend = "Ben"

[[trial]]
kind = "break"
seconds = 600
instruction = "<b>Rest</b>"

[[trial]]
condition = "room"
attend = "right"
question = "{MARKUP}?"
choices = ["=1+1", "{MARKUP}"]
correct = "{MARKUP}"

[[trial]]
condition = "stereo"
layout = "stereo"
azimuths_deg = [30, -30]
attend = "right"
{UNTIL_KILLED}

[[trial]]
condition = "never run"
attend = "left"
"""
LAB = """
[audio]
device = "system"
[speech]
loop = true
[calibration]
check_s = 2
[training]
decoder = "trf"
[decoding]
window = 2
switch_interval_s = 10
"""
# The listener of the closed-loop test, who also hears the front right loudspeaker.
LISTENER = "from tests import jack_listener as j; j.AZIMUTHS_DEG += (-30,); j.OUTPUTS += (1,); j.main()"


@pytest.fixture
def booth(tmp_path):
    """The environment of a sound device with a listener in front of it, and the study's files."""
    need(jack.AVAILABLE, "JACK (jackd2)")
    for name, voice in zip(("Ada", "Ben"), VOICES, strict=True):
        with closing(SoundFile(voice, 16_000, loop=True)) as file:
            soundfile.write(tmp_path / f"{name}.wav", file.read(45 * 16_000), 16_000)
    (tmp_path / "protocol.toml").write_text(PROTOCOL)
    (tmp_path / "lab.toml").write_text(LAB)
    with (
        jack.JackServer(block_frames=1024) as server,
        subprocess.Popen([sys.executable, "-c", LISTENER], cwd=ROOT, env=server.env) as listener,
    ):
        yield server.env
        listener.kill()


def test_a_study_from_the_first_cue_to_the_table(booth, commands, page, browser, easy_model_file, tmp_path):
    port, folder = free_port(), tmp_path / "s01"
    command = ["study", tmp_path / "protocol.toml", "-o", folder, "--config", tmp_path / "lab.toml"]
    command += ["--control", 0, "--dashboard", port, "--publish", free_address()]
    study = commands.start(*command, env=booth, stdin=subprocess.DEVNULL)
    study.wait_for(f"127.0.0.1:{port}")
    screen = browser.new_page()
    screen.goto(f"http://127.0.0.1:{port}/listener")
    page.goto(f"http://127.0.0.1:{port}")
    standing = page.locator("#trial")

    def press(name, at):
        expect(standing).to_have_text(at)
        page.get_by_role("button", name=name, exact=True).click()

    press("Start", "Trial 1 of 5: ready")
    expect(page.locator("#headline")).to_have_text("Receiving EEG")
    press("Start", "Trial 2 of 5: ready")
    expect(screen.locator("#words")).to_have_text("<b>Rest</b>")
    expect(page.locator("#countdown")).to_have_text(re.compile(r"^[89]:\d\d$"))
    press("End the break", "Trial 3 of 5: break")

    press("Start", "Trial 3 of 5: ready")
    expect(page.locator("#facts")).to_contain_text("room · surround8 · closed loop")
    press("Redo 3", "Trial 3 of 5: question")
    press("Start", "Trial 3 of 5: ready")
    expect(screen.locator("#question p")).to_have_text(f"{MARKUP}?")
    assert screen.locator("img, b").count() == page.locator("#study img").count() == 0
    screen.keyboard.press("2")

    expect(standing).to_have_text("Trial 4 of 5: ready")
    page.get_by_label("Model file").fill(str(easy_model_file))
    page.get_by_role("button", name="Use", exact=True).click()
    expect(page.locator("#reply")).to_contain_text("Now decoding with")
    page.get_by_label("Quieter").click()
    expect(page.locator("#volume")).to_have_text("\u22122 dB")
    press("Start", "Trial 4 of 5: ready")
    expect(screen.locator("#cross")).to_be_visible()
    expect(page.locator("#headline")).to_have_text("Attending talker 1")
    assert page.errors == []
    eventually(lambda: trial_marker(4, "start").encode() in (folder / "run-1.xdf").read_bytes())
    study.process.kill()
    expect(page.locator("#headline")).to_have_text("No connection to rtaad")
    (tmp_path / "protocol.toml").write_text(PROTOCOL.replace(UNTIL_KILLED, ""))

    assert "--resume" in refusal_of(*command)
    study = commands.start(*command, "--resume", env=booth, stdin=subprocess.DEVNULL)
    press("Start", "Trial 4 of 5: ready")
    expect(page.locator("#volume")).to_have_text("\u22122 dB")
    press("Skip", "Trial 5 of 5: ready")
    expect(screen.locator("#words")).to_contain_text("Thank you")
    press("Finish", "All trials are done")
    assert study.finish() == 0
    screen.close()

    check_what_was_kept(folder, easy_model_file)
    check_the_table(folder)
    for run in ("run-1.xdf", "run-2.xdf"):
        check_that_decode_repeats(folder / run)


def check_what_was_kept(folder, second_model):
    with (folder / "trials.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(row["run"], row["trial"], row["outcome"]) for row in rows] == [
        *(("run-1", "1", "done"), ("run-1", "2", "done")),
        *(("run-1", "3", "spoiled"), ("run-1", "3", "done")),
        *(("run-1", "4", "unfinished"), ("run-2", "4", "done")),
    ]
    assert (rows[3]["answer"], rows[3]["correct"], rows[2]["answer"]) == (MARKUP, "1", "")
    trials = rtaad.load_trials(folder / "run-1.xdf")
    labelled_s = sum((trial.attended_per_sample() >= 0).sum() / trial.fs for trial in trials)
    assert labelled_s == pytest.approx(3 * TRIAL_S, abs=1)

    first, second = (read_provenance(read_xdf(folder / f"run-{number}.xdf")[0]) for number in (1, 2))
    assert [model.files[0].path for model in first.models] == [
        str(folder / "listener.rtaad"),
        str(second_model),
    ]
    assert [model.files[0].path for model in second.models] == [str(second_model)]
    assert {file.kind for file in first.files if file.sha256} >= {"protocol", "audio"}


def check_the_table(folder):
    results = json.loads(output_of("evaluate", folder, "--json"))["results"]
    conditions = {row["condition"]: row for row in results}
    assert {name: (row["decoder"], row["trials"]) for name, row in conditions.items()} == {
        "room": ("live", 1),
        "stereo": ("live", 1),
    }
    assert (conditions["room"]["questions"], conditions["room"]["answers_correct"]) == (1, 1)
    assert all(row["tracking"][0]["accuracy"] > 0.7 for row in conditions.values())


def check_that_decode_repeats(path):
    live = [each for each in live_decisions(read_xdf(path)[0]) if each.state == "ok"]
    lines = output_of("decode", path).splitlines()
    again = [each for each in map(json.loads, lines) if each["state"] == "ok"]
    assert len(live) > 10 and min(min(each.gains_db) for each in live) < -3
    assert [(each["seq"], each["attended"]) for each in again] == [(each.seq, each.attended) for each in live]
    for key in ("probabilities", "gains_db"):
        np.testing.assert_allclose(
            [each[key] for each in again], [getattr(each, key) for each in live], atol=1e-9
        )
