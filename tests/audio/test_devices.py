"""Choosing devices as Windows lists them, and getting a lost one back."""

import os
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from rtaad import RtaadError
from rtaad.audio import card_stream, devices
from rtaad.audio.player import Player
from rtaad.settings.audio import AudioSettings

HOSTS = ["MME", "Windows DirectSound", "ASIO", "Windows WASAPI"]
DEVICES = [
    ("Speakers (USB Sound)", 0),
    ("Speakers (USB Sound)", 1),
    ("Studio Card ASIO", 2),
    ("Speakers (USB Sound)", 3),
    ("Line (Studio Card)", 0),
    ("Headphones (USB Sound)", 3),
]


@pytest.fixture
def windows(monkeypatch):
    """sounddevice as it is on Windows. The list gathers the arguments of the streams opened."""
    opened = []

    def stream(**arguments):
        opened.append(arguments)
        return SimpleNamespace(latency=0.01, start=lambda: None, close=lambda: None)

    sizes = {"max_input_channels": 0, "max_output_channels": 8, "default_samplerate": 48_000.0}
    module = SimpleNamespace(
        query_hostapis=lambda: [
            {"name": name, "default_output_device": number} for number, name in enumerate(HOSTS)
        ],
        query_devices=lambda: [
            {"index": number, "name": name, "hostapi": host, **sizes}
            for number, (name, host) in enumerate(DEVICES)
        ],
        default=SimpleNamespace(device={"output": 0}),
        WasapiSettings=dict,
        OutputStream=stream,
    )
    for user in (devices, card_stream):
        monkeypatch.setattr(user, "portaudio", lambda: module)
    monkeypatch.setattr(card_stream, "gc", SimpleNamespace(freeze=lambda: None))
    return opened


def test_windows_prefers_wasapi_and_then_asio(windows):
    wanted = (None, "speakers", "Speakers (USB Sound)", "studio", "speakers mme", 1)
    assert [devices.find_device(each, "output").number for each in wanted] == [3, 3, 3, 2, 0, 1]
    with pytest.raises(RtaadError, match="2 output devices match 'usb'"):
        devices.find_device("usb", "output")


@pytest.mark.parametrize(
    ("settings", "side_left", "extra"),
    [
        ({}, 7, {"auto_convert": True}),
        ({"device": "speakers mme"}, 7, None),
        ({"device": "asio"}, 5, None),
        ({"channels": (1, 2, 3, 4, 5, 6, 7, 8)}, 5, {"auto_convert": True}),
    ],
)
def test_windows_gets_its_own_order_of_surround_and_any_rate(windows, settings, side_left, extra):
    player = Player(AudioSettings(layout="surround8", **settings), 2)
    player.card.start()
    player.close()
    assert np.flatnonzero(player.layout.response(110, 0)[0] > 0.5).tolist() == [side_left - 1]
    assert [arguments["extra_settings"] for arguments in windows] == [extra]


def test_a_lost_device_is_never_replaced_by_another(windows):
    lost = devices.Device(9, "Headphones (USB Sound)", "Windows WASAPI", 0, 2, 48_000)
    assert devices.find_again(lost, "output").number == 5
    with pytest.raises(RtaadError, match="not back"):
        devices.find_again(devices.Device(5, "Earphones", "Windows WASAPI", 0, 2, 48_000), "output")


@pytest.mark.parametrize(("given", "loaded"), [({}, True), ({"SD_ENABLE_ASIO": "0"}, False)])
def test_windows_loads_asio_unless_told_not_to(tmp_path, given, loaded):
    (tmp_path / "sounddevice.py").write_text("import os; asio = 'SD_ENABLE_ASIO' in os.environ")
    script = "import sys, rtaad.audio.portaudio as p; sys.platform = 'win32'; print(p.portaudio().asio)"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | given, capture_output=True, text=True
    )
    assert done.stdout == f"{loaded}\n", done.stderr
