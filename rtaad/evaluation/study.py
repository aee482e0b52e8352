"""Evaluating every listener, with one listener's recordings in memory at a time."""

import logging
import signal
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import msgspec
from joblib import Parallel

import rtaad
from rtaad.errors import RtaadError, abridge
from rtaad.evaluation.cross_validation import Finding, Plan, cross_validate
from rtaad.evaluation.groups import compare, grouped, summarise
from rtaad.evaluation.listeners import Listener, load_listener
from rtaad.evaluation.responses import Responses, measure_responses
from rtaad.evaluation.results import Evaluation
from rtaad.reports.messages import held_warnings
from rtaad.settings.config import Config

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Study:
    evaluation: Evaluation
    groups: list[list[Finding]]  # in the order of the summary
    responses: dict[Listener, Responses]


def evaluate(
    listeners: Sequence[Listener], plan: Plan, config: Config, jobs: int = 1, with_responses: bool = False,
    progress: Callable[[str], None] = lambda step: None,
) -> Study:  # fmt: skip
    """A listener or decoder that fails costs a warning. Only when nothing at all succeeds is it an error."""
    findings: list[Finding] = []
    responses: dict[Listener, Responses] = {}
    warned: dict[str, list[Listener]] = {}
    failures: list[RtaadError] = []
    # Ctrl-C reaches the workers too. They leave it to this process, which stops them.
    parallel = Parallel(
        jobs, return_as="generator", initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    )
    for listener in listeners:
        with held_warnings() as warnings:
            try:
                progress(f"reading {listener}")
                trials = load_listener(listener, config)
                own = cross_validate(listener, trials, plan, config, parallel, progress)
            except RtaadError as error:
                failures.append(error)
                log.warning("not evaluated: %s", error)
            else:
                findings += own
                if with_responses:
                    progress(f"{listener}, responses")
                    follows = frozenset[str]().union(*(finding.follows for finding in own))
                    responses[listener] = measure_responses(trials, follows, config)
        for warning in warnings:
            warned.setdefault(warning, []).append(listener)
    if not findings:
        raise failures[0]
    groups = grouped(findings)
    evaluation = Evaluation(
        settings={
            "rtaad": rtaad.__version__,
            "folds": plan.folds,
            "hold_out": "stimulus" if plan.by_stimulus else "trials",
            "training": msgspec.structs.asdict(config.training) | {"decoder": list(plan.decoders)},
            "decoding": msgspec.structs.asdict(config.decoding),
        },
        summary=[summarise(group) for group in groups],
        results=[finding.result for finding in findings],
        comparisons=compare(groups),
        warnings=[
            warning if len(concerned) == len(listeners) else f"{abridge(map(str, concerned))}: {warning}"
            for warning, concerned in warned.items()
        ],
    )
    return Study(evaluation, groups, responses)
