"""Trigger lines as hardware drives them."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rtaad.streams.trigger_line import TriggerLine
from tests.support import chunk_sizes, in_chunks


def line_of(*runs):
    return np.concatenate([np.full(count, value, float) for value, count in runs])


def onsets(*runs, rate_hz=250.0, named=()):
    """(sample, code) pairs, for runs of (value, samples)."""
    line = line_of(*runs)
    found = TriggerLine(rate_hz, named).process(np.arange(len(line)), line, final=True)
    return sorted((time, code) for time, code, _ in found)


@pytest.mark.parametrize("length", [1, 2, 20])
@pytest.mark.parametrize(
    ("idle", "added"),
    [(0, 0), (-1, 0), (np.nan, 0), (255, 0), (65535, 0), (-8191999, -8192000)]
    + [(stuck, stuck) for stuck in (128, 0xFF00, -256, 0x3000, 1 << 20, 0x10FF00)],
)
def test_codes_are_found_whatever_the_idle_level_and_the_stuck_bits(idle, added, length):
    runs = [run for code in (2, 3, 4, 2, 6) for run in ((idle, 100 - length), (added + code, length))]
    assert onsets(*runs, (idle, 100), named={3}) == [
        (100 * number - length, code) for number, code in enumerate((2, 3, 4, 2, 6), 1)
    ]


@pytest.mark.parametrize("stuck", [0, 0xFF00])
@pytest.mark.parametrize(
    "pulse",
    [
        [(2, 1), (3, 20)],
        [(3, 20), (1, 1)],
        [(4, 1), (6, 1), (3, 20), (2, 2)],
        [(3, 10), (2, 1), (3, 10)],
        [(2, 1), (3, 1), (1, 1)],
    ],
)
def test_a_ragged_edge_is_no_code(pulse, stuck):
    runs = [(stuck + value, count) for value, count in [(0, 100), *pulse, (0, 100)]]
    assert onsets(*runs, rate_hz=2048.0) == [(100, 3)]


def test_a_resampled_edge_is_no_code():
    assert onsets((0, 50), (4.6, 1), (9.9999, 5), (5.2, 1), (0, 50)) == [(50, 10)]


def test_a_line_that_sends_only_changes():
    assert onsets((-1, 50), (1, 1), (-1, 2), (0, 1), (-1, 46), (1, 1), (-1, 9)) == [(50, 1), (100, 1)]


def test_codes_may_follow_each_other_without_a_rest():
    assert onsets((0, 50), (1, 50), (3, 50), (1, 50), (0, 5)) == [(50, 1), (100, 3), (150, 1)]
    assert onsets((1, 900), (2, 900), (1, 900), named={1, 2}) == [(0, 1), (900, 2), (1800, 1)]
    assert onsets((0, 9), (1, 9000), (0, 9), (1, 9000)) == [(9, 1), (9018, 1)]


@pytest.mark.parametrize("stuck", [0, 0xFF00])
def test_a_pulse_at_the_first_sample_counts(stuck):
    assert onsets((stuck + 7, 3), (stuck, 97), (stuck + 1, 3), (stuck, 9)) == [(0, 7), (100, 1)]


def test_a_code_that_the_config_names_keeps_its_stuck_bits():
    assert onsets((0xFF00, 50), (0xFF01, 5), (0xFF00, 5), named={0xFF01}) == [(50, 0xFF01)]


def test_a_gap_in_a_raised_idle_level_is_no_code():
    assert onsets((255, 500), (np.nan, 50), (255, 50), (1, 5), (255, 50)) == [(600, 1)]


def test_a_signal_is_soon_seen_to_be_no_trigger_line():
    line, noise = TriggerLine(250.0), np.random.default_rng(0).normal(0, 50, 100)
    assert not line.process(np.arange(100), noise) and line.is_noise


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0, -1, 1, 2, 3, 255, 0xFF00, 0xFF02, np.nan, np.inf]),
            st.sampled_from([1, 2, 3, 90]),
        ),
        min_size=1,
        max_size=30,
    ),
    chunk_sizes,
)
def test_it_is_blind_to_chunks(runs, sizes):
    values = line_of(*runs)
    stamps, line = np.arange(len(values)), TriggerLine(64.0, {1})
    found = [
        onset for part in in_chunks(len(values), sizes) for onset in line.process(stamps[part], values[part])
    ]
    found += line.process(stamps[:0], values[:0], final=True)
    assert found == TriggerLine(64.0, {1}).process(stamps, values, final=True)


@pytest.mark.parametrize("length", [1, 20])
@pytest.mark.parametrize("idle", [15, 255, 65535, -1, 0x10FFFF])
def test_an_active_low_port_is_known_by_the_codes_that_the_user_expects(idle, length):
    runs = [run for code in (1, 2, 5) for run in ((idle, 100 - length), (idle - code, length))]
    assert [code for _, code in onsets(*runs, (idle, 50), named={1, 2})] == [1, 2, 5]


def test_a_port_that_has_sent_an_expected_code_as_it_stands_is_not_active_low():
    assert onsets((255, 99), (2, 5), (255, 99), (254, 5), (255, 9), named={1, 2}) == [(99, 2), (203, 254)]


@pytest.mark.parametrize(("under", "held"), [(128, 300), (0xF8, 300), (256, 30)])
def test_a_pulse_counts_on_top_of_a_bit_that_stuck_later_or_of_a_button(under, held):
    runs = (0, 50), (1, 5), (0, 45), (under, held), (under + 2, 5), (under, held), (under + 1, 5), (under, 9)
    expected = [(50, 1), (100 + held, 2), (105 + 2 * held, 1)]
    assert [onset for onset in onsets(*runs, named={1, 2}) if onset[1] < 8] == expected


def test_levels_that_count_up_are_no_pulses():
    assert onsets((0, 9), (16, 300), (17, 300), (16, 300), named={1}) == [(9, 16), (309, 17), (609, 16)]


def test_codes_that_were_exported_as_volts_are_restored():
    assert onsets((0, 9), (1e6, 5), (0, 9), (255e6 + 16, 5), (0, 9)) == [(9, 1), (23, 255)]
