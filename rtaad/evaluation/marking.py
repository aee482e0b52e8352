"""Marking decisions against the labels, and summing the marks up."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from rtaad.arrays import Flags, Floats, Ints
from rtaad.decision import Decision
from rtaad.evaluation import statistics
from rtaad.evaluation.results import Score, Switches
from rtaad.evaluation.switches import switch_samples
from rtaad.settings.decoding import DecodingSettings
from rtaad.training.timeline import Piece, runs
from rtaad.trial import Trial


@dataclass(frozen=True)
class Method:
    """A way of deciding, and of marking. With `steady`, a window counts only if it has one label throughout."""

    smoothing: str
    window_s: float
    steady: bool = False
    switches: Switches = "none"


@dataclass(frozen=True)
class Marks:
    # One for each decision:
    credits: Floats  # 1 if right; naming no talker earns what a guess would
    confidences: Floats  # the probability given to the named talker, or NaN
    guesses: Floats  # what a guess would earn
    labels: Ints
    cells: Ints
    stimuli: Floats  # from each source, in the window
    # One for each stretch of one label:
    independent: Ints  # how many decisions it holds that share no samples
    # One for each switch:
    delays_s: Floats
    missed: Flags

    @classmethod
    def together(cls, parts: Sequence["Marks"]) -> "Marks":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def reliability(self) -> Floats:
        decided = ~np.isnan(self.confidences)
        return statistics.reliability(self.confidences[decided], self.credits[decided])


def whole_windows(trial: Trial, window_s: float) -> Ints:
    """How many windows fit side by side in each stretch of one label."""
    lengths_s = np.array([stop - start for start, stop in runs(trial.attended_per_sample())]) / trial.fs
    return np.asarray((lengths_s + _slack_s(window_s)) // window_s, dtype=np.int64)


def mark(decisions: Sequence[Decision], piece: Piece, method: Method, settings: DecodingSettings) -> Marks:
    trial, window_s = piece.trial, method.window_s
    truth = trial.attended_per_sample()
    settled = np.zeros(len(truth), dtype=np.bool_)
    wait = math.ceil((window_s - _slack_s(window_s)) * trial.fs) - 1 if method.steady else 0
    for start, stop in runs(truth):
        settled[start + wait : stop] = True
    settled[: math.ceil(window_s * trial.fs - 1e-6) - 1] = False  # the engine's first window is filling
    kept = [decision for decision in decisions if settled[round(decision.time * trial.fs)]]
    samples = np.array([round(decision.time * trial.fs) for decision in kept], dtype=np.int64)
    labels = truth[samples]
    credits = np.array([_credit(d, label, method) for d, label in zip(kept, labels, strict=True)])
    memory_s = settings.switch_interval_s / 2 if method.smoothing == "hmm" else window_s
    switches = [] if method.switches == "none" else _switches(trial, samples, credits == 1, window_s)
    onsets = np.empty(0) if trial.stimuli is None else trial.stimuli[:, 0]
    times_s = samples / trial.fs
    guesses = np.array([1 / len(decision.scores) for decision in kept])
    return Marks(
        credits=credits,
        confidences=np.array([np.nan if d.attended is None else d.probabilities[d.attended] for d in kept]),
        guesses=guesses,
        labels=labels,
        cells=piece.cells[samples],
        stimuli=(np.searchsorted(onsets, times_s) - np.searchsorted(onsets, times_s - window_s)) * guesses,
        independent=np.maximum(whole_windows(trial, memory_s), 0 if method.steady else 1),
        delays_s=np.array([delay_s for delay_s, _ in switches]),
        missed=np.array([missed for _, missed in switches], dtype=np.bool_),
    )


def score(marks: Marks, method: Method, blocks: Ints, follows: frozenset[str]) -> Score:
    accuracy, chance = float(marks.credits.mean()), float(marks.guesses.mean())
    if "sides" in follows:  # such a decoder can learn to name the commoner side always
        chance = max(chance, float(np.bincount(marks.labels).max() / len(marks.labels)))
    count = statistics.effective_count(marks.credits, blocks[marks.cells], float(marks.independent.sum()))
    low, high = statistics.wilson_interval(accuracy, count)
    return Score(
        smoothing=method.smoothing,
        window_s=method.window_s,
        accuracy=accuracy,
        low=low,
        high=high,
        chance=chance,
        chance_threshold=statistics.chance_threshold(chance, count),
        effective_count=count,
        undecided=float(np.isnan(marks.confidences).mean()),
        calibration_error=statistics.calibration_error(marks.reliability()),
        stimuli=float(marks.stimuli.mean()) if "stimuli" in follows and method.steady else None,
        switches=method.switches,
        switch_count=len(marks.delays_s),
        switches_missed=int(marks.missed.sum()),
        switch_delay_s=float(marks.delays_s.mean()) if len(marks.delays_s) else None,
    )


def _slack_s(window_s: float) -> float:
    """A trial of nominally 20 s is a little shorter, or ends between hops, and must still hold a 20 s window."""
    return min(0.5, window_s / 40)


def _credit(decision: Decision, label: int, method: Method) -> float:
    if decision.attended is None:
        return 1 / len(decision.scores)
    ranking = decision.probabilities if method.smoothing == "hmm" else decision.scores
    best = ranking[decision.attended]
    return 1 / ranking.count(best) if label < len(ranking) and ranking[label] == best else 0.0


def _switches(trial: Trial, samples: Ints, right: Flags, window_s: float) -> list[tuple[float, bool]]:
    """The time to the first right decision, and whether there was none. Then all the time there was counts."""
    truth = trial.attended_per_sample()
    stops = dict(runs(truth))
    found = []
    for start in switch_samples(truth).tolist():
        following = (samples >= start) & (samples < stops[start])
        if start >= window_s * trial.fs and following.any():
            hits = samples[following & right]
            found.append((((hits[0] + 1 if len(hits) else stops[start]) - start) / trial.fs, not len(hits)))
    return found
