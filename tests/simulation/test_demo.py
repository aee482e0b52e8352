import os
import re
import socket
import urllib.request
from contextlib import closing, suppress

import pylsl
import pytest

import rtaad
from rtaad.lsl.outlet import Outlet
from rtaad.settings.outputs import OutputSettings
from rtaad.simulation.demo_room import AZIMUTHS_DEG
from rtaad.streams.stream import StreamHeader
from tests.support import PATIENCE_S, PlainSubscriber, free_address, refusal


def test_demo_follows_a_switch_silently_beside_another_amplifier_and_a_taken_port(commands, tmp_path):
    (tmp_path / "sounddevice.py").write_text("raise OSError('PortAudio library not found')")
    with closing(Outlet(StreamHeader("rtaad-simulated", "EEG", 24, 250.0))):
        with socket.socket() as taken:
            with suppress(OSError):  # then something else has taken it
                taken.bind(("127.0.0.1", int(OutputSettings().publish.rpartition(":")[2])))
                taken.listen()
            demo = commands.start("demo", "--seconds", 16, env=os.environ | {"PYTHONPATH": str(tmp_path)})
            demo.wait_for("uses a free port")
        address = re.search(r"tcp://[\d.:]+\d", demo.wait_for("publishing on"))[0]
        demo.wait_for("running silently: PortAudio")
        demo.wait_for("simulated")
        with urllib.request.urlopen(re.search(r"http://\S+", demo.wait_for("dashboard"))[0]) as page:
            assert b"rtaad" in page.read()
        assert pylsl.resolve_byprop("name", "rtaad", timeout=PATIENCE_S)
        with PlainSubscriber(address) as client:
            client.until(lambda message: message["label"] == "Ben" and message["gains_db"][0] < -3)
        assert demo.finish() == 0
    assert any(re.match(r" *\d+ s +Ben +Ben ", line) for line in demo.lines)
    assert "1 of 1 switches were followed" in demo.lines[-1]
    assert "\x1b" not in "".join(demo.lines)


@pytest.mark.parametrize("decoder", ["alpha", "p300"])
def test_side_demos_decode_until_they_are_stopped(commands, decoder):
    address = free_address()
    demo = commands.start("demo", "--decoder", decoder, "--publish", address, "--seconds", "inf")
    another = StreamHeader("rtaad-simulated-markers", "Markers", 1, 0.0, "string", "another-demo")
    with PlainSubscriber(address) as client, closing(Outlet(another)):
        demo.wait_for("'another-demo') alone")
        client.until(lambda message: message["label"] == "left" and message["probabilities"][0] > 0.9)
    assert demo.stop() == 0
    assert "decisions were right" in demo.lines[-1]


def test_the_demo_finds_its_talkers_in_a_room_and_takes_commands(commands):
    address, control = free_address(), free_address()
    flags = ("--publish", address, "--control", control, "--device", "none", "--seconds", "inf")
    demo = commands.start("demo", "--microphones", *flags)
    with PlainSubscriber(address) as client:
        client.until(lambda message: message["label"] == "Ada" and message["gains_db"][1] < -6)
        with rtaad.Controller(control) as controller:
            controller.set(volume_db=-10, min_gain_db=0)
        client.until(lambda message: message["state"] == "ok" and not any(message["gains_db"]))
    assert demo.stop() == 0
    assert any(re.match(r" *\d+ s +Ada +Ada ", line) for line in demo.lines)
    found_deg = re.findall(r"is at (\S+) degrees", "".join(demo.messages))
    assert list(map(float, found_deg)) == pytest.approx(AZIMUTHS_DEG, abs=15)


def test_a_port_that_was_asked_for_is_not_swapped_for_another():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "--publish" in refusal("demo", "--publish", f"tcp://127.0.0.1:{taken.getsockname()[1]}")
