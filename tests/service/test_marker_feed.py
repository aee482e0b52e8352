"""Live markers mean what they mean in a file."""

import numpy as np

from rtaad.service.marker_feed import MarkerFeed
from rtaad.settings.markers import MarkerSettings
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
