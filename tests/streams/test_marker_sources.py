"""Whose markers count, how makers spell them, and what is said when none fits."""

import numpy as np
import pytest

from rtaad.settings.config import Config
from rtaad.settings.validate import validate
from rtaad.streams.marker_finder import Marker
from rtaad.streams.marker_patterns import Matcher, marker_fields
from rtaad.streams.marker_sources import OWN_MARKERS, MarkerCheck, find_markers
from rtaad.streams.stream import Chunk, StreamHeader


def texts(name, *events, source_id=""):
    stamps, values = zip(*events, strict=True)
    header = StreamHeader(name, "Markers", 1, 0.0, "string", source_id)
    return header, Chunk(np.array(stamps, float), np.array(values, object)[:, None])


def numbers(header, values, rate_hz=100.0):
    values = np.reshape(values, (len(values), header.channel_count))
    return header, Chunk(np.arange(len(values)) / rate_hz, values)


def amplifier(label, kind="", name="amp", code=1):
    header = StreamHeader(name, "EEG", 2, 100.0, labels=("Cz", label), channel_types=("EEG", kind))
    return numbers(header, np.c_[np.arange(300), np.repeat([0, code, 0], [100, 5, 195])])


def found(*streams, **config):
    return [(marker.stream, *marker.values) for marker in find_markers(streams, validate(Config, config))[0]]


@pytest.mark.parametrize(
    ("pattern", "markers", "others"),
    [
        (
            1,
            ["S  1", "Stimulus/S  1", "Stimulus,S001", "s1", "Stimulus/1", "DIN1"],
            ["S 11", "R  1", "T1", "a/1"],
        ),
        (1, ["Trigger#1", "condition 1", "Comment/1"], ["Response/R  1", "Response/1", "trial 1", "D1"]),
        (1, ["Stimulus:S  1", "Stimulus S 1", "TTL 1", "Event code 1", "code = 1"], ["stimulus 1 off"]),
        (1, ["[1]", "[1.]", "b'1'", "1.000000e+00", "<ecode>1</ecode>"], ["[11]", "1.5e+00"]),
        (1, ["65281", "condition 65281"], ["257", "65280"]),
        (1001, ["Response/R  1"], ["S  1"]),
        (128, ["D128", "S128"], ["DI128"]),
        ("S  1", ["Stimulus/S  1", "S1", "S 01"], ["S 10", "R  1"]),
        ("Stimulus/S  1", ["stimulus/s 1"], ["Response/R  1"]),
        ("story start", ["Comment/Story start"], ["no/story start"]),
    ],
)
def test_a_code_matches_however_its_maker_spells_it(pattern, markers, others):
    assert [text for text in markers + others if Matcher(pattern)(marker_fields([text]))] == markers


@pytest.mark.parametrize(
    ("label", "kind"),
    [
        (label, "EEG")
        for label in ("triggerStream", "STETriggerIn", "DeviceTrigger", "HardwareMarker", "Markers")
    ]
    + [
        ("TRG", ""),
        ("STI 014", ""),
        ("MARKER_HARDWARE", ""),
        ("Trigger Box", ""),
        ("X1", "Trigger"),
        ("X1", "stim"),
    ],
)
def test_makers_trigger_channels_are_read(label, kind):
    assert found(amplifier(label, kind)) == [(label, 1)]


@pytest.mark.parametrize(
    ("label", "kind"), [("StimTrak", ""), ("MarkerIndex", ""), ("STETriggerOut", "Trigger")]
)
def test_their_lookalikes_are_not_unless_listed(label, kind):
    assert found(amplifier(label, kind)) == []
    assert found(amplifier(label, kind), markers={"streams": [label]}) == [(label, 1)]


def test_the_config_can_name_an_unlabelled_trigger_column():
    assert found(amplifier(""), eeg={"channels": ["Cz", "Trigger"]}) == [("Trigger", 1)]


@pytest.mark.parametrize("kind", ["Trigger", "TTL"])
def test_a_stream_that_is_one_trigger_line_needs_no_label(kind):
    line = numbers(StreamHeader("box", kind, 1, 100.0), np.repeat([0, 3, 0], 20))
    assert found(line) == [("box", 3)]


def test_an_egi_input_gives_the_code_in_its_name():
    assert found(amplifier("DIN2")) == [("DIN2", "DIN2")]


def test_only_our_amplifiers_triggers_count():
    both = amplifier("Trigger", name="ours"), amplifier("Trigger", name="theirs", code=2)
    assert found(*both, eeg={"stream": "ours"}) == [("Trigger", 1)]


def test_a_code_on_a_channel_and_on_a_stream_counts_once():
    assert found(amplifier("Trigger"), texts("amp-Markers", (1.01, "S  1"), (2.0, "1"))) == [
        ("Trigger", 1),
        ("amp-Markers", "1"),
    ]


def test_a_code_held_since_before_the_recording_labels_but_starts_nothing():
    line = numbers(StreamHeader("amp", "EEG", 1, 100.0, labels=("Trigger",)), np.repeat([10, 0], 500))
    assert found(line, markers={"attend": [10, 20]}) == [("Trigger", 10)]
    assert found(line, markers={"start": 10}) == []


def test_a_stream_that_only_claims_a_rate_keeps_its_zeros_and_repeats():
    claimed = numbers(StreamHeader("cues", "Markers", 1, 500.0, "int32"), [0, 0, 2, 2, 1] * 3, rate_hz=9.0)
    assert [code for _, code in found(claimed)] == [0, 0, 2, 2, 1] * 3


def test_a_sampled_stream_of_text_is_empty_between_its_markers():
    values = np.full(5000, "", object)
    values[4000] = "7"
    assert found(numbers(StreamHeader("amp", "sampledMarkers", 1, 1000.0, "string"), values, 1000.0)) == [
        ("amp", "7")
    ]


def test_foreign_numbers_label_nothing():
    tracker = numbers(StreamHeader("rig", "Tracking", 30, 0.0), np.ones((50, 30)))
    pulse = numbers(StreamHeader("watch", "HR", 1, 0.0), np.ones(50))
    empty = StreamHeader("none", "Markers", 0, 0.0), Chunk(np.zeros(1), np.zeros((1, 0)))
    assert found(tracker, pulse, empty) == []
    assert len(found(tracker, markers={"streams": ["rig"]})) == 50


def test_a_flood_is_cut_off_and_named():
    flood = numbers(StreamHeader("wheel", "", 1, 0.0), np.arange(12_000), rate_hz=1200.0)
    markers, (warning,) = find_markers([flood], Config())
    assert len(markers) < 1000 and "'wheel' sends over 500 markers a second" in warning


def test_a_file_with_two_booths_gives_each_its_own():
    ours, theirs, plain = (
        texts(name, (1, "attend:0")) for name in ("rtaad-cues@A", "rtaad-cues@B", "rtaad-cues")
    )
    assert found(ours, theirs, plain, booth={"name": "A"}) == [("rtaad-cues@A", "attend:0")]
    assert found(ours, theirs, plain) == [("rtaad-cues", "attend:0")]
    assert found(theirs) == found(theirs, booth={"name": "A"}) == [("rtaad-cues@B", "attend:0")]


def test_our_own_markers_count_whatever_streams_are_listed():
    own = texts("Labels", (1, "attend:0"), source_id=OWN_MARKERS)
    assert found(own, texts("other", (2, "attend:1")), markers={"streams": ["Status"]}) == [
        ("Labels", "attend:0")
    ]


@pytest.mark.parametrize(
    ("config", "seen", "words"),
    [
        ({"markers": {"attend": [1, 2]}}, ["S  1", "S  2", "S  9"], None),
        ({"markers": {"attend": [1, 2]}}, ["S  1"], None),
        ({"markers": {"attend": [1, 22]}}, ["S  1", "S  2"], "attend 22; those that came are 'S  2'"),
        ({"markers": {"attend": [1, 2], "stop": [8, 9]}}, [1, 2], "stop 8 or 9; no other marker came"),
        (
            {"speech": {"start_marker": "go"}, "markers": {"streams": ["A"]}},
            [],
            "on 'A' matches the config's start_marker",
        ),
        ({}, ["anything"], None),
    ],
)
def test_a_configured_marker_that_never_comes_is_named(config, seen, words):
    warnings = MarkerCheck(validate(Config, config), [Marker(0.0, [text], "") for text in seen]).warnings()
    assert [words in warning for warning in warnings] == ([True] if words else [])
