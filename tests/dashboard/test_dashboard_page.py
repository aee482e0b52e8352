"""The page, in headless Chromium."""

from urllib.parse import urlsplit

import numpy as np
import pylsl
from playwright.sync_api import expect

from rtaad.dashboard.server import Dashboard
from rtaad.service.observer import Status
from rtaad.simulation.listener import CAP
from rtaad.streams.amplifiers import EegLayout
from rtaad.streams.stream import Chunk, StreamHeader
from tests.outputs_support import LiveListener, decision, repeating
from tests.support import PlainSubscriber, free_address, free_port

MARKUP = "<img src=x onerror=alert(1)>"
CLIPPED = """[...document.querySelectorAll("svg text")].filter((text) => {
    const [own, frame] = [text, text.ownerSVGElement].map((node) => node.getBoundingClientRect());
    return own.left < frame.left - 0.5 || own.right > frame.right + 0.5;
}).map((text) => text.textContent)"""


def test_follows_a_switch_a_freeze_and_a_lost_amplifier(page, commands, easy_model_file):
    address, port = free_address(), free_port()
    run = commands.start(
        "run", "--model", easy_model_file, "--publish", address, "--dashboard", port, "--window", 2
    )
    run.wait_for(f"127.0.0.1:{port}")
    page.goto(f"http://127.0.0.1:{port}")
    headline = page.locator("#headline")
    expect(headline).to_have_text("No EEG signal")
    with LiveListener(MARKUP, ("Anna", "<b>Ben</b>")) as listener:
        listener.attend(0)
        expect(headline).to_have_text("Attending Anna")
        expect(page.locator("#stream")).to_contain_text(MARKUP)
        expect(page.locator("#traces .curve")).to_have_count(12)
        expect(page.locator("#rate")).to_contain_text("128")
        expect(page.locator("#latency")).to_contain_text(" ms")

        listener.attend(1)
        expect(page.locator("#history .switch")).to_have_count(1)
        expect(headline).to_have_text("Attending <b>Ben</b>")
        expect(page.locator("#room .attended")).to_contain_text("<b>Ben</b>")
        assert page.locator("main img, header span img, b").count() == 0

        debugger = page.context.new_cdp_session(page)
        debugger.send("Debugger.enable")
        debugger.send("Debugger.pause")
        with PlainSubscriber(address) as client:
            first = client.until_state("ok")["seq"]
            client.until(lambda message: message["state"] == "ok" and message["seq"] > first + 16)
        debugger.send("Debugger.disable")
        listener.lose_amplifier()
        expect(headline).to_have_text("No EEG signal")
        expect(page.locator("#advice")).to_contain_text("amplifier")
        expect(page.locator("#room .attended")).to_have_count(0)
    assert (page.errors, page.hosts) == ([], {"127.0.0.1"})
    page.goto("about:blank")
    assert run.stop() == 0


def test_reconnects_and_says_when_accuracy_is_near_chance(page):
    with (
        Dashboard(0, Status()) as board,
        repeating(lambda seq: board.on_decision(decision(estimated_accuracy=0.8))),
    ):
        page.goto(board.url)
        expect(page.locator("#accuracy")).to_contain_text("80%estimated")
    expect(page.locator("#headline")).to_have_text("No connection to rtaad")
    with (
        Dashboard(urlsplit(board.url).port, Status(underruns=3)) as again,
        repeating(lambda seq: again.on_decision(decision(estimated_accuracy=0.53))),
    ):
        expect(page.locator("#accuracy")).to_contain_text("53%near chance")
        expect(page.locator("#advice")).to_contain_text("near chance")
        expect(page.locator("#underruns")).to_contain_text("3")


def test_calibration_with_256_channels_and_8_talkers_fits_a_tablet(page):
    labels = (MARKUP, *(f"Channel {number}" for number in range(2, 257)))
    header = StreamHeader("amplifier", "EEG", 256, 256.0)
    layout = EegLayout("", tuple(range(256)), labels, 1.0, True)
    status = Status(eeg=header, layout=layout, talkers=tuple(f"voice {n} {'long ' * 40}" for n in range(8)))
    random = np.random.default_rng(0)

    def send(_):
        board.on_samples(
            "eeg", header, Chunk(np.zeros(32), random.normal(size=(32, 256)) * (np.arange(256) > 0))
        )

    page.set_viewport_size({"width": 768, "height": 1024})
    with Dashboard(0, status) as board, repeating(send, 0.125):
        for ago_s, talker in ((3, 2), (2, -1), (1, 4), (0, 5)):  # a new trial is no switch
            board.on_cue(pylsl.local_clock() - ago_s, talker)
        page.goto(board.url)
        expect(page.locator("#headline")).to_have_text("Receiving EEG")
        expect(page.locator("#room .attended")).to_have_class("talker-5 attended")
        expect(page.locator("#history .switch")).to_have_count(1)
        expect(page.locator("#scalp .good")).to_have_count(255)
        expect(page.locator("#scalp .note")).to_have_text(f"Check {MARKUP}")
        page.get_by_label("Previous channels").click()
        expect(page.locator("#traces .note")).to_contain_text("241–256 of 256")
        assert page.evaluate("document.documentElement.scrollWidth") <= 768
        assert page.errors == []


def test_shows_following_delay_presence_and_found_directions_whole_on_a_phone(page):
    labels = (*CAP, "EX1", "EX2")
    stated = "".join(f"<channel><impedance>{7 + at}</impedance></channel>" for at in range(len(labels)))
    header = StreamHeader(
        "cap", "EEG", len(labels), 250.0, desc_xml=f"<desc><channels>{stated}</channels></desc>"
    )
    layout = EegLayout("", tuple(range(len(labels))), labels, 1.0, False)
    status = Status(header, layout, talkers=("Ada", "Ben", "Cy"), azimuths_deg=(41.0, -60.0, np.nan))
    fields = {"probabilities": [0, 1, 0], "gains_db": [-9, 0, 0], "present": [True, True, False]}
    fields |= {"following": 0.97, "delay_ms": -141.0, "notice": MARKUP}
    random = np.random.default_rng(0)

    def send(_):
        board.on_samples("eeg", header, Chunk(np.zeros(32), random.normal(0, 10, (32, len(labels)))))
        board.on_decision(decision(time=pylsl.local_clock(), **fields))

    with Dashboard(0, status) as board, repeating(send, 0.125):
        page.goto(board.url)
        expect(page.locator("#following")).to_contain_text("97%")
        expect(page.locator("#delay.warning")).to_contain_text("\u2212141 ms")
        expect(page.locator("#notice")).to_have_text(MARKUP)
        expect(page.locator("#history .absent")).to_contain_text("Cyabsent")
        expect(page.locator("#room .name")).to_have_text(["Ada, 41°", "Ben, \u221260°"])
        expect(page.locator("#impedances li").last).to_have_text("EX232")
        for width in (1366, 390):
            page.set_viewport_size({"width": width, "height": 768})
            page.reload()
            expect(page.locator("#scalp svg text")).to_have_count(len(labels))
            assert page.evaluate(CLIPPED) == []
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            previous, following = (page.locator(button).bounding_box() for button in ("#previous", "#next"))
            assert previous["y"] == following["y"]

        fields |= {"following": 0.1, "probabilities": [0.48, 0.52, 0], "notice": None}
        expect(page.locator("#headline")).to_have_text("Cannot tell")
        expect(page.locator("#room .attended")).to_have_count(0)
        status.sound_problem = "the sound device is gone"
        fields |= {"state": "no_audio", "attended": None}
        expect(page.locator("#advice")).to_have_text("the sound device is gone")
        assert page.errors == []
