"""Summing marks up, for one listener and one decoder."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rtaad.arrays import Floats, Ints
from rtaad.engine.tracking.notices import NOT_FOLLOWING
from rtaad.errors import RtaadError, abridge
from rtaad.evaluation import statistics
from rtaad.evaluation.marking import Marks, Method
from rtaad.evaluation.material import Material
from rtaad.evaluation.mesd import mesd_s
from rtaad.evaluation.model_run import ModelRun
from rtaad.evaluation.results import Result, Score, TrialResult
from rtaad.training.mismatch import is_lone

log = logging.getLogger(__name__)
_NOTABLE_UNDECIDED = 0.05
_NOTABLE_NOTICES = 0.25  # of the decisions


@dataclass(frozen=True)
class Finding:
    """A result, with the detail that comparisons and the report need."""

    result: Result
    follows: frozenset[str]
    by_block: dict[float, dict[int, float]]  # accuracy at each window in each block
    reliability: Floats | None  # of the tracker on the recordings as they are


def findings_of(material: Material, runs: Sequence[ModelRun], blocks: Ints, **fields: Any) -> list[Finding]:
    """One for each condition. `fields` go into each `Result`."""
    for warning in (warning for run in runs for warning in run.warnings):
        log.warning("%s", warning)
    findings = [_finding(material, index, runs, blocks, fields) for index in range(len(material.conditions))]
    if unscored := [f.result.title for f in findings if not f.result.scores]:
        cause = "no decision falls on a whole labelled window with two talkers or more"
        if len(unscored) == len(findings):
            raise RtaadError(f"{cause}; check the labels, or use a shorter window and hop")
        log.warning("%s: %s", abridge(unscored), cause)
    for notice in (score.notice for finding in findings for score in finding.result.tracking[:1]):
        if notice not in (None, NOT_FOLLOWING):  # that one has a figure of its own
            log.warning("%s: %s", fields["decoder"], notice)
    undecided = max(s.undecided for f in findings for s in f.result.windows or f.result.tracking)
    if undecided >= _NOTABLE_UNDECIDED:
        log.warning(
            "%s named no talker in up to %.0f%% of its decisions, which count as guesses; "
            "check the recordings with `rtaad inspect`",
            *(fields["decoder"], 100 * undecided),
        )
    return findings


def score(marks: Marks, method: Method, blocks: Ints, follows: frozenset[str]) -> Score:
    accuracy, chance = float(marks.credits.mean()), float(marks.guesses.mean())
    if "sides" in follows:  # such a decoder can learn to name the commoner side always
        chance = max(chance, float(np.bincount(marks.labels).max() / len(marks.labels)))
    count = statistics.effective_count(marks.credits, blocks[marks.cells], float(marks.independent.sum()))
    low, high = statistics.wilson_interval(accuracy, count)
    following = marks.following[np.isfinite(marks.following)]
    found_ms = marks.eeg_delays_ms[np.isfinite(marks.eeg_delays_ms) & (marks.following >= 0.5)]
    notices = Counter(filter(None, marks.notices))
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
        benefit_db=float(marks.benefits_db.mean()),
        harm=float(marks.harmed.mean()),
        following=float((following >= 0.5).mean()) if len(following) else None,
        eeg_delay_ms=float(np.median(found_ms)) if len(found_ms) else None,
        notice=notices.most_common(1)[0][0]
        if notices.total() >= _NOTABLE_NOTICES * len(marks.notices)
        else None,
    )


def _finding(
    material: Material, condition: int, runs: Sequence[ModelRun], blocks: Ints, fields: Mapping[str, Any]
) -> Finding:
    follows = frozenset[str]().union(*(run.follows for run in runs))
    marks = {
        method: Marks.together([run.marks[method][condition] for run in runs if method in run.marks])
        for method in dict.fromkeys(method for run in runs for method in run.marks)
    }
    marks = {
        method: own
        for method, own in marks.items()
        if len(own.credits) and (method.switches in ("none", "recorded") or len(own.delays_s))
    }
    steady = {method: own for method, own in marks.items() if method.steady}
    tracked = {method: own for method, own in marks.items() if not method.steady}
    windows, tracking = (
        [score(own, m, blocks, follows) for m, own in kind.items()] for kind in (steady, tracked)
    )
    as_recorded = next(iter(tracked.values()), None)
    two_way = bool(steady) and all((own.guesses == 0.5).all() for own in steady.values())
    parts = material.parts_in(condition)
    takes = _takes(material, condition, as_recorded)
    result = Result(
        listener=material.listener.name,
        condition=material.conditions[condition],
        trials=len(takes) + sum(part.take is None for part in parts),
        seconds=sum(len(part.rows) / part.trial.fs for part in parts),
        windows=windows,
        tracking=tracking,
        mesd_s=mesd_s([w.window_s for w in windows], [w.accuracy for w in windows]) if two_way else None,
        models=[run.model for run in runs if run.model],
        mismatch="envelopes" in follows and any(is_lone(part.trial) for part in parts),
        questions=sum(take.correct is not None for take in takes),
        answers_correct=sum(bool(take.correct) for take in takes),
        takes=takes,
        **fields,
    )
    by_block = {method.window_s: _by_block(own, blocks) for method, own in (steady or tracked).items()}
    return Finding(result, follows, by_block, None if as_recorded is None else as_recorded.reliability())


def _by_block(marks: Marks, blocks: Ints) -> dict[int, float]:
    own = blocks[marks.cells]
    return {int(block): float(marks.credits[own == block].mean()) for block in np.unique(own)}


def _takes(material: Material, condition: int, marks: Marks | None) -> list[TrialResult]:
    """The protocol's trials. One that a gap in the EEG broke has several parts."""
    results = []
    for take in {id(part.take): part.take for part in material.parts_in(condition) if part.take}.values():
        numbers = [number for number, part in enumerate(material.parts) if part.take is take]
        parts = [material.parts[number] for number in numbers]
        known: dict[str, Any] = {
            key: take.details.get(key) for key in ("layout", "loop", "question", "answer")
        }
        if marks is not None and (own := np.isin(material.timeline.trial_of[marks.cells], numbers)).any():
            series: dict[str, Any] = {
                "accuracy": marks.credits,
                "benefit_db": marks.benefits_db,
                "harm": marks.harmed,
            }
            known |= {name: float(values[own].mean()) for name, values in series.items()}
        results.append(
            TrialResult(
                number=take.number,
                recording=parts[0].whole.name,
                seconds=sum(len(part.rows) / part.trial.fs for part in parts),
                correct={"1": True, "0": False}.get(take.details.get("correct", "")),
                **known,
            )
        )
    return results
