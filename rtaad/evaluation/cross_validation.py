"""Cross-validating decoders on one listener."""

import logging
from collections.abc import Callable, Sequence

import numpy as np
from joblib import Parallel, delayed

from rtaad.errors import RtaadError
from rtaad.evaluation.findings import Finding, findings_of
from rtaad.evaluation.material import Material
from rtaad.evaluation.model_run import ModelRun, Scoring, has_switches
from rtaad.evaluation.plan import Plan
from rtaad.settings.config import Config
from rtaad.training.mismatch import is_lone
from rtaad.training.split import GUARD_S, split
from rtaad.trial import Trial

log = logging.getLogger(__name__)


class CrossValidation:
    """One listener's folds, which every decoder shares. They take no notice of a protocol's conditions."""

    def __init__(self, material: Material, plan: Plan, config: Config) -> None:
        self._material, timeline = material, material.timeline
        lone = any(map(is_lone, timeline.trials))
        self._split = split(timeline, plan.folds, plan.hold_out == "stimulus" if plan.hold_out else lone)
        self._training = [[piece.trial for piece in timeline.pieces(f.train)] for f in self._split.folds]
        self._tests = [timeline.pieces(fold.test, GUARD_S) for fold in self._split.folds]
        tested = [piece for pieces in self._tests for piece in pieces]
        windows_s = plan.fitting_windows([piece.trial for piece in tested])
        self._scoring = Scoring(config, windows_s, has_switches(tested), material.condition_of)

    def findings(self, decoder: str, parallel: Parallel, progress: Callable[[str], None]) -> list[Finding]:
        runs: list[ModelRun] = []
        try:
            for run in parallel(
                delayed(self._scoring.train_and_run)(seen, decoder, unseen)
                for seen, unseen in zip(self._training, self._tests, strict=True)
            ):
                runs.append(run)
                progress(
                    f"{self._material.listener}, {decoder}, {len(runs)} of {len(self._tests)} folds done"
                )
            fields = {"decoder": decoder, "folds": len(runs), "held_out": self._split.held_out}
            findings = findings_of(self._material, runs, self._split.blocks, **fields)
        except RtaadError as error:
            raise RtaadError(f"{decoder}, with a fold held out: {error}") from None
        warn_of_side_leaks(findings[0], self._material.timeline.trials)
        return findings


def warn_of_side_leaks(finding: Finding, trials: Sequence[Trial]) -> None:
    if finding.follows - {"envelopes"}:
        log.warning("side decoders can learn gaze and slow drift as well as attention; control for both")
    if "sides" in finding.follows and finding.result.held_out not in ("trials", None):
        log.warning("training and test data come from the same trials, whose drift can inflate accuracy")
    if "stimuli" in finding.follows and not any(map(_has_ignored_targets, trials)):
        log.warning("only the attended source ever has targets, which gives the label away; mark them on all")


def _has_ignored_targets(trial: Trial) -> bool:
    if trial.stimuli is None:
        return False
    times_s, sources, targets = trial.stimuli.T
    attended = trial.attended_per_sample().take((times_s * trial.fs).astype(np.int64), mode="clip")
    return bool(((targets != 0) & (attended >= 0) & (sources != attended)).any())
