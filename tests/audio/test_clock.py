"""A simulated hour of a sound card and an amplifier whose clocks disagree."""

import numpy as np
import pytest

from rtaad.audio.clock import CardClock
from rtaad.audio.envelope import LIVE_RATE_HZ
from rtaad.dsp.align import Aligner, TimedStream

RATE_HZ, BLOCK, LATENCY_S, FS = 48_000, 1200, 0.05, 250
PER_BLOCK = round(BLOCK / RATE_HZ * LIVE_RATE_HZ)


@pytest.mark.parametrize(
    ("card_ppm", "eeg_ppm", "dac_times"), [(100, 0, True), (-50, 50, False), (100, 0, False)]
)
def test_eeg_and_envelopes_stay_within_5_ms_for_an_hour(card_ppm, eeg_ppm, dac_times):
    """Each sample's value is its true time, so the aligned streams should be equal."""
    random = np.random.default_rng(0)
    blocks = 3600 * RATE_HZ // BLOCK
    heard = 1000 + np.arange(blocks * PER_BLOCK) / (LIVE_RATE_HZ * (1 + card_ppm * 1e-6))
    taken = 1000 + np.arange(3599 * FS) / (FS * (1 + eeg_ppm * 1e-6))
    late = random.exponential(0.002, blocks) + 0.03 * (random.random(blocks) < 0.02)
    clock = CardClock(RATE_HZ, 0.0)
    clock.usual_lead_s = 0.2 if dac_times else LATENCY_S  # a host with DAC times may misstate its latency
    stamps = np.arange(len(heard)) / LIVE_RATE_HZ
    for block, (leaves, delay) in enumerate(zip(heard[::PER_BLOCK].tolist(), late.tolist(), strict=True)):
        called = leaves - LATENCY_S
        clock.observe(block * BLOCK, called + delay, dac_times * (leaves - 900), called - 900)
        if block % 4 == 3:
            stamps[(block - 3) * PER_BLOCK : (block + 1) * PER_BLOCK] += clock.origin()

    aligner = Aligner(FS, 1)
    aligner.envelopes = TimedStream(LIVE_RATE_HZ, 1)
    aligner.envelopes.push(stamps, heard[:, None], final=True)
    aligner.eeg.push(
        taken + np.repeat(random.exponential(0.001, len(taken) // 10), 10), taken[:, None], final=True
    )
    eeg, envelopes = aligner.take(aligner.ready(aligner.eeg))
    worst_s = np.abs(eeg - envelopes)[FS:].max()
    print(f"worst misalignment: {1000 * worst_s:.2f} ms")
    assert worst_s < 0.005


def test_clock_follows_the_step_of_an_underrun_and_adds_the_latency_setting():
    clock = CardClock(RATE_HZ, 0.012)
    for block in range(80):
        clock.observe(block * BLOCK, 50 + block * BLOCK / RATE_HZ + 0.1 * (block >= 50), 0.0, 0.0)
        if block == 49:
            assert clock.origin() == pytest.approx(50.012)
    assert clock.origin() == pytest.approx(50.112)
