"""Live markers mean what they mean in a file."""

from types import SimpleNamespace

import numpy as np
import pytest

from rtaad.service import marker_feed
from rtaad.service.marker_feed import MarkerFeed
from rtaad.service.observer import Observer
from rtaad.settings.config import Config
from rtaad.settings.markers import MarkerSettings
from rtaad.settings.validate import validate
from rtaad.streams.stream import Chunk, StreamHeader

CODES = {"stimulus": (10, 20), "target": 20}
STAMPS = np.arange(300) / 100
PULSES = np.repeat([0, 10, 0, 20, 0, 20], 50)
ONSETS = [(0.5, 0, False), (1.5, 1, True), (2.5, 1, True)]


def pieces(values):
    return [Chunk(STAMPS[start : start + 7], values[start : start + 7]) for start in range(0, 300, 7)]


def test_a_trigger_line_gives_each_pulse_once():
    header = StreamHeader("line", "Markers", 1, 100.0, "int32")
    feed = MarkerFeed(
        lambda: [(header, chunk) for chunk in pieces(PULSES[:, None])], MarkerSettings(**CODES), []
    )
    feed.take()
    assert list(feed.stimuli) == ONSETS


def test_the_amplifiers_own_trigger_channel_is_read():
    header = StreamHeader("BioSemi", "EEG", 2, 100.0, labels=("Trig1", "A1"))
    feed = MarkerFeed(list, MarkerSettings(**CODES), [])
    for chunk in pieces(np.c_[-8192000 + np.maximum(PULSES, 1), STAMPS]):
        feed.take_triggers(header, chunk)
    assert list(feed.stimuli) == ONSETS


def test_another_booths_markers_draw_a_warning_and_can_be_left_out(caplog):
    def pull():
        for name, texts in (("ours", ["attend:0", "stimulus:0:1"]), ("theirs", ["attend:1", "stimulus:1:1"])):
            yield (
                StreamHeader(name, "Markers", 1, 0.0, "string"),
                Chunk(STAMPS[:2], np.array(texts, object)[:, None]),
            )

    chosen = MarkerFeed(pull, MarkerSettings(streams=("Ours",)), [])
    chosen.take()
    assert (list(chosen.stimuli), caplog.text) == ([(0.01, 0, True)], "")
    MarkerFeed(pull, MarkerSettings(), []).take()
    assert "both 'ours' and 'theirs'" in caplog.text


class Watcher(Observer):
    def __init__(self):
        self.recorded, self.markers = [], []

    def on_samples(self, role, header, chunk):
        self.recorded.append(header.name)

    def on_marker(self, time, values):
        self.markers.append((time, *values))


def test_start_markers_and_the_recorder_get_only_our_booths_markers_and_our_triggers():
    config = validate(Config, {"speech": {"start_marker": 10}, "markers": {"streams": ["ours", "Trigger"]}})
    chunk, watcher = Chunk(STAMPS[:1], np.array([["10"]], object)), Watcher()
    headers = [StreamHeader(name, "Markers", 1, 0.0, "string") for name in ("theirs", "ours")]
    feed = MarkerFeed(lambda: [(header, chunk) for header in headers], config, [watcher])
    feed.take()
    feed.take_triggers(
        StreamHeader("amp", "EEG", 1, 100.0, labels=("Trigger",)), Chunk(STAMPS[:99], PULSES[:99, None])
    )
    assert (watcher.recorded, watcher.markers) == (["ours"], [(0.0, "10"), (0.5, 10)])


@pytest.fixture
def now(monkeypatch):
    clock = SimpleNamespace(s=0.0)
    monkeypatch.setattr(marker_feed, "time", SimpleNamespace(monotonic=lambda: clock.s))
    return clock


def test_the_first_marker_of_a_stream_that_claims_a_rate_waits_only_briefly(now):
    waiting = [(StreamHeader("cues", "Markers", 1, 500.0, "int32"), Chunk(STAMPS[:1], np.array([[20]])))]
    feed = MarkerFeed(lambda: [waiting.pop() for _ in waiting[:]], MarkerSettings(**CODES), [])
    feed.take()
    now.s = 0.3
    feed.take()
    assert list(feed.stimuli) == [(0.0, 1, True)]


def test_markers_that_fit_nothing_are_named_soon_and_the_rest_at_the_end(now, caplog):
    header, chunk = (
        StreamHeader("cues", "Markers", 1, 0.0, "string"),
        Chunk(STAMPS[:1], np.array([["L"]], object)),
    )
    feeds = [
        MarkerFeed(lambda: [(header, chunk)], MarkerSettings(attend=(left, "R"), stop=9), [])
        for left in ("L", "1")
    ]
    for now.s in (0.0, 29.0, 31.0):
        assert not caplog.text
        for feed in feeds:
            feed.take()
    assert [
        "attend '1', attend 'R', stop 9; those that came are 'L'" in text for text in caplog.messages
    ] == [True]
    feeds[0].close()
    assert "the config's stop 9;" in caplog.messages[1]
