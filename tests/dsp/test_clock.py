import numpy as np
import pytest
from hypothesis import given

from rtaad.dsp.align import Aligner, TimedStream
from rtaad.dsp.clock import StampClock
from tests.support import chunk_sizes, in_chunks

FS = 250.0


def true_times(rate_hz=FS, seconds=60):
    return 1000 + np.arange(int(seconds * rate_hz)) / rate_hz


def in_bursts(times, size=10, jitter_s=0.01, step_s=1e-5):
    """Stamped on arrival, a packet at a time."""
    packet = np.arange(len(times)) // size
    late_s = np.random.default_rng(0).exponential(jitter_s, packet[-1] + 1)
    arrivals = np.maximum.accumulate(
        times[np.minimum((np.arange(len(late_s)) + 1) * size, len(times)) - 1] + late_s
    )
    return arrivals[packet] + step_s * (np.arange(len(times)) % size)


def without_packets(times, size=10, share=0.02):
    lost = np.random.default_rng(1).random(len(times) // size + 1) < share
    lost[:10] = False
    return times[~lost[np.arange(len(times)) // size]]


def error_s(stamps, truth, after_s=10):
    clock = StampClock(FS)
    times = clock.process(stamps, final=True)
    assert (np.diff(times) > 0).all()
    return np.percentile(np.abs(times - truth)[truth > truth[0] + after_s], 99), clock


def test_regular_stamps_are_kept():
    error, clock = error_s(true_times(), true_times(), after_s=0)
    assert error < 1e-7
    assert clock.gaps == 0


@pytest.mark.parametrize("step_s", [1e-5, -1e-4])
def test_bursts_are_not_loss(step_s):
    error, clock = error_s(in_bursts(true_times(), step_s=step_s), true_times())
    assert error < 0.005
    assert clock.lost_s < 0.05


@pytest.mark.parametrize("factor", [1 + 1e-5, 1.06, 0.94, 0.8, 1.6, 0.4])
@pytest.mark.parametrize("bursts", [False, True])
def test_a_true_rate_off_the_nominal_is_found(factor, bursts):
    truth = true_times(FS * factor)
    error, clock = error_s(in_bursts(truth) if bursts else truth, truth, after_s=20)
    assert error < 0.02
    assert clock.rate_hz == pytest.approx(FS * factor, rel=0.01)


@pytest.mark.parametrize("size", [1, 4, 32])
def test_lost_packets_are_placed_exactly(size):
    truth = without_packets(true_times(), size)
    error, clock = error_s(truth, truth)
    assert error < 1e-6
    assert clock.lost_s == pytest.approx((truth[-1] - truth[0]) - (len(truth) - 1) / FS)


def test_lost_packets_among_bursts_do_not_add_up():
    truth = without_packets(true_times())
    assert error_s(in_bursts(truth), truth)[0] < 0.08


def test_a_spell_of_heavy_loss_is_not_a_slower_rate():
    times = true_times()
    lost = np.repeat(np.random.default_rng(0).random(len(times) // 10) < 0.3, 10) & (abs(times - 1020) < 3)
    assert error_s(times[~lost], times[~lost])[0] < 1e-6


def test_a_stall_that_catches_up_is_not_loss():
    stamps = true_times()
    stamps[5000:5750] = stamps[5750] + 1e-5 * np.arange(-750, 0)
    error, clock = error_s(stamps, true_times())
    assert error < 0.001
    assert clock.gaps == 0


def test_a_reset_and_wild_stamps_leave_time_continuous():
    stamps = true_times()
    stamps[4000:] -= 900
    stamps[[6000, 7000, 8000]] = np.nan, 0, 1e9
    error, clock = error_s(stamps, true_times())
    assert error < 0.001
    assert (clock.resets, clock.gaps) == (1, 0)


@given(chunk_sizes)
def test_the_fit_is_blind_to_chunks(sizes):
    stamps = in_bursts(without_packets(true_times(FS * 1.06, 10)))
    clock = StampClock(FS)
    parts = [clock.process(stamps[part]) for part in in_chunks(len(stamps), sizes)]
    parts.append(clock.process(stamps[:0], final=True))
    np.testing.assert_array_equal(np.concatenate(parts), StampClock(FS).process(stamps, final=True))


def test_streams_meet_by_time_and_long_gaps_are_nan():
    eeg_times = np.delete(true_times(seconds=20), np.r_[1000:1010, 2500:3000])
    envelope_times = true_times(64, 20) + 1.003
    aligner = Aligner(FS, 1, eeg_delay_s=0.052)
    aligner.envelopes = TimedStream(64, 1)
    aligner.eeg.push(eeg_times + 0.052, eeg_times[:, None], final=True)
    aligner.envelopes.push(envelope_times, envelope_times[:, None], final=True)
    eeg, envelopes = aligner.take(aligner.ready(aligner.eeg))
    grid = true_times(seconds=20)
    np.testing.assert_allclose(
        eeg[:, 0], np.where((grid < 1009.998) | (grid > 1011.998), grid, np.nan), atol=1e-4, rtol=0
    )
    np.testing.assert_allclose(envelopes[:, 0], np.where(grid > 1001.003, grid, np.nan), atol=5e-4, rtol=0)
