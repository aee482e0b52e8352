"""Putting each frequency's outputs in the talkers' order."""

import numpy as np
import pytest

from rtaad.separation.order import best_order

HZ = np.arange(1024) * 7.8
FRAMES = 120


def shuffled(talkers, swing, lead, wrong_share, renamed=False):
    """Powers and match of outputs that hold `held`, outputs x bins, with stretches of 16 bins out of order."""
    random = np.random.default_rng(0)
    stretches = [
        random.permutation(talkers) if random.random() < wrong_share else np.arange(talkers)
        for _ in range(len(HZ) // 16)
    ]
    held = (np.repeat(stretches, 16, axis=0).T + renamed) % talkers
    loudness = np.exp(swing * random.standard_normal((talkers, FRAMES)))
    powers = loudness[held] * random.exponential(size=(talkers, len(HZ), FRAMES))
    match = lead * (held == np.arange(talkers)[:, None, None]) + 0.5 * random.random((talkers, *held.shape))
    return (powers / powers.mean(axis=2, keepdims=True)).astype(np.float32), match, held


def right_share(powers, match, held, votes=None):
    votes = np.zeros((len(held), FRAMES)) if votes is None else votes
    ordered = np.take_along_axis(held, best_order(powers, match, votes, HZ), 0)
    return (ordered == np.arange(len(held))[:, None]).all(axis=0).mean()


@pytest.mark.parametrize("talkers", [2, 3, 4])
def test_activity_orders_the_frequencies_where_echoes_hide_the_directions(talkers):
    assert right_share(*shuffled(talkers, swing=1, lead=0.05, wrong_share=0.6)) == 1


@pytest.mark.parametrize("talkers", [2, 3, 4])
def test_directions_order_the_frequencies_of_voices_that_never_pause(talkers):
    assert right_share(*shuffled(talkers, swing=0, lead=0.5, wrong_share=0.6)) > 0.97


@pytest.mark.parametrize("talkers", [2, 3, 4])
def test_whole_voices_in_the_wrong_slots_are_named_by_their_directions(talkers):
    assert right_share(*shuffled(talkers, swing=1, lead=0.05, wrong_share=0, renamed=True)) == 1


@pytest.mark.parametrize("talkers", [2, 3, 4])
def test_onsets_name_the_voices_where_echoes_favour_the_wrong_slots(talkers):
    powers, match, held = shuffled(talkers, swing=1, lead=-0.03, wrong_share=0, renamed=True)
    votes = powers[np.argsort(held[:, 0])].mean(axis=1) > 2
    assert right_share(powers, match, held) == 0
    assert right_share(powers, match, held, votes.astype(float)) == 1


def test_silence_keeps_the_order():
    order = best_order(np.zeros((3, len(HZ), 5), np.float32), np.zeros((3, 3, len(HZ))), np.zeros((3, 5)), HZ)
    assert (np.arange(3) == order.T).all()
