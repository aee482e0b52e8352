"""What markers mean, by default and from a config."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rtaad
from rtaad.settings.config import load_config
from rtaad.settings.markers import MarkerSettings
from rtaad.settings.validate import validate
from rtaad.streams.markers import Attend, MarkerReader, Stimulus


def read(markers, **settings):
    """Each marker's events, as (type, fields): tuples of different types would compare equal."""
    reader = MarkerReader(validate(MarkerSettings, settings))
    samples = [marker if isinstance(marker, list) else [marker] for marker in markers]
    return [[(type(event), *event) for event in reader.read(sample)] for sample in samples]


def attend(talker):
    return [(Attend, talker)]


def stimulus(source, is_target):
    return [(Stimulus, source, is_target)]


def visual(key, value=""):
    return ["visual", "param", key, f'"{value}"']


@pytest.mark.parametrize(
    ("marker", "events"),
    [
        ("attend:1", attend(1)),
        (" Attend: 07 \r\n", attend(7)),
        (b"attend:0\0", attend(0)),
        ('"attend:1.000000000000000"', attend(1)),
        ("attend:right", attend(1)),
        ("attend:none", attend(-1)),
        (["cue", "attend:0"], attend(0)),
        ("stimulus:1:1", stimulus(1, True)),
        ("STIMULUS:0:0", stimulus(0, False)),
        (33028, attend(0)),
        (np.float32(33029), attend(1)),
        ("33029.000000000000000", attend(1)),
        ("33029.5", []),
        ("attend:", []),
        ("unattend:1", []),
        ("attend:²", attend(-1)),
        ("stimulus:0:2", []),
        (float("nan"), []),
        ([], []),
    ],
)
def test_markers_that_need_no_config(marker, events):
    assert read([marker]) == [events]


def test_a_talker_past_the_limit_is_unknown_and_warned_of_once(caplog):
    assert read(["attend:8", "stimulus:12:1"]) == [attend(-1), []]
    assert len(caplog.records) == 1


def test_gdf_sides_are_unknown_until_the_first_switch_and_after_the_end():
    assert read([33024, 33027, 33029, 33028, 33024]) == [[], [], attend(1), attend(0), attend(-1)]


def test_built_in_stops_leave_other_experiments_labels_alone():
    assert read(["attend:1", 33024, "start_stimulus", "stop_stimulus"]) == [attend(1), [], [], []]


def test_a_configured_stop_ends_any_label():
    markers = ["attend:1", "end", 33029, "end"]
    assert read(markers, stop="end") == [attend(1), attend(-1), attend(1), attend(-1)]


def test_a_cue_holds_between_start_and_stop_whichever_comes_first():
    start, stop = visual("start_stimulus"), visual("stop_stimulus")
    markers = [visual("cued_side", "RIGHT"), start, stop, start, visual("cued_side", "LEFT"), stop]
    assert read(markers) == [[], attend(1), attend(-1), [], attend(0), attend(-1)]


@pytest.mark.parametrize("config", [None, "reference"])
def test_the_shape_decides_what_is_a_target_and_the_leaking_flag_does_not(config):
    reader = MarkerReader(load_config(config).markers)
    for source, side in enumerate(("left", "right")):
        for shape in ("hour_glass", "circle"):
            for flag in (0, 1):
                marker = visual(f"{side}_shape_stim", f"shape={shape};target={flag}")
                assert reader.read(marker) == [Stimulus(source, shape == "hour_glass")]


def test_config_maps_codes_strings_and_channels_in_place_of_the_built_in_ones():
    settings = {"attend": [[1, "S 11"], "look, r*"], "stimulus": [[20, 21], "tone[?]"], "target": [21, "*hz"]}
    markers = ["1.0", "s  11", ["Look", "at", "RIGHT"], ["right", "look"], 11, 33028, "attend:1"]
    assert read(markers, **settings) == [attend(0), attend(0), attend(1), [], [], [], attend(1)]
    assert read([20, 21.0, ["tone[?]", "880Hz"], "tone?"], **settings) == [
        stimulus(0, False),
        stimulus(0, True),
        stimulus(1, True),
        [],
    ]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"cue": ["a", "b"]}, "cue needs start"),
        ({"stimulus": [1, 2]}, "stimulus and target"),
        ({"attend": ["a", " "]}, "empty"),
        ({"attend": list(range(9))}, "0 to 8"),
        ({"attend": "left"}, "attend"),
    ],
)
def test_a_mapping_that_cannot_work_is_refused(settings, cause):
    with pytest.raises(rtaad.RtaadError, match=cause):
        validate(MarkerSettings, settings)


@given(
    st.lists(
        st.one_of(st.text(), st.binary(), st.floats(), st.integers(0, 20).map("stimulus:{}:1".format)),
        max_size=4,
    )
)
def test_no_marker_gives_an_event_that_the_engine_would_refuse(values):
    assert all(-1 <= event[1] < 8 for event in read([values])[0])
