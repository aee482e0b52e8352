"""Microphones that fail."""

import numpy as np
import pytest

import rtaad
from tests.separation.scenes import FS, gains_db, notes, scene

FAULTS = {
    "zero": (np.zeros_like, "is dead"),
    "stuck": (np.ones_like, "is dead"),
    "hiss": (lambda sound: 1e-4 * np.random.default_rng(0).standard_normal(len(sound)), "is dead"),
    "clipped": (lambda sound: np.clip(sound, -0.03, 0.03), "is clipping"),
    "overdriven": (lambda sound: np.clip(1000 * sound, -1, 1), "is clipping"),
    "nan": (lambda sound: np.full_like(sound, np.nan), "gives samples that are not numbers"),
}


@pytest.mark.parametrize(
    "fault, channel, start_s",
    [("zero", 0, 0), ("stuck", 3, 0), ("hiss", 2, 5), ("clipped", 1, 5), ("overdriven", 2, 0), ("nan", 0, 5)],
)
def test_a_failed_microphone_is_named_once_and_the_others_carry_on(fault, channel, start_s):
    dry, clean = scene()
    sound, (spoil, words) = clean.copy(), FAULTS[fault]
    sound[start_s * FS :, channel] = spoil(sound[start_s * FS :, channel])
    result = rtaad.separate(sound, FS, azimuths_deg=(50, -40))
    (line,) = notes(result, "microphone")
    assert line.startswith(f"microphone {channel + 1} (") and words in line
    assert [bool(each) for each in result.statuses[-1].faults] == [each == channel for each in range(4)]
    assert gains_db(result.talkers, dry, clean).min() > 6
    assert np.abs(result.talkers).max() < 3 * np.abs(np.nan_to_num(sound)).max()


def test_a_microphone_that_works_again_is_taken_back():
    dry, clean = scene(seconds=18)
    sound = clean.copy()
    sound[2 * FS : 4 * FS, 2] = 0
    result = rtaad.separate(sound, FS, azimuths_deg=(50, -40))
    assert notes(result, "microphone")[1:] == ["microphone 3 (left rear) works again"]
    assert gains_db(result.talkers, dry, clean, seconds=3).min() > 8


def test_a_few_bad_samples_and_a_gap_do_no_harm():
    dry, clean = scene()
    sound = clean.astype(np.float64)
    sound[[20_000, 40_000, 60_000], [0, 1, 2]] = np.nan, np.inf, 1e300
    sound[5 * FS : 6 * FS] = np.nan
    result = rtaad.separate(sound, FS, azimuths_deg=(50, -40))
    assert np.isfinite(result.talkers).all()
    assert gains_db(result.talkers, dry, clean, seconds=4).min() > 6


def test_when_all_clip_none_is_dropped():
    result = rtaad.separate(np.clip(12 * scene()[1], -1, 1), FS, azimuths_deg=(50, -40))
    assert len(notes(result, "is clipping")) == 4
    assert result.statuses[-1].separating


def test_the_last_microphone_passes_through_to_both_slots():
    sound = scene((45, -45), 4, "two-ears")[1] * [0, 1]
    result = rtaad.separate(sound, FS, "two-ears", (45, -45))
    assert "working microphones" in result.statuses[-1].reason
    np.testing.assert_allclose(result.talkers[FS:], sound[FS - 80 : -80, [1, 1]] / 2, atol=1e-6)
