"""The commands from end to end, each in a process of its own."""

import json
import socket
import subprocess

import numpy as np
import pylsl
import pytest

from tests.fake_amplifier import FakeAmplifier
from tests.outputs_support import checked
from tests.support import (
    PATIENCE_S,
    PlainSubscriber,
    command_line,
    free_address,
    refusal,
    run_rtaad,
    save_npz,
)


@pytest.mark.parametrize("first", ["run", "replay"])
def test_a_real_recording_decodes_live_as_it_does_offline(first, shared_data, commands, tmp_path):
    folder, model, address = shared_data / "cocktail", tmp_path / "cocktail.rtaad", free_address()
    trained = run_rtaad("train", *(folder / f"trial-{n}.npz" for n in range(1, 5)), "-o", model)
    assert "expected two-way accuracy" in trained.stderr
    flags = ("--model", model, "--smoothing", "none")
    offline = list(map(checked, run_rtaad("decode", folder / "trial-5.xdf", *flags).stdout.splitlines()))
    from_npz = list(map(checked, run_rtaad("decode", folder / "trial-5.npz", *flags).stdout.splitlines()))
    np.testing.assert_allclose([m["scores"] for m in offline], [m["scores"] for m in from_npz], atol=1e-6)

    starts = {
        "run": (("run", *flags, "--publish", address), "publishing"),
        "replay": (("replay", folder / "trial-5.xdf", "--wait", PATIENCE_S), "sending"),
    }
    started = {}
    with PlainSubscriber(address) as subscriber:
        for name in sorted(starts, key=lambda name: name != first):
            started[name] = commands.start(*starts[name][0])
            started[name].wait_for(starts[name][1])
        inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", "rtaad", timeout=PATIENCE_S)[0], recover=False)
        inlet.open_stream(PATIENCE_S)
        started["replay"].wait_for("playing")
        live = [subscriber.until_state("ok") for _ in range(40)]
    markers = {}
    while live[-1]["seq"] not in markers:
        message = json.loads(inlet.pull_sample(PATIENCE_S)[0][0])
        markers[message["seq"]] = message
    assert [markers[message["seq"]] for message in live[-10:]] == live[-10:]

    expected = [message for message in offline if message["state"] == "ok"][:40]
    assert np.mean([a["attended"] == b["attended"] for a, b in zip(live, expected, strict=True)]) >= 0.95
    np.testing.assert_allclose([m["scores"] for m in live], [m["scores"] for m in expected], atol=2e-3)
    assert [command.stop() for command in started.values()] == [0, 0]


def test_with_no_input_it_keeps_publishing_the_state(commands, easy_model_file):
    address = free_address()
    service = commands.start("run", "--model", easy_model_file, "--publish", address)
    with PlainSubscriber(address) as subscriber:
        beats = [subscriber.until(lambda message: True) for _ in range(4)]
    assert {(beat["state"], beat["attended"]) for beat in beats} == {("no_signal", None)}
    assert (np.diff([beat["time"] for beat in beats]) > 0).all()
    assert "rtaad" in [
        json.loads(line)["name"] for line in run_rtaad("streams", "--json").stdout.splitlines()
    ]
    assert service.stop() == 0


def last_words(commands, *arguments):
    command = commands.start(*arguments, "--publish", free_address())
    assert command.finish() == 1
    return command.messages[-1]


def test_two_candidate_streams_are_named_and_a_flag_chooses(commands, easy_model_file):
    with FakeAmplifier("left desk"), FakeAmplifier("right desk", speech=False):
        said = last_words(commands, "run", "--model", easy_model_file)
        assert all(words in said for words in ("2 EEG streams", "left desk", "right desk", "--eeg"))
        address = free_address()
        with PlainSubscriber(address) as subscriber:
            commands.start(
                "run", "--model", easy_model_file, "--window", 1, "--publish", address, "--eeg", "Left Desk"
            )
            subscriber.until_state("ok")


def test_wrong_channels_are_named(commands, easy_model_file, easy_trials, tmp_path):
    labels = tuple(f"X{number}" for number in range(24))
    with FakeAmplifier(labels=labels):
        assert "lacks 24 of the model's 24 channels" in last_words(
            commands, "run", "--model", easy_model_file
        )
    file = save_npz(tmp_path / "other cap.npz", easy_trials[0].replace(channels=labels))
    assert "use a model trained with this cap" in refusal("decode", file, "--model", easy_model_file)


def test_a_port_in_use_gives_one_line(easy_model_file):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert "--publish" in refusal(
            "run", "--model", easy_model_file, "--publish", f"tcp://127.0.0.1:{port}"
        )
        assert "--dashboard" in refusal("run", "--model", easy_model_file, "--dashboard", port)


@pytest.mark.parametrize(
    "arguments, words",
    [
        (["run", "--model", "absent.rtaad"], "no model file"),
        (["run", "--model", __file__], "damaged or is not an rtaad model"),
        (["run", "--decoder", "trf"], "rtaad train"),
        (["run", "--window", "soon"], "--window"),
        (["run", "--window", "0"], "window is 0 s"),
        (["train", "absent.npz", "-o", "no/such/folder/me.rtaad"], "no folder"),
        (["train", "-o", __file__, "absent.npz"], "exists and is not a model"),
        (["rnu"], "run"),
    ],
)
def test_a_mistake_gives_one_line(arguments, words):
    assert words in refusal(*arguments)


def test_decode_ends_quietly_when_its_reader_leaves(easy_model_file, easy_trials, tmp_path):
    file = save_npz(tmp_path / "trial.npz", easy_trials[-1])
    # So short a hop prints more than a pipe holds.
    command = command_line("decode", file, "--model", easy_model_file, "--hop", 0.01)
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as decode:
        assert checked(decode.stdout.readline())["seq"] == 0
        decode.stdout.close()
        assert decode.stderr.read() == ""
    assert decode.returncode == 1  # the rest was not decoded


def test_flags_override_the_config(easy_model_file, easy_trials, tmp_path):
    file, config = save_npz(tmp_path / "trial.npz", easy_trials[-1]), tmp_path / "lab.toml"
    config.write_text('[decoding]\nhop = 3\nwindow = 9\n[speech]\ntalkers = ["Ada", "Ben"]\n')
    output = run_rtaad("decode", file, "--model", easy_model_file, "--config", config, "--window", 6).stdout
    assert [json.loads(line)["label"] for line in output.splitlines()] == [None] + 9 * ["Ben"]
