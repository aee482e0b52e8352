"""From evidence at every delay to each talker's log-likelihood, in whatever conditions hold now."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.dsp.columns import take_columns
from rtaad.dsp.jit import kernel
from rtaad.engine.tracking.conditions import Conditions
from rtaad.engine.tracking.lags import CONTROL_DELAYS_MS, DELAYS_MS, new_sums

# `following` at which the probabilities are equal and at which they are untouched; and the same for the gains,
# which are more wary, since turning the attended talker down costs more than leaving the sound alone.
PROBABILITY_FADE, GAIN_FADE = (0.15, 0.6), (0.7, 0.95)
# The response is taken to stand out by so many standard deviations in a second, whatever the model claims.
MIN_RESPONSE, MAX_RESPONSE, _MAX_UNMEASURED = 0.25, 3.0, 1.0
_UNPROVEN_FOLLOWING = 0.6  # the prior, for a model that claims less
_NOISE_MEMORY_S = 60.0
_CONTROL_MEMORY_S = 1.5
_LEVEL_MEMORY_S = 60.0
_LEVEL_PRIOR_S = 3.0
_DELAYS = len(DELAYS_MS)


class Follower:
    """Decoders add their evidence to `sums`. Each hop takes it, weighted by what earlier seconds have shown.

    A talker who speaks is charged half of what an attended and an ignored talker have lately earned for as much
    speech. So a pause neither wins nor loses; and on unrelated EEG, where speech earns nothing, it costs nothing.
    """

    def __init__(self, talkers: int, knows_polarity: bool) -> None:
        self._responses = (MIN_RESPONSE, _MAX_UNMEASURED)
        self.conditions = Conditions(talkers, knows_polarity)
        self.sums = new_sums(talkers)
        self._step = new_sums(talkers)
        self._controls = np.zeros((2, talkers, len(CONTROL_DELAYS_MS)))
        self._noise = np.zeros(4)  # sums of the controls' squares and energy; of energy and seconds
        self._earned = np.zeros((2, 2))  # (attended, ignored) x (evidence, energy)
        self._weights = self.conditions.weights
        self._charge = 0.0
        self._started = False
        self._fade()

    def expect(self, accuracies: Sequence[tuple[float, float]]) -> None:
        """Bound the response by pairs of a window's seconds and the model's accuracy there, in training.

        Most decoders' evidence grows with the EEG's gain and noise, so its size alone would mislead.
        """
        if accuracies:
            trained = max(
                NormalDist().inv_cdf(min(max(right, 0.5), 0.995)) * math.sqrt(2 / window_s)
                for window_s, right in accuracies
            )
            low, high = np.clip([trained / 2, trained * 1.5], MIN_RESPONSE, MAX_RESPONSE).tolist()
            self._responses = (low, high)

    def keep(self, talkers: Ints) -> None:
        """Go on with these talkers, where -1 is a new one."""
        self.conditions.keep(talkers)
        self.sums, self._step, self._controls = (
            take_columns(each, talkers, axis=1) for each in (self.sums, self._step, self._controls)
        )

    def take(self, probabilities: Floats, log_likelihoods: Floats) -> None:
        """Add the new evidence to `log_likelihoods`. `probabilities` are the talkers' before it."""
        _take(
            self.sums, self._step, self._weights, self._charge, probabilities, self._earned, log_likelihoods
        )

    def review(self, seconds: float, present: Flags, switch_interval_s: float) -> None:
        """Update the conditions with all that was taken in the last `seconds`."""
        noise, energy_rate = _measure_noise(self._step, self._controls, self._noise, seconds, present)
        if noise * energy_rate > 0:
            claimed = math.sqrt(noise * energy_rate)
            scale = min(max(claimed, self._responses[0]), self._responses[1]) / claimed
            if not self._started and scale > 1 and self._responses[0] <= MIN_RESPONSE:
                self.conditions.expect(_UNPROVEN_FOLLOWING)
            self._started = True
            self.conditions.update(self._step, (scale, noise * scale**2), present, seconds, switch_interval_s)
            self._fade()
            self._weights = self.conditions.weights * scale
            self._earned *= math.exp(-seconds / _LEVEL_MEMORY_S)
            prior = _LEVEL_PRIOR_S * energy_rate
            self._charge = sum(evidence / (energy + prior) for evidence, energy in self._earned.tolist()) / 2
        self._step.fill(0.0)

    def _fade(self) -> None:
        """How far the probabilities may stand from equal, and the gains from 0 dB, each from 0 to 1."""
        self.confidence, self.depth = (
            min(1.0, max(0.0, (self.conditions.following - low) / (high - low)))
            for low, high in (PROBABILITY_FADE, GAIN_FADE)
        )
        if self.conditions.knows_polarity and self.conditions.inverted > 0.5:
            self.depth = (
                0.0  # the rig is not what it was, so the sound is left alone until someone has looked
            )


@kernel
def _measure_noise(
    step: Floats, controls: Floats, sums: Floats, seconds: float, present: Flags
) -> tuple[float, float]:
    """The evidence's variance by chance, for a unit of energy; and a talker's energy in a second. Or zeros."""
    # Running sums count the slow waves that neighbouring seconds share.
    kept, fades = np.exp(-seconds / _CONTROL_MEMORY_S), np.exp(-seconds / _NOISE_MEMORY_S)
    squares = control_energy = energy = talker_seconds = 0.0
    for talker in range(len(present)):
        for control in range(controls.shape[2]):
            controls[0, talker, control] = (
                kept * controls[0, talker, control] + step[0, talker, _DELAYS + control]
            )
            controls[1, talker, control] = (
                kept**2 * controls[1, talker, control] + step[1, talker, _DELAYS + control]
            )
            squares += controls[0, talker, control] ** 2
            control_energy += controls[1, talker, control]
        energy += step[1, talker, _DELAYS // 2]
        talker_seconds += seconds * present[talker]
    if energy > 0:
        for index, value in enumerate((squares, control_energy, energy, talker_seconds)):
            sums[index] = fades * sums[index] + value
    return (sums[0] / sums[1], sums[2] / sums[3]) if sums[1] > 2 * sums[2] > 0 else (0.0, 0.0)


@kernel
def _take(
    sums: Floats,
    step: Floats,
    weights: Floats,
    charge: float,
    probabilities: Floats,
    earned: Floats,
    out: Floats,
) -> None:
    size = 1e-300
    for delay in range(len(weights)):
        size += abs(weights[delay])
    for talker in range(len(out)):
        evidence = energy = 0.0
        for delay in range(len(weights)):
            evidence += weights[delay] / size * sums[0, talker, delay]
            energy += abs(weights[delay]) / size * sums[1, talker, delay]
        out[talker] += size * (evidence - charge * energy)
        for row, share in enumerate((probabilities[talker], 1 - probabilities[talker])):
            earned[row, 0] += share * evidence
            earned[row, 1] += share * energy
        for row in range(2):
            for column in range(sums.shape[2]):
                step[row, talker, column] += sums[row, talker, column]
                sums[row, talker, column] = 0.0
