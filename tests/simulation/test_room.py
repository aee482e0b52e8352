"""The simulated room."""

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import signal

from rtaad.separation.array import load_array
from rtaad.simulation.room import Room, room_responses
from tests.support import chunk_sizes, in_chunks

FS = 16_000
ARRAY = load_array("hearing-aids-4")
DRY = np.random.default_rng(0).standard_normal((4000, 2))


def test_the_microphones_are_the_talkers_through_the_responses():
    heard = Room(ARRAY, (30, -60), FS, 0.2, noise_rms=0).process(DRY)
    expected = signal.oaconvolve(DRY.T[..., None], room_responses(ARRAY, (30, -60), FS, 0.2), axes=1).sum(
        axis=0
    )
    np.testing.assert_allclose(heard[160:], expected[: len(DRY) - 160], atol=1e-5)


@settings(max_examples=5)
@given(chunk_sizes)
def test_chunking_changes_nothing(sizes):
    room = Room(ARRAY, (30, -60), FS, 0.1)
    pieces = [room.process(DRY[rows]) for rows in in_chunks(len(DRY), sizes)]
    np.testing.assert_array_equal(np.vstack(pieces), Room(ARRAY, (30, -60), FS, 0.1).process(DRY))


@pytest.mark.parametrize("decay_s", [0.3, 0.8])
def test_the_echoes_decay_as_asked(decay_s):
    energy = (room_responses(ARRAY, [0], FS, decay_s)[0] ** 2).sum(axis=1)
    left_db = 10 * np.log10(energy[::-1].cumsum()[::-1])
    assert left_db[round(0.1 * decay_s * FS)] - left_db[round(0.6 * decay_s * FS)] == pytest.approx(30, abs=3)


def test_turning_towards_a_talker_puts_them_in_front():
    room, click = Room(ARRAY, [60], FS, 0.1, noise_rms=0), signal.unit_impulse((FS, 1))
    left, right = room.process(click)[:230].argmax(axis=0)[:2]
    assert right - left == pytest.approx(8, abs=1)
    room.turn(60)
    assert room.process(click)[:230].argmax(axis=0)[:2] == pytest.approx([room.delay_frames] * 2, abs=1)


def test_the_noise_is_as_loud_as_asked():
    noise = Room(ARRAY, [0], FS, noise_rms=0.01).process(np.zeros((FS, 1)))
    assert noise.std(axis=0) == pytest.approx([0.01] * 4, rel=0.1)
