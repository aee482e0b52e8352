"""Marking decisions against the labels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from rtaad.arrays import Flags, Floats, Ints, Samples
from rtaad.decision import Decision
from rtaad.evaluation import statistics
from rtaad.evaluation.results import Switches
from rtaad.evaluation.switches import switch_samples
from rtaad.settings.decoding import DecodingSettings
from rtaad.training.timeline import Piece, runs
from rtaad.trial import Trial

HARM_DB = 3.0
SETTLING_S = 30.0  # until then, following and delay tell more of the tracker's prior than of the EEG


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
    benefits_db: Floats  # the attended talker's gain over the mean of the others'
    harmed: Flags  # whether the attended talker is turned down by more than HARM_DB
    following: Floats  # NaN where it is not tracked, or not yet settled
    eeg_delays_ms: Floats  # the same
    notices: Samples  # text, empty for none
    # One for each stretch of one label:
    independent: Ints  # how many decisions it holds that share no samples
    # One for each switch:
    delays_s: Floats
    missed: Flags

    @classmethod
    def together(cls, parts: Sequence["Marks"]) -> "Marks":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    @classmethod
    def of_passes(cls, passes: Sequence["Marks"]) -> "Marks":
        """Of several decodings of the same EEG, which are worth no more than one."""
        return replace(cls.together(passes), independent=passes[0].independent)

    def reliability(self) -> Floats:
        decided = ~np.isnan(self.confidences)
        return statistics.reliability(self.confidences[decided], self.credits[decided])


def whole_windows(trial: Trial, window_s: float) -> Ints:
    """How many windows fit side by side in each stretch of one label."""
    lengths_s = np.array([stop - start for start, stop in runs(trial.attended_per_sample())]) / trial.fs
    return np.asarray((lengths_s + _slack_s(window_s)) // window_s, dtype=np.int64)


def mark(decisions: Sequence[Decision], piece: Piece, method: Method, settings: DecodingSettings) -> Marks:
    """The envelopes say who is present, never the engine, which could so pick what it is marked on."""
    trial, window_s = piece.trial, method.window_s
    scored = _scored_samples(trial, method)
    kept = [decision for decision in decisions if scored[round(decision.time * trial.fs)]]
    samples = np.array([round(decision.time * trial.fs) for decision in kept], dtype=np.int64)
    labels = trial.attended_per_sample()[samples]
    choices = [_choices(trial, sample, decision) for sample, decision in zip(samples, kept, strict=True)]
    rows = [_mark_one(*each, method) for each in zip(kept, labels.tolist(), choices, strict=True)]
    credits, own_db, others_db = np.reshape(rows, (-1, 3)).T
    memory_s = window_s if method.smoothing == "none" else settings.switch_interval_s / 2
    switches = [] if method.switches == "none" else _switches(trial, samples, credits == 1, window_s)
    onsets = np.empty(0) if trial.stimuli is None else trial.stimuli[:, 0]
    times_s = samples / trial.fs
    guesses = np.array([1 / len(own) for own in choices])
    tracked = np.array([(d.following, d.delay_ms) for d in kept], dtype=np.float64).reshape(-1, 2)
    tracked[times_s < SETTLING_S] = np.nan
    return Marks(
        credits=credits,
        confidences=np.array([np.nan if d.attended is None else d.probabilities[d.attended] for d in kept]),
        guesses=guesses,
        labels=labels,
        cells=piece.cells[samples],
        stimuli=(np.searchsorted(onsets, times_s) - np.searchsorted(onsets, times_s - window_s)) * guesses,
        benefits_db=own_db - others_db,
        harmed=own_db < -HARM_DB,
        following=tracked[:, 0],
        eeg_delays_ms=tracked[:, 1],
        notices=np.array([decision.notice or "" for decision in kept], dtype=object),
        independent=np.maximum(whole_windows(trial, memory_s), 0 if method.steady else 1),
        delays_s=np.array([delay_s for delay_s, _ in switches]),
        missed=np.array([missed for _, missed in switches], dtype=np.bool_),
    )


def _slack_s(window_s: float) -> float:
    """A trial of nominally 20 s is a little shorter, or ends between hops, and must still hold a 20 s window."""
    return min(0.5, window_s / 40)


def _scored_samples(trial: Trial, method: Method) -> Flags:
    truth, window_s = trial.attended_per_sample(), method.window_s
    scored = np.zeros(len(truth), dtype=np.bool_)
    wait = math.ceil((window_s - _slack_s(window_s)) * trial.fs) - 1 if method.steady else 0
    for start, stop in runs(truth):
        scored[start + wait : stop] = True
    scored[: math.ceil(window_s * trial.fs - 1e-6) - 1] = False  # the engine's first window is filling
    if trial.envelopes is not None:
        # A lone talker is no choice, and an absent one cannot be named. Lost audio still counts, as a guess.
        present = np.isfinite(trial.envelopes)
        count = present.sum(axis=1)
        scored &= (count == 0) | ((count > 1) & present[np.arange(len(truth)), truth])
    return scored


def _choices(trial: Trial, sample: int, decision: Decision) -> list[int]:
    """The talkers who are present; or all, where nobody is or the decision is not about these envelopes."""
    everyone = list(range(len(decision.scores)))
    if trial.envelopes is None or trial.envelopes.shape[1] != len(everyone):
        return everyone
    return [talker for talker in everyone if math.isfinite(trial.envelopes[sample, talker])] or everyone


def _mark_one(decision: Decision, label: int, choices: list[int], method: Method) -> tuple[float, ...]:
    """The credit, the attended talker's gain, and the others' mean gain."""
    others_db = [decision.gains_db[talker] for talker in choices if talker != label]
    gains_db = (decision.gains_db[label] if label in choices else 0.0, sum(others_db) / len(others_db))
    if decision.attended is None:
        return 1 / len(choices), *gains_db
    ranking = decision.scores if method.smoothing == "none" else decision.probabilities
    tied = [talker for talker in choices if ranking[talker] == ranking[decision.attended]]
    return (1 / len(tied) if label in tied else 0.0), *gains_db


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
