"""Which output holds which talker. A frequency is separated seconds before the learning alone would put it in order.

A talker's share of the power rises and falls alike at all their frequencies (Sawada, Araki and Makino 2011), and
most alike at neighbouring ones and at the next harmonic.
"""

from itertools import pairwise, permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from rtaad.arrays import Floats, Ints
from rtaad.dsp.jit import kernel
from rtaad.separation.algebra import Singles, standardised
from rtaad.separation.source_model import SIBILANT_HZ

_GROUP = 4  # bins that move together
_FLOOR = 0.05  # of an output's mean power
_PASSES = 2
_NEIGHBOURS, _HARMONIC = 0.15, 0.5  # what each cue counts, where the likeness to the whole voice counts 1
_NEIGHBOUR_GROUPS, _HARMONIC_GROUPS = 6, 2  # on either side
_DIRECTION_FRAMES = 65  # a direction tells as much as this many frames of activity
_ONSETS, _NAMING_MARGIN = 0.2, 0.03  # where a match of 1 throughout a voice counts 1


def best_order(powers: Singles, match: Floats, votes: Floats, hz: Floats) -> Ints:
    """Slots x bins: the output that belongs there.

    `powers` is outputs x bins x frames, with means of 1. `match` is slots x outputs x bins: how nearly each output
    arrives from the slot's direction, from 0 to 1. `votes` is slots x frames: the onsets from that direction.
    """
    if powers.shape[1] != len(hz) or match.shape != (len(powers), len(powers), len(hz)):
        raise ValueError(f"powers of shape {powers.shape} do not fit a match of shape {match.shape}")
    talkers, groups = len(powers), len(hz) // _GROUP
    directions = match[..., : groups * _GROUP].reshape(talkers, talkers, groups, _GROUP).mean(axis=3)
    weighed, onsets = directions * (_DIRECTION_FRAMES / powers.shape[2]), standardised(votes)
    shares, orders = _shares(powers), np.array(list(permutations(range(talkers))))
    order, voiced = np.tile(orders[0], (groups, 1)), int(np.searchsorted(hz, SIBILANT_HZ)) // _GROUP
    for low, high in pairwise(np.unique([0, min(voiced, groups), groups])):
        arrivals = np.take_along_axis(directions, order.T[None], 1) / (high - low)
        named = _name(shares, shares[low:high].mean(axis=0), arrivals, onsets)
        shares[low:high], order[low:high] = shares[low:high, named], named
        for _ in range(_PASSES):
            _sort(shares, shares[low:high].mean(axis=0), weighed, orders, order, low, high)
    return order[np.minimum(np.arange(len(hz)) // _GROUP, groups - 1)].T


def _name(shares: Singles, voices: Singles, directions: Floats, onsets: Floats) -> Ints:
    """For each slot, the voice that arrives from its direction: activity gathers a voice but cannot name it.

    An output counts for the voice that it is like, whatever its slot, or the present order would confirm itself.
    Among strong echoes it still does, as the anchor bends each output to its slot. The onsets owe nothing to that.
    """
    likeness = shares.reshape(-1, shares.shape[2]) @ voices.T
    evidence = directions.mT.reshape(len(directions), -1) @ likeness + _ONSETS * onsets @ voices.T
    slots, best = linear_sum_assignment(evidence, maximize=True)
    return np.asarray(best if evidence[slots, best].sum() > np.trace(evidence) + _NAMING_MARGIN else slots)


@kernel
def _shares(powers: Singles) -> Singles:
    """Groups x outputs x frames, centred and scaled so that their products are correlations."""
    talkers, bins, count = powers.shape
    out, total = np.zeros((bins // _GROUP, talkers, count), np.float32), np.empty(count, np.float32)
    for g in range(len(out)):
        total[:] = _FLOOR * _GROUP
        for k in range(talkers):
            for f in range(g * _GROUP, (g + 1) * _GROUP):
                _add(out[g, k], powers[k, f], 1.0)
            _add(total, out[g, k], 1.0)
        energy = np.float32(1e-20)
        for k in range(talkers):
            share, mean = out[g, k], np.float32(0)
            for t in range(count):
                share[t] /= total[t]
                mean += share[t]
            mean /= np.float32(count)
            for t in range(count):
                share[t] -= mean
                energy += share[t] * share[t]
        scale = np.float32((talkers / energy) ** 0.5)
        for k in range(talkers):
            for t in range(count):
                out[g, k, t] *= scale
    return out


@kernel
def _sort(
    shares: Singles, voice: Singles, directions: Floats, orders: Ints, order: Ints, low: int, high: int
) -> None:
    """Put each group from `low` to `high` in the best of `orders`, in `shares` and in `order`."""
    groups, talkers, count = shares.shape
    expected, scores = np.empty(count, np.float32), np.empty((talkers, talkers))
    for g in range(high - 1, low - 1, -1):  # downwards, as the harmonics are surer than the fundamental
        for slot in range(talkers):
            expected[:] = 0.0
            _add(expected, voice[slot], 1.0)
            for other in range(max(g - _NEIGHBOUR_GROUPS, 0), min(g + _NEIGHBOUR_GROUPS + 1, groups)):
                if other != g:
                    _add(expected, shares[other, slot], _NEIGHBOURS / (2 * _NEIGHBOUR_GROUPS))
            if 2 * g < high:
                for other in range(
                    max(2 * g - _HARMONIC_GROUPS, g + 1), min(2 * g + _HARMONIC_GROUPS + 1, high)
                ):
                    _add(expected, shares[other, slot], _HARMONIC / (2 * _HARMONIC_GROUPS + 1))
            for k in range(talkers):
                share, likeness = shares[g, k], np.float32(0)
                for t in range(count):
                    likeness += share[t] * expected[t]
                scores[slot, k] = likeness + directions[slot, order[g, k], g]
        best, most = 0, -np.inf
        for n in range(len(orders)):
            score = 0.0
            for slot in range(talkers):
                score += scores[slot, orders[n, slot]]
            if score > most:
                best, most = n, score
        if best:
            old_shares, old_order = shares[g].copy(), order[g].copy()
            for slot in range(talkers):
                order[g, slot] = old_order[orders[best, slot]]
                for t in range(count):
                    shares[g, slot, t] = old_shares[orders[best, slot], t]


@kernel
def _add(total: Singles, values: Singles, weight: float) -> None:
    for t in range(len(total)):
        total[t] += np.float32(weight) * values[t]
