import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from rtaad.dsp.filters import SosFilter, band_pass
from rtaad.dsp.fir import FirBank
from rtaad.dsp.hold import SampleAndHold
from rtaad.dsp.resample import CUTOFF, HALF_WIDTH, Resampler, delay_s
from rtaad.dsp.ring import RingBuffer
from rtaad.dsp.sums import SlidingSum
from tests.support import chunk_sizes, in_chunks

NOISE = np.random.default_rng(0).normal(size=(1500, 3))
RATES = [20, 64, 70, 250, 500, 512, 2048, 499.7, 16384]


def test_the_band_pass_is_scipys_butterworth():
    expected = [
        signal.butter(2, edge, kind, fs=32, output="sos")[0] for edge, kind in ((0.1, "high"), (9, "low"))
    ]
    np.testing.assert_allclose(band_pass(0.1, 9.0, 32.0), expected, atol=1e-12)


@given(chunk_sizes)
def test_recursive_filter_is_scipys_from_a_steady_start(sizes):
    sections, offset = band_pass(0.1, 9.0, 32.0), NOISE + 300_000
    start = signal.sosfilt_zi(sections)[:, :, None] * offset[0]
    expected, _ = signal.sosfilt(sections, offset, axis=0, zi=start)
    ours = SosFilter(sections, 3)
    filtered = np.concatenate([ours.process(offset[part]) for part in in_chunks(len(offset), sizes)])
    np.testing.assert_allclose(filtered, expected, atol=1e-6)
    assert np.abs(filtered).max() < 5


@given(chunk_sizes)
def test_fir_bank_is_scipys(sizes):
    weights = np.random.default_rng(1).normal(size=(7, 3, 2))
    expected = [sum(signal.lfilter(weights[:, c, k], 1, NOISE[:, c]) for c in range(3)) for k in range(2)]
    bank = FirBank(weights)
    out = np.concatenate([bank.process(NOISE[part, None]) for part in in_chunks(len(NOISE), sizes)])
    np.testing.assert_allclose(out[:, 0].T, expected, atol=1e-10)


@pytest.mark.parametrize("width", [3, 21])  # few columns and many take different loops
def test_resampler_is_scipys_windowed_sinc(width):
    noise = np.random.default_rng(0).normal(size=(1500, width))
    taps = signal.firwin(2 * HALF_WIDTH * 8 + 1, CUTOFF * 32, window=("kaiser", 6.5), fs=256)
    expected = signal.lfilter(taps, 1, noise - noise[0], axis=0)[::8] + noise[0]
    resampler = Resampler(256, 32, width)
    out = np.concatenate([resampler.process(part) for part in np.array_split(noise, 37)])
    np.testing.assert_allclose(out, expected, atol=5e-4)


@pytest.mark.parametrize("fs", RATES)
def test_resampler_keeps_the_band_at_its_true_time(fs):
    tone = np.sin(2 * np.pi * 4 * np.arange(int(4 * fs)) / fs)[:, None]
    out = Resampler(fs, 32, 1).process(tone + 400_000)[32:, 0] - 400_000
    times = np.arange(32, 32 + len(out)) / 32 - delay_s(fs, 32)
    np.testing.assert_allclose(out, np.sin(2 * np.pi * 4 * times), atol=3e-3)


@pytest.mark.parametrize("fs", [250, 500, 512, 2048])
@pytest.mark.parametrize("tone_hz", [22, 50, 60, 100])
def test_resampler_lets_nothing_alias(fs, tone_hz):
    tone = np.sin(2 * np.pi * tone_hz * np.arange(4 * fs) / fs)[:, None]
    assert np.abs(Resampler(fs, 32, 1).process(tone)[32:]).max() < 1e-3


@given(chunk_sizes, st.sampled_from([*RATES, 128]), st.sampled_from([32, 60, 70]))
def test_resampler_is_blind_to_chunks(sizes, fs, rate_hz):
    resampler = Resampler(fs, rate_hz, 3)
    parts = [resampler.process(NOISE[part]) for part in in_chunks(len(NOISE), sizes)]
    np.testing.assert_allclose(np.concatenate(parts), Resampler(fs, rate_hz, 3).process(NOISE), atol=1e-9)


def test_sliding_sum_forgets_a_huge_value_exactly():
    rows = NOISE.copy()
    rows[10] = 1e18
    sums = SlidingSum(100, 3)
    sums.push(rows[:1234])
    np.testing.assert_allclose(sums.total, rows[1134:1234].sum(axis=0), atol=1e-12)


@given(chunk_sizes)
def test_ring_buffer_holds_the_newest_rows(sizes):
    ring = RingBuffer(64, 3)
    for part in in_chunks(len(NOISE), sizes):
        ring.write(NOISE[part])
        np.testing.assert_array_equal(
            ring.read(ring.start, ring.stop), NOISE[max(0, part.stop - 64) : part.stop]
        )
    with pytest.raises(IndexError):
        ring.read(0, 10)


def test_holder_bridges_nan_and_drops_a_jump_to_the_rail():
    samples = NOISE.copy()
    samples[700, 0] = np.nan
    samples[800:, 1] = 187_500
    held, still, _ = SampleAndHold(3, 250, 8, drop_steps=True).process(samples, np.arange(0, 1500, 10))
    assert np.abs(held).max() < 20
    np.testing.assert_allclose(np.diff(held[701:, 0]), np.diff(NOISE[701:, 0]), atol=1e-9)
    assert still[-1].tolist() == [0, 69, 0]
