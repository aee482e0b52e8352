"""Score the tracker and the label-free accuracy estimate on a linear decoder's published correlations.

    python tools/score_tracker.py kul.npz

In the file, `window_<n>s` is listeners x consecutive windows x (attended, ignored).
"""

import argparse
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rtaad.engine.label_free import estimate_accuracy
from rtaad.engine.tracker import LEARNT_PACE, Tracker
from rtaad.engine.tracking.follower import Follower
from rtaad.engine.tracking.lags import CONTROL_DELAYS_MS, DELAYS_MS
from rtaad.evaluation.statistics import calibration_error, reliability
from rtaad.settings.decoding import DecodingSettings

SWAP_EVERY_S = 300
FOLDS = 4
PRIORS_S = sorted({30.0, 100.0, DecodingSettings().switch_interval_s})
USUAL_WINDOWS_S = (5, 10, 20, 30, 60)


class TrackerScore(NamedTuple):
    accuracy: float
    delay_s: float
    gain: float  # over the sliding window of equal delay, among all whole seconds
    usual_gain: float  # the same, interpolating between the usual windows alone, which flatters the tracker
    calibration_error: float


def own_scales(leads):
    """2m/v for each second, from the other parts of the same listener's data."""
    scales = np.empty_like(leads)
    for part in np.array_split(np.arange(leads.shape[1]), FOLDS):
        rest = np.delete(leads, part, axis=1)
        scales[:, part] = (2 * rest.mean(axis=1) / rest.var(axis=1))[:, None]
    return scales


def others_scales(leads):
    """2m/v for each listener, from all the other listeners."""
    rests = [np.delete(leads, listener, axis=0) for listener in range(len(leads))]
    return np.array([[2 * rest.mean() / rest.var()] for rest in rests])


SCALES = {"others": others_scales, "own": own_scales}


def accuracy_and_delay(right):
    """From listeners x seconds. The delay counts the seconds of new evidence up to the first right decision."""
    stretches = np.split(right, np.arange(SWAP_EVERY_S, right.shape[1], SWAP_EVERY_S), axis=1)[1:]
    delays = [np.where(own.any(axis=1), own.argmax(axis=1) + 1, own.shape[1]) for own in stretches]
    return float(right.mean()), float(np.mean(delays))


def sliding_window(leads, window_s):
    sums = np.cumsum(leads, axis=1)
    sums[:, window_s:] -= sums[:, :-window_s].copy()
    return sums


def plain(evidence, prior_s):
    """As `tracked`, with `assume_as_trained`."""
    probabilities = np.empty(evidence.shape[:2])
    for own, log_likelihoods in zip(probabilities, evidence, strict=True):
        tracker = Tracker(2, prior_s)
        for second, values in enumerate(log_likelihoods):
            tracker.update(values, 1.0)
            own[second] = tracker.probabilities[0]
    return probabilities, probabilities - 0.5


def tracked(evidence, prior_s):
    """The published probability of talker 0, and who leads, from listeners x seconds x talkers.

    The file has one delay only, which stands for all. The controls get random differences between the talkers.
    """
    random, probabilities, leads = np.random.default_rng(0), [], []
    for own in evidence:
        follower, tracker = Follower(2, knows_polarity=True), Tracker(2, prior_s, LEARNT_PACE)
        noise = (own[:, 0] - own[:, 1]) / np.sqrt(2)
        noise = (noise - noise.mean()) * np.std(own.sum(axis=1)) / np.std(own[:, 0] - own[:, 1])
        for values in own:
            follower.sums[0], follower.sums[1] = values[:, None], 1.0
            follower.sums[0, :, len(DELAYS_MS) :] = random.choice(noise, (2, len(CONTROL_DELAYS_MS)))
            follower.take(tracker.probabilities, log_likelihoods := np.zeros(2))
            tracker.update(log_likelihoods, 1.0)
            follower.review(1.0, tracker.present, prior_s)
            leads.append(tracker.probabilities[0] - 0.5)
            probabilities.append(0.5 + follower.confidence * leads[-1])
    return (np.reshape(each, evidence.shape[:2]) for each in (probabilities, leads))


def score_tracker(correlations, prior_s, scale, run=plain):
    fisher_z = np.arctanh(correlations.astype(np.float64))
    leads = fisher_z[..., 0] - fisher_z[..., 1]
    signs = np.where(
        np.arange(leads.shape[1]) // SWAP_EVERY_S % 2, -1.0, 1.0
    )  # +1 while talker 0 is attended
    evidence = SCALES[scale](leads)[..., None] * np.where(signs[:, None] > 0, fisher_z, fisher_z[..., ::-1])
    probabilities, tracked_leads = run(evidence, prior_s)
    right = tracked_leads * signs > 0
    accuracy, delay_s = accuracy_and_delay(right)

    def gain(windows_s):
        points = [accuracy_and_delay(sliding_window(leads * signs, w) * signs > 0) for w in windows_s]
        accuracies, delays_s = zip(*sorted(points, key=lambda point: point[1]), strict=True)
        return accuracy - float(np.interp(delay_s, delays_s, accuracies))

    bins = reliability(np.maximum(probabilities, 1 - probabilities).ravel(), right.ravel().astype(float))
    return TrackerScore(accuracy, delay_s, gain(range(1, 61)), gain(USUAL_WINDOWS_S), calibration_error(bins))


def estimate_errors(correlations, window_s):
    """Each listener's estimated less true accuracy, with the talkers swapped every 300 s."""
    swapped = (np.arange(correlations.shape[1]) * window_s // SWAP_EVERY_S % 2 == 1)[:, None]
    return np.array(
        [
            estimate_accuracy(np.where(swapped, own[:, ::-1], own), window_s) - np.mean(own[:, 0] > own[:, 1])
            for own in correlations.astype(np.float64)
        ]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("correlations", type=Path)
    with np.load(parser.parse_args().correlations) as file:
        by_window = {int(key.removeprefix("window_").removesuffix("s")): file[key] for key in file}
    print("tracker  scale from  prior  % right   delay   gain  over usual windows  calibration error")
    for run, scale, prior_s in product((tracked, plain), SCALES, PRIORS_S):
        accuracy, delay_s, gain, usual_gain, error = score_tracker(by_window[1], prior_s, scale, run)
        print(
            f"{run.__name__:8} {scale:10} {prior_s:4.0f} s {100 * accuracy:8.1f} {delay_s:5.1f} s {100 * gain:+6.2f} "
            f"{100 * usual_gain:+19.2f} {error:18.3f}"
        )
    print("\nwindow   label-free estimate: mean absolute error, bias, worst listener (points)")
    for window_s in sorted(by_window):
        errors = 100 * estimate_errors(by_window[window_s], window_s)
        print(
            f"{window_s:4d} s {np.abs(errors).mean():7.1f} {errors.mean():+7.1f} {np.abs(errors).max():7.1f}"
        )


if __name__ == "__main__":
    main()
