"""The dashboard's server, and what it makes of the EEG."""

import http.client
import json
import socket
import tracemalloc
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import numpy as np
import pylsl
import pytest
import pyxdf

from rtaad.dashboard import monitor
from rtaad.dashboard.http_server import MAX_CONNECTIONS
from rtaad.dashboard.montage import scalp_positions
from rtaad.dashboard.scope import Scope
from rtaad.dashboard.server import Dashboard
from rtaad.errors import RtaadError
from rtaad.service.observer import Status
from rtaad.simulation.listener import CAP, SimulatedListener
from rtaad.streams.amplifiers import EegLayout
from rtaad.streams.stream import Chunk, StreamHeader
from tests.outputs_support import decision, eventually
from tests.support import PATIENCE_S

HEADER = StreamHeader("amplifier", "EEG", len(CAP), 250.0)
LAYOUT = EegLayout("", tuple(range(len(CAP))), CAP, 1.0, False)


@pytest.fixture
def board():
    with Dashboard(0, Status(eeg=HEADER, layout=LAYOUT, true_rate_hz=np.float64(250))) as dashboard:
        yield dashboard


def ask(board, path="/", method="GET", **headers):
    with closing(http.client.HTTPConnection(urlsplit(board.url).netloc, timeout=PATIENCE_S)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()


def test_serves_only_its_own_pages_to_its_own_name(board):
    assert board.url.startswith("http://127.0.0.1:")
    assert ask(board)[0] == ask(board, "/main.js", Host="localhost:9000")[0] == 200
    for host in ("rebound.example", "127.0.0.1.example", "localhost@rebound.example", ""):
        assert ask(board, Host=host)[0] == ask(board, "/snapshot", Host=host)[0] == 403
    for path in ("/../server.py", "/%2e%2e/server.py", "/snapshot?page=-1"):
        assert ask(board, path)[0] == 404
    assert ask(board, "/snapshot", "POST")[0] == 501


def test_a_port_in_use_is_named(board):
    port = urlsplit(board.url).port
    with pytest.raises(RtaadError, match=f"port {port}.*--dashboard"):
        Dashboard(port, Status())


def test_connections_are_limited_and_freed(board):
    address = ("127.0.0.1", urlsplit(board.url).port)

    def answers():
        try:
            return ask(board)[0] == 200
        except OSError:
            return False

    with ExitStack() as stack:
        for _ in range(MAX_CONNECTIONS):
            stack.enter_context(socket.create_connection(address))
        assert not answers()
    eventually(answers)


def test_a_tab_that_stops_reading_costs_bounded_memory_and_holds_up_nobody(board, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(pylsl, "local_clock", lambda: now[0])
    with socket.create_connection(("127.0.0.1", urlsplit(board.url).port)) as frozen:
        ask(board, "/snapshot")
        frozen.sendall(b"GET /snapshot HTTP/1.1\r\nHost: localhost\r\n\r\n" * 20)
        tracemalloc.start()
        for hop in range(14_400):  # an hour: 170 MB, if it were kept
            now[0] = hop / 4
            board.on_samples("eeg", HEADER, Chunk(np.zeros(62), np.ones((62, len(CAP)))))
            board.on_decision(decision(hop, time=now[0]))
            board.on_cue(now[0], hop % 2)
        kept_bytes, _ = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        assert kept_bytes < 3e6
        assert json.loads(ask(board, "/snapshot")[1])["decision"]["seq"] == 14_399


def test_never_shows_an_old_decision_as_the_state(board, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(pylsl, "local_clock", lambda: now[0])
    assert board.snapshot(0)["state"] == "no_signal"
    board.on_samples("eeg", HEADER, Chunk(np.zeros(1), np.ones((1, len(CAP)))))
    assert board.snapshot(0)["state"] == "recording"
    board.on_decision(decision())
    assert board.snapshot(0)["state"] == "ok"
    now[0] = monitor.HISTORY_S
    assert (board.snapshot(0)["state"], board.snapshot(0)["decision"]) == ("stalled", None)


def faults(view):
    return {label: quality for label, quality in zip(CAP, view["quality"], strict=True) if quality != "good"}


@pytest.mark.parametrize("fs", [20.0, 250.0, 2048.0])
@pytest.mark.parametrize("unreferenced", [False, True])
def test_finds_bad_channels_whatever_the_chunks(fs, unreferenced):
    random = np.random.default_rng(0)
    eeg = np.array(SimulatedListener(fs).trial(7, 0).eeg)
    eeg += unreferenced * random.normal(0, 2000, (len(eeg), 1))
    eeg[:, 2], eeg[:, 3] = 187_500, np.nan
    eeg[:, 4] += random.normal(0, 1000, len(eeg))
    whole, chunked = (Scope(EegLayout("", LAYOUT.columns, CAP, 1.0, unreferenced), fs) for _ in range(2))
    whole.push([eeg])
    for chunk in np.array_split(eeg, 333):
        chunked.push([chunk])
    view = whole.view(0, ["o2", "not in the cap"])
    assert faults(view) == {"F3": "flat", "F4": "flat", "C3": "noisy", "O2": "noisy"}
    np.testing.assert_allclose(chunked.view(0, [])["traces"], view["traces"], atol=1)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_traces_keep_the_scale_of_the_eeg_and_lose_offset_and_hum(mains_hz):
    times = np.arange(3500)[:, None] / 500
    volts = 1e-6 * (30_000 + 20 * np.sin(2 * np.pi * 4 * times) + 50 * np.sin(2 * np.pi * mains_hz * times))
    scope = Scope(EegLayout("", (1,), ("Cz",), 1e6, False), 500.0)
    scope.push([np.hstack([times, volts])])
    view = scope.view(0, [])
    assert np.abs(view["traces"]).max() * view["spacing_uv"] / 100 == pytest.approx(20, rel=0.1)


def test_only_real_electrode_names_are_placed_on_the_scalp():
    assert scalp_positions(["Cz", "T8", "EX1"]) == [(0, 0), (1, 0), None]
    assert not any(scalp_positions([f"{bank}{number}" for bank in "ABCD" for number in range(1, 33)]))


@pytest.mark.parametrize(("name", "railed"), [("smarting-250hz", 6), ("smarting-500hz", 18)])
def test_finds_the_railed_channels_of_a_real_amplifier(shared_data, name, railed):
    (stream,), _ = pyxdf.load_xdf(shared_data / "xdf" / f"{name}.xdf", select_streams=[{"type": "EEG"}])
    scope = Scope(LAYOUT, float(stream["info"]["nominal_srate"][0]))
    scope.push([stream["time_series"]])
    assert scope.view(0, [])["quality"].count("flat") == railed
