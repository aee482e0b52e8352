"""Foreign and drifting clocks, against a clock that the test controls."""

import numpy as np
import pytest

from rtaad.streams.arrival_clock import ArrivalClock
from rtaad.streams.stream import StreamHeader

FS, START, UNIX_OFFSET_S = 128.0, 5000.0, -1.7e9
EEG, CUES = StreamHeader("amp", "EEG", 1, FS), StreamHeader("cues", "Markers", 1, 0.0, "string")


def errors_s(stamped, seconds=60, delayed=lambda t: 0.0, jitter_s=0.01, seed=0):
    """How far the corrected stamps are from the truth, for chunks of 0.25 s."""
    clock, random = ArrivalClock(EEG, UNIX_OFFSET_S), np.random.default_rng(seed)
    errors, now = [], 0.0
    for times in np.arange(seconds * FS).reshape(-1, 32) / FS:
        now = max(now, START + times[-1] + 0.002 + delayed(times[-1]) + random.exponential(jitter_s))
        errors.append(clock.process(stamped(times), 0.0, now) - START - times)
    return np.concatenate(errors)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "delayed",
    [lambda t: 0.0, lambda t: 3.0, lambda t: max(0, 0.6 - 0.06 * t), lambda t: max(0, 33 - t) * (t > 30)],
    ids=["prompt", "always late", "a backlog that clears", "a stall"],
)
def test_true_stamps_are_left_alone_however_they_arrive(caplog, delayed, seed):
    assert np.abs(errors_s(lambda t: START + t, 120, delayed, jitter_s=0.03, seed=seed)).max() < 1e-9
    assert not caplog.text


@pytest.mark.parametrize(
    ("drift", "seconds"), [(0.015, 60), (-0.015, 60), (0.06, 60), (2e-4, 900), (-2e-4, 900)]
)
def test_stamps_made_by_counting_samples_are_put_right(caplog, drift, seconds):
    errors = errors_s(lambda t: START + t * (1 - drift), seconds)
    assert np.abs(errors[len(errors) // 2 :]).max() < 0.02 < abs(drift * seconds) / 8
    assert len(caplog.records) == 1 and "'amp' drift from the clock" in caplog.text


def test_a_sudden_slip_is_named_and_not_guessed_at(caplog):
    errors = errors_s(lambda t: START + t - 0.8 * (t > 30))
    assert errors[-1] == pytest.approx(-0.8)
    assert len(caplog.records) == 1 and "arrives 0.8 s later" in caplog.text


def test_unix_time_is_moved_by_the_date(caplog):
    assert np.abs(errors_s(lambda t: START + t - UNIX_OFFSET_S)).max() < 1e-5
    assert "Unix time" in caplog.text


@pytest.mark.parametrize("origin", [0.0, 1.7e9 + 9000])
def test_any_other_clock_is_placed_by_arrival(caplog, origin):
    assert np.abs(errors_s(lambda t: origin + t)).max() < 0.03
    assert "a clock of its own" in caplog.text


def test_streams_on_one_foreign_clock_stay_in_step():
    eeg, cues = ArrivalClock(EEG, UNIX_OFFSET_S), ArrivalClock(CUES, UNIX_OFFSET_S)
    first = eeg.process(np.array([300.0]), 0.0, START + 0.05)
    assert cues.process(np.array([310.0]), 0.0, START + 10.2) - first == pytest.approx(10)


@pytest.mark.parametrize("jump_s", [-900.0, 900.0])
def test_time_runs_on_across_a_jump(caplog, jump_s):
    assert np.abs(errors_s(lambda t: START + t + jump_s * (t > 20.1))).max() < 1e-6
    assert len(caplog.records) == 1 and "jumped" in caplog.text


def test_stamps_that_are_no_numbers_spoil_no_others():
    errors = errors_s(lambda t: np.where(t % 7 == 0, np.inf, np.where(t % 5 < 0.25, np.nan, START + t)))
    assert np.abs(errors[np.isfinite(errors)]).max() < 1e-9 and np.isfinite(errors).mean() > 0.9
