"""Commands from the page, with a real service behind it."""

import http.client
import json
import threading
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from rtaad.dashboard.http_server import MAX_COMMAND_BYTES, TOKEN_HEADER
from rtaad.dashboard.server import Dashboard
from rtaad.lsl.outlet import Outlet
from rtaad.service.launch import open_service
from rtaad.settings.config import Config
from rtaad.settings.validate import validate
from rtaad.simulation.listener import CAP
from rtaad.streams.stream import StreamHeader
from tests.outputs_support import LiveListener, repeating
from tests.support import PATIENCE_S

PAUSE = json.dumps({"command": "pause"})


@pytest.fixture
def serve(easy_model):
    """Starts a service with its dashboard, and gives both."""
    with ExitStack() as stack:

        def started(control):
            config = validate(Config, {"control": {"address": "0" if control else ""}})
            service = open_service(easy_model, config, stack, publishes=False)
            board = stack.enter_context(Dashboard(0, service.status))
            board.attach(service)
            stop = threading.Event()
            thread = threading.Thread(target=service.run, args=(stop, [board]))
            thread.start()
            stack.callback(thread.join)
            stack.callback(stop.set)
            return service, board

        yield started


def request(board, method, path, body=None, headers=()):
    with closing(http.client.HTTPConnection(urlsplit(board.url).netloc, timeout=PATIENCE_S)) as connection:
        connection.request(method, path, body, dict(headers))
        response = connection.getresponse()
        return response.status, response.read()


def own_headers(board):
    token = json.loads(request(board, "GET", "/snapshot")[1])["token"]
    return {"Origin": board.url.rstrip("/"), TOKEN_HEADER: token}


def test_a_command_needs_the_pages_own_host_origin_and_token(serve):
    service, board = serve(control=True)
    own = own_headers(board)
    for wrong in (
        {"Origin": own["Origin"]},
        {TOKEN_HEADER: own[TOKEN_HEADER]},
        own | {TOKEN_HEADER: "\xe9" + own[TOKEN_HEADER][1:]},
        own | {"Origin": "http://127.0.0.1:1"},
        own | {"Origin": "null"},
        own | {"Origin": "http://rebound.example", "Host": "rebound.example"},
    ):
        assert request(board, "POST", "/command", PAUSE, wrong)[0] == 403
    assert request(board, "POST", "/command", None, own | {"Content-Length": MAX_COMMAND_BYTES + 1})[0] == 413
    for body in ("", "[1]", '{"command": "reboot"}', '{"command": "set", "min_gain_db": 6}', b"\xff"):
        assert json.loads(request(board, "POST", "/command", body, own)[1])["ok"] is False
    assert request(board, "GET", "/command?command=pause", None, own)[0] == 404
    assert service.command("status")["paused"] is False
    assert json.loads(request(board, "POST", "/command", PAUSE, own)[1])["ok"] is True
    assert service.command("status")["paused"] is True


def test_without_control_there_are_no_buttons(serve, page):
    service, board = serve(control=False)
    assert b"control is off" in request(board, "POST", "/command", PAUSE, own_headers(board))[1]
    assert service.command("status")["paused"] is False
    page.goto(board.url)
    expect(page.locator("#headline")).to_have_text("No EEG signal")
    expect(page.get_by_role("button")).to_have_count(0)


def test_the_buttons_work_and_those_of_another_page_do_not(serve, page):
    service, board = serve(control=True)
    with Dashboard(0, service.status) as other:
        # Served with no policy of its own, and even knowing the token.
        page.route(other.url, lambda route: route.fulfill(body="another page", content_type="text/html"))
        page.goto(other.url)
        script = """async ([url, body, headers]) => {
            const tries = [["command", {method: "POST", body, mode: "no-cors"}],
                           ["command", {method: "POST", body, headers}], ["snapshot", {}]];
            const read = ([path, options]) => fetch(url + path, options).then((got) => got.text(), () => "");
            return (await Promise.all(tries.map(read))).join("");
        }"""
        assert (
            page.evaluate(script, [board.url, PAUSE, {TOKEN_HEADER: own_headers(board)[TOKEN_HEADER]}]) == ""
        )
    assert service.command("status")["paused"] is False

    page.goto(board.url)
    page.get_by_role("button", name="Pause").click()
    expect(page.get_by_role("button", name="Resume")).to_be_visible()
    page.get_by_label("Setting").select_option("min_gain_db")
    for value, reply in (("6", "Refused: min_gain_db is 6"), ("-4,5", "Set min_gain_db")):
        page.get_by_label("Value").fill(value)
        page.get_by_role("button", name="Set").click()
        expect(page.locator("#reply")).to_contain_text(reply)
    page.get_by_label("Marker").fill("<b>coughed</b>")
    page.get_by_role("button", name="Mark").click()
    expect(page.locator("#reply")).to_have_text("Marked: <b>coughed</b>")
    status = service.command("status")
    assert (status["paused"], status["settings"]["min_gain_db"]) == (True, -4.5)


def test_impedances_come_from_the_amplifiers_stream_of_them(serve, page):
    _, board = serve(control=False)
    ohms = np.full((1, len(CAP)), 5000, np.float32)
    ohms[0, :2] = 48_000, -1
    header = StreamHeader("cap", "Impedance", len(CAP), 0.0, units=("ohms",) * len(CAP), labels=CAP)
    with (
        LiveListener(),
        closing(Outlet(header)) as outlet,
        repeating(lambda _: outlet.push_one(0, ohms[0]), 0.2),
    ):
        page.goto(board.url)
        expect(page.locator("#impedances li").first).to_have_text("Fp1▲ 48")
        assert page.locator("#impedances li").all_text_contents()[1:3] == ["Fp2\u2013", "F35"]
        expect(page.locator("#impedances .note")).to_have_text("kΩ · from cap")
