"""The sound path and the kernels, against plain references."""

import numpy as np
import pytest
from scipy import signal

from rtaad.separation.algebra import adjoint, inverse, product, solve
from rtaad.separation.history import MAX_FRAMES, History
from rtaad.separation.path import SoundPath
from rtaad.separation.solution import Filters
from rtaad.separation.timing import Timing

FS = 16_000


def filters(taps, fs=FS):
    return Filters(taps.astype(np.float32), (0, 1), [0, 1, 0, 1][: len(taps)], Timing(fs))


def gain(size):
    taps = np.zeros((2, 2, 3, 600))
    taps[..., 0, 80] = size
    return filters(taps)


@pytest.mark.parametrize(("fs", "slots"), [(8000, 2), (44_100, 3), (96_000, 4)])
def test_it_is_a_convolution_with_no_delay_of_its_own(fs, slots):
    random = np.random.default_rng(0)
    taps, sound = 0.01 * random.standard_normal((slots, 2, 3, 1300)), random.standard_normal((4000, 3))
    heard = SoundPath(filters(taps, fs), fs).process(sound)
    expected = signal.oaconvolve(taps, sound.T[None, None], axes=3).sum(axis=2)[..., :4000]
    np.testing.assert_allclose(heard.ears, expected.transpose(2, 0, 1), atol=1e-5)


def test_new_filters_fade_in():
    path = SoundPath(gain(1), FS)
    path.process(np.ones((1000, 3)))
    path.use(gain(-1))
    sound = path.process(np.ones((1000, 3))).talkers[:, 0]
    assert sound[[0, -1]] == pytest.approx([1, -1], abs=1e-5)
    assert np.abs(np.diff(sound)).max() < 0.005


def test_no_filter_makes_a_talker_much_louder_than_the_microphones():
    sound = np.random.default_rng(0).standard_normal((FS, 3)) * [1, 0, 0]
    assert 1 < SoundPath(gain(100), FS).process(sound).talkers.std() < 3


def test_filters_of_another_shape_are_refused():
    with pytest.raises(ValueError, match="another array"):
        SoundPath(gain(1), FS).use(filters(np.zeros((2, 2, 4, 600))))


def complex_noise(*shape):
    return np.random.default_rng(0).standard_normal((*shape, 2)) @ [1, 1j]


def test_the_algebra_agrees_with_numpy():
    wide = complex_noise(5, 9, 11)
    square = product(wide, adjoint(wide))
    np.testing.assert_allclose(square, np.einsum("ijf,kjf->ikf", wide, wide.conj()))
    np.testing.assert_allclose(product(square, solve(square.copy(), wide)), wide, atol=1e-12)
    np.testing.assert_allclose(inverse(square.copy()).T, np.linalg.inv(square.T), atol=1e-12)


@pytest.mark.parametrize("talkers", [0, 2, 3, 4])
def test_the_sums_over_frames_agree_with_numpy(talkers):
    frames, demixing, channels = complex_noise(20, 4, 6), complex_noise(3, talkers, 6), np.array([0, 2, 3])
    history = History(4, 6, 1)
    for tick, frame in enumerate(frames):
        history.add(frame, np.full(1, tick))
    history.keep_last(15)
    assert history.votes.tolist() == [list(range(5, 20))]
    kept = frames[5:, channels]
    powers = history.powers(channels, demixing)
    np.testing.assert_allclose(
        powers, np.abs(np.einsum("mkf,tmf->kft", demixing.conj(), kept)) ** 2, rtol=1e-4
    )
    weights = np.concatenate([np.full((1, 6, 15), 1 / 15), powers])
    expected = np.einsum("kft,tif,tjf->kijf", weights, kept, kept.conj())
    np.testing.assert_allclose(history.covariances(channels, powers), expected, rtol=1e-4)


def test_a_monologue_does_not_push_out_the_other_talker():
    history, channel, unchanged = History(1, 1, 1), np.arange(1), np.ones((1, 1, 1), complex)
    for tick in range(2 * MAX_FRAMES):
        history.add(np.full((1, 1), 2.0 if tick < 40 else 1.0, complex), np.zeros(1))
        history.credit((history.powers(channel, unchanged)[0, 0] > 2).astype(int))
    assert (history.powers(channel, unchanged) > 2).sum() == 40


def test_the_first_frames_after_a_change_go_once_there_are_others():
    history, channel, unchanged = History(1, 1, 1), np.arange(1), np.ones((1, 1, 1), complex)
    for _ in range(20):
        history.add(np.full((1, 1), 2.0, complex), np.zeros(1))
    history.keep_last(5)
    stale = []
    for _ in range(50):
        history.add(np.ones((1, 1), complex), np.zeros(1))
        stale.append((history.powers(channel, unchanged) > 2).sum())
    assert stale[10] == 5 and stale[-1] == 0
