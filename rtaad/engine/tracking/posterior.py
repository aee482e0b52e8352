"""The steps of `Conditions`' filter. Each changes `p`, which is who x polarity x response x delay.

Who is nobody with unrelated EEG, nobody with every talker ignored, and then each talker. A row of `responses`
holds the attended talker's lead, the size of an ignored talker's response, and the prior.
"""

import numpy as np

from rtaad.arrays import Flags, Floats
from rtaad.dsp.jit import kernel

NOBODY = 2
_NEAR_MS = 30.0
_MIN_LOG_RATIO = -200.0  # so that nothing becomes impossible


@kernel
def move_attention(p: Floats, present: Flags, switches: float, leaves: float, returns: float) -> None:
    """The arguments are chances. Attention to an absent talker goes to those who are present."""
    flat, count = p.reshape(len(p), -1), 0
    for there in present:
        count += there
    for cell in range(flat.shape[1]):
        someone = free = 0.0
        for talker in range(len(present)):
            someone += flat[NOBODY + talker, cell]
            free += flat[NOBODY + talker, cell] * (switches if present[talker] else 1.0)
        arriving = ((1 - leaves) * free + returns * (flat[0, cell] + flat[1, cell])) / count
        for talker in range(len(present)):
            stays = (1 - switches) * (1 - leaves) * flat[NOBODY + talker, cell]
            flat[NOBODY + talker, cell] = stays + arriving if present[talker] else 0.0
        for who in range(NOBODY):
            flat[who, cell] = (1 - returns) * flat[who, cell] + leaves * someone / NOBODY


@kernel
def move_conditions(
    p: Floats, responses: Floats, timing_prior: Floats, changes: float, jumps: float, drifts: float
) -> None:
    """The arguments are the chances that the response changes, that the timing jumps, and that it drifts."""
    _, polarities, sizes, delays = p.shape
    for own in p:
        for polarity in range(polarities):
            for delay in range(delays):
                total = 0.0
                for size in range(sizes):
                    total += own[polarity, size, delay]
                for size in range(sizes):
                    own[polarity, size, delay] += changes * (
                        responses[size, 2] * total - own[polarity, size, delay]
                    )
        for size in range(sizes):
            total = 0.0
            for polarity in range(polarities):
                for delay in range(delays):
                    total += own[polarity, size, delay]
            for polarity in range(polarities):
                row, inflow = own[polarity, size], 0.0
                for delay in range(delays):
                    outflow = drifts / 2 * (row[delay] - row[min(delay + 1, delays - 1)])
                    moved = row[delay] + inflow - outflow
                    row[delay], inflow = (
                        moved + jumps * (timing_prior[polarity, delay] * total - moved),
                        outflow,
                    )


@kernel
def weigh(p: Floats, sums: Floats, scale: float, noise: float, responses: Floats, present: Flags) -> None:
    """Bayes' rule, for evidence of `scale` x sums[0] with a variance of `noise` x sums[1]."""
    log_ratios, peak = np.zeros(p.shape), 0.0
    for polarity in range(p.shape[1]):
        for size in range(p.shape[2]):
            lead, ignored, signed = responses[size, 0], responses[size, 1], scale * (1 - 2 * polarity)
            for delay in range(p.shape[3]):
                common = 0.0
                for talker in range(len(present)):
                    x, v = signed * sums[0, talker, delay], noise * sums[1, talker, delay]
                    common += ignored * (x - ignored / 2 * v) if present[talker] else 0.0
                log_ratios[1, polarity, size, delay], peak = common, max(peak, common)
                for talker in range(len(present)):
                    x, v = signed * sums[0, talker, delay], noise * sums[1, talker, delay]
                    own = common + lead * (x - (lead / 2 + ignored) * v) if present[talker] else 0.0
                    log_ratios[NOBODY + talker, polarity, size, delay], peak = own, max(peak, own)
    flat, ratios, total = p.reshape(-1), log_ratios.reshape(-1), 0.0
    unrelated = np.exp(max(-peak, _MIN_LOG_RATIO))
    for cell in range(len(flat)):
        flat[cell] *= np.exp(max(ratios[cell] - peak, _MIN_LOG_RATIO)) if ratios[cell] else unrelated
        total += flat[cell]
    for cell in range(len(flat)):
        flat[cell] *= 1 / total


@kernel
def summarise(
    p: Floats, responses: Floats, delays_ms: Floats, weights: Floats
) -> tuple[float, float, float, float]:
    """Fill in `weights`. Give the chances of following and of inversion, the likeliest delay, and its chance."""
    timing, leads = np.zeros((2, len(weights))), np.zeros((2, len(weights)))
    for who in range(NOBODY, len(p)):
        for polarity in range(2):
            for size in range(len(responses)):
                for delay in range(len(weights)):
                    timing[polarity, delay] += p[who, polarity, size, delay]
                    leads[polarity, delay] += p[who, polarity, size, delay] * responses[size, 0]
    following, inverted, squares = 0.0, 0.0, 1e-300
    for delay in range(len(weights)):
        following += timing[0, delay] + timing[1, delay]
        inverted += timing[1, delay]
        squares += timing[0, delay] ** 2 + timing[1, delay] ** 2
    likely, best = timing[1 if inverted > following / 2 else 0], 0
    for delay in range(len(weights)):
        # Squaring keeps a long tail of unlikely delays from watering down the likely one.
        weights[delay] = (leads[0, delay] * timing[0, delay] - leads[1, delay] * timing[1, delay]) / squares
        best = delay if likely[delay] > likely[best] else best
    near = moment = 0.0
    for delay in range(len(weights)):
        if abs(delays_ms[delay] - delays_ms[best]) < _NEAR_MS:
            near, moment = near + likely[delay], moment + likely[delay] * delays_ms[delay]
    return min(1.0, following), inverted / following, moment / near, near / following
