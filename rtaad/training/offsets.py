"""Finding how late each recording's EEG is against its speech, from the response itself."""

from typing import NamedTuple

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.decoders.likelihood.whitening import Whitened
from rtaad.decoders.training_set import TrainingSet
from rtaad.training.wide_responses import OFFSETS_S, WideResponses

MIN_OFFSET_S = 0.06  # people's own latencies differ by less, and every decoder's lags allow for that
_ALIKE = np.abs(OFFSETS_S[:, None] - OFFSETS_S) < 0.03  # too close to tell two recordings apart
# In nats of likelihood: what any correction must gain, a share of what there is besides, and more for each offset.
_FIXED_COST, _SHARE_COST, _OFFSET_COST = 8.0, 0.1, 8.0
_CLEAR_ABOVE = 30.0
_COMPONENTS, _SEEDS, _SWEEPS = 3, 3, 3
_ON_TIME = len(OFFSETS_S) // 2


class Offsets(NamedTuple):
    """Seconds by which the EEG is late."""

    common_s: float  # which the model keeps
    own_s: Floats  # of each recording, beyond that
    is_clear: bool  # whether the response stands far out of the noise

    @property
    def corrections(self) -> int:
        """How many different corrections there are."""
        return len(np.unique(self.own_s)) - 1 + bool(self.common_s)


def find_offsets(data: TrainingSet, whitened: Whitened, recordings: Ints) -> Offsets:
    """Offsets under which the recordings share one response at its usual latency, where chance cannot explain it.

    `recordings` numbers each trial's recording from 0. Where they differ, the one most nearly on time is kept.
    """
    responses = WideResponses(data, whitened, recordings)
    together = np.full(len(responses.each), _ON_TIME)
    on_time, moved = responses.likelihood(together), _centred(responses, together)
    common = responses.likelihood(moved)
    best, likelihood = together, on_time
    if common > (1 + _SHARE_COST) * on_time + _FIXED_COST + _OFFSET_COST:
        best, likelihood = moved, common
    to_beat = (1 + _SHARE_COST) * common + _FIXED_COST
    for start in _starts(responses, moved) if len(together) > 1 else ():
        places = _agreed(responses, start)
        if np.ptp(places) and (value := responses.likelihood(places) - _cost(places)) > to_beat:
            best, likelihood, to_beat = places, value, value
    offsets_s = OFFSETS_S[_centred(responses, best) if np.ptp(best) else best]
    kept_s = float(offsets_s[np.abs(offsets_s).argmin()])
    return Offsets(
        kept_s if abs(kept_s) >= MIN_OFFSET_S else 0.0, offsets_s - kept_s, likelihood > _CLEAR_ABOVE
    )


def _centred(responses: WideResponses, places: Ints) -> Ints:
    """All moved alike, to where the response lies at its usual latency."""
    moves = range(-int(places.min()), len(OFFSETS_S) - int(places.max()))
    return places + moves[int(responses.energy_when_moved(places, moves).argmax())]


def _cost(places: Ints) -> float:
    """Less the log prior: each offset must be named, and then each recording's choice among them."""
    counts = np.unique(places, return_counts=True)[1]
    return float(_OFFSET_COST * (len(counts) - 1) - counts @ np.log(counts / len(places)))


def _starts(responses: WideResponses, together: Ints) -> list[Ints]:
    """Beside no difference at all, each of the clearest recordings as a template that the others join."""
    courses = responses.courses(responses.patterns_at_any_offset(1))
    energies = np.einsum("rom,rom->ro", courses, courses)
    order, starts = np.argsort(-energies.max(axis=1)), [together]
    for seed in order[:_SEEDS]:
        places = np.full(len(order), energies[seed].argmax())
        template = courses[seed, places[seed]].copy()
        for other in order[order != seed]:
            places[other] = (2 * courses[other] @ template + energies[other]).argmax()
            template += courses[other, places[other]]
        starts.append(places)
    return starts


def _agreed(responses: WideResponses, start: Ints) -> Ints:
    """Move each recording in turn to where it best fits the others, or to an offset of theirs that is as good."""
    places, recordings = start.copy(), np.arange(len(start))
    counts = np.bincount(places, minlength=len(OFFSETS_S))
    for _ in range(_SWEEPS):
        before = places.copy()
        courses = responses.courses(responses.weighted_patterns(places, _COMPONENTS))
        energies, template = (
            np.einsum("rom,rom->ro", courses, courses),
            courses[recordings, places].sum(axis=0),
        )
        for own in recordings:
            template -= courses[own, places[own]]
            counts[places[own]] -= 1
            taken = counts.nonzero()[0]
            prior = np.where(_ALIKE[taken].any(axis=0), -np.inf, -_OFFSET_COST)
            prior[taken] = np.log(counts[taken])
            places[own] = (courses[own] @ template + energies[own] / 2 + prior).argmax()
            template += courses[own, places[own]]
            counts[places[own]] += 1
        if np.array_equal(before, places):
            break
    return places
