"""Cross-validating decoders on one listener."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed

from rtaad.arrays import Floats
from rtaad.errors import RtaadError
from rtaad.evaluation.fold_run import FoldRun, run_fold
from rtaad.evaluation.listeners import Listener
from rtaad.evaluation.marking import Marks, score, whole_windows
from rtaad.evaluation.mesd import mesd_s
from rtaad.evaluation.results import Result
from rtaad.evaluation.switches import switch_samples
from rtaad.settings.config import Config
from rtaad.training.split import GUARD_S, Split, split
from rtaad.training.timeline import Piece, Timeline
from rtaad.trial import Trial

log = logging.getLogger(__name__)
WINDOWS_S = (1.0, 2.0, 5.0, 10.0, 20.0, 30.0, 60.0)
_MIN_WINDOWS = 5  # side by side, for a default window to be scored
_MIN_RECORDED_SWITCHES = 3
_NOTABLE_UNDECIDED = 0.05


@dataclass(frozen=True)
class Plan:
    """What to evaluate, beyond the config."""

    decoders: Sequence[str]
    windows_s: Sequence[float] = ()  # empty for those of WINDOWS_S that fit
    folds: int = 5
    by_stimulus: bool = False


@dataclass(frozen=True)
class Finding:
    """A result, with the detail that comparisons and the report need."""

    result: Result
    follows: frozenset[str]
    by_block: dict[float, dict[int, float]]  # accuracy at each window in each block
    reliability: Floats | None  # of the tracker on the recordings as they are


def cross_validate(
    listener: Listener, trials: Sequence[Trial], plan: Plan, config: Config, parallel: Parallel,
    progress: Callable[[str], None],
) -> list[Finding]:  # fmt: skip
    """A finding for each decoder that suits the recordings. It is an error if none does."""
    timeline = Timeline(trials)
    parts = split(timeline, plan.folds, plan.by_stimulus)
    training = [[piece.trial for piece in timeline.pieces(fold.train)] for fold in parts.folds]
    tests = [timeline.pieces(fold.test, GUARD_S) for fold in parts.folds]
    tested = [piece for pieces in tests for piece in pieces]
    windows_s = _fitting_windows(tested, plan.windows_s)
    switches = sum(len(switch_samples(piece.trial.attended_per_sample())) for piece in tested)
    recorded = switches >= _MIN_RECORDED_SWITCHES
    findings, failures = [], []
    for decoder in plan.decoders:
        progress(f"{listener}, {decoder}")
        runs: list[FoldRun] = []
        try:
            for run in parallel(
                delayed(run_fold)(seen, unseen, decoder, windows_s, recorded, config)
                for seen, unseen in zip(training, tests, strict=True)
            ):
                runs.append(run)
                progress(f"{listener}, {decoder}, {len(runs)} of {len(tests)} folds done")
            findings.append(_finding(listener, decoder, trials, parts, runs))
        except RtaadError as error:
            failures.append(f"{decoder}, with a fold held out: {error}")
        else:
            _caution(findings[-1], runs, trials)
    if not findings:
        raise RtaadError(failures[0])
    for failure in failures:
        log.warning("not evaluated: %s", failure)
    return findings


def _fitting_windows(pieces: Sequence[Piece], asked_s: Sequence[float]) -> list[float]:
    def count(window_s: float) -> int:
        return sum(int(whole_windows(t, window_s).sum()) for t, _ in pieces if t.duration_s >= window_s)

    wanted_s = sorted(set(asked_s)) or WINDOWS_S
    fitting_s = [window_s for window_s in wanted_s if count(window_s) >= (1 if asked_s else _MIN_WINDOWS)]
    if not fitting_s:
        raise RtaadError(
            f"no held-out stretch of one label lasts {wanted_s[0]:g} s; use a shorter --window, or fewer --folds"
        )
    for window_s in sorted(set(asked_s) - set(fitting_s)):
        log.warning("no held-out stretch of one label lasts %g s, so that window is left out", window_s)
    return fitting_s


def _finding(
    listener: Listener, decoder: str, trials: Sequence[Trial], parts: Split, runs: Sequence[FoldRun]
) -> Finding:
    follows = frozenset[str]().union(*(run.follows for run in runs))
    windows, tracking, by_block, reliability = [], [], {}, None
    two_way = True
    for method in dict.fromkeys(method for run in runs for method in run.marks):
        marks = Marks.together([run.marks[method] for run in runs if method in run.marks])
        if not len(marks.credits) or (method.switches in ("swapped", "joined") and not len(marks.delays_s)):
            continue
        if method.steady:
            windows.append(score(marks, method, parts.blocks, follows))
            blocks = parts.blocks[marks.cells]
            by_block[method.window_s] = {
                int(block): float(marks.credits[blocks == block].mean()) for block in np.unique(blocks)
            }
            two_way &= bool((marks.guesses == 0.5).all())
        else:
            tracking.append(score(marks, method, parts.blocks, follows))
            if method.smoothing == "hmm" and reliability is None:
                reliability = marks.reliability()
    if not windows:
        raise RtaadError("no decision falls on a whole labelled window; use a shorter hop under [decoding]")
    result = Result(
        listener=listener.name,
        condition=listener.condition,
        decoder=decoder,
        trials=len(trials),
        seconds=sum(float((trial.attended_per_sample() >= 0).sum()) / trial.fs for trial in trials),
        windows=windows,
        tracking=tracking,
        mesd_s=mesd_s([w.window_s for w in windows], [w.accuracy for w in windows]) if two_way else None,
        folds=len(runs),
        held_out=parts.held_out,
        models=[run.model for run in runs],
    )
    return Finding(result, follows, by_block, reliability)


def _caution(finding: Finding, runs: Sequence[FoldRun], trials: Sequence[Trial]) -> None:
    for warning in (warning for run in runs for warning in run.warnings):
        log.warning("%s", warning)
    result = finding.result
    undecided = max(window.undecided for window in result.windows)
    if undecided >= _NOTABLE_UNDECIDED:
        log.warning(
            "%s named no talker in up to %.0f%% of its decisions, which count as guesses; "
            "check the recordings with `rtaad inspect`", result.decoder, 100 * undecided,
        )  # fmt: skip
    if finding.follows - {"envelopes"}:
        log.warning("side decoders can learn gaze and slow drift as well as attention; control for both")
    if "sides" in finding.follows and result.held_out != "trials":
        log.warning("training and test data come from the same trials, whose drift can inflate accuracy")
    if "stimuli" in finding.follows and not any(map(_has_ignored_targets, trials)):
        log.warning("only the attended source ever has targets, which gives the label away; mark them on all")


def _has_ignored_targets(trial: Trial) -> bool:
    if trial.stimuli is None:
        return False
    times_s, sources, targets = trial.stimuli.T
    attended = trial.attended_per_sample().take((times_s * trial.fs).astype(np.int64), mode="clip")
    return bool(((targets != 0) & (attended >= 0) & (sources != attended)).any())
