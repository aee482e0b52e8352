"""Evaluating every listener, with one listener's recordings in memory at a time."""

import logging
import signal
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial

import msgspec
from joblib import Parallel

import rtaad
from rtaad.channels import numbered_labels
from rtaad.errors import RtaadError, abridge
from rtaad.evaluation.cross_validation import CrossValidation
from rtaad.evaluation.evaluation import Evaluation
from rtaad.evaluation.findings import Finding
from rtaad.evaluation.groups import compare, grouped, summarise
from rtaad.evaluation.listeners import Listener
from rtaad.evaluation.material import Material
from rtaad.evaluation.no_training import score_live, score_model
from rtaad.evaluation.parts import load_parts
from rtaad.evaluation.plan import LIVE, STARTER, Plan, SavedModel
from rtaad.evaluation.responses import Responses, measure_responses
from rtaad.evaluation.results import Result
from rtaad.model.starter import starter_model
from rtaad.reports.messages import held_warnings
from rtaad.settings.config import Config

log = logging.getLogger(__name__)
Progress = Callable[[str], None]


@dataclass(frozen=True)
class Study:
    evaluation: Evaluation
    groups: list[list[Finding]]  # in the order of the summary
    results: dict[Listener, list[Result]]
    responses: dict[Listener, Responses]


def evaluate(
    listeners: Sequence[Listener],
    plan: Plan,
    config: Config,
    jobs: int = 1,
    with_responses: bool = False,
    progress: Progress = lambda step: None,
) -> Study:
    """A listener or decoder that fails costs a warning. Only when nothing at all succeeds is it an error."""
    found: dict[Listener, list[Finding]] = {}
    responses: dict[Listener, Responses] = {}
    warned: dict[str, list[Listener]] = {}
    failures: list[RtaadError] = []
    # Ctrl-C reaches the workers too. They leave it to this process, which stops them.
    parallel = Parallel(
        jobs,
        return_as="generator",
        max_nbytes=None,  # joblib's clean-up of shared arrays races between calls, and prints tracebacks
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
    for listener in listeners:
        with held_warnings() as warnings:
            try:
                progress(f"reading {listener}")
                material = Material(listener, load_parts(listener, config))
                own = _findings(material, plan, config, parallel, progress)
            except RtaadError as error:
                failures.append(error)
                log.warning("not evaluated: %s", error)
            else:
                found[listener] = own
                follows = frozenset[str]().union(*(finding.follows for finding in own))
                if with_responses and follows:
                    progress(f"{listener}, responses")
                    responses[listener] = measure_responses(material.timeline.trials, follows, config)
        for warning in warnings:
            warned.setdefault(warning, []).append(listener)
    if not found:
        raise failures[0]
    findings = [finding for own in found.values() for finding in own]
    results, groups = [finding.result for finding in findings], grouped(findings)
    by_stimulus = any(result.held_out == "stimulus" for result in results)
    decoders = plan.decoders or dict.fromkeys(r.decoder for r in results if r.scored != "model")
    evaluation = Evaluation(
        settings={
            "rtaad": rtaad.__version__,
            "folds": plan.folds,
            "hold_out": plan.hold_out or ("stimulus" if by_stimulus else "trials"),
            "model": plan.model and plan.model.name,
            "training": msgspec.structs.asdict(config.training) | {"decoder": list(decoders)},
            "decoding": msgspec.structs.asdict(config.decoding),
        },
        summary=[summarise(group) for group in groups],
        results=results,
        comparisons=compare(groups),
        warnings=[
            warning if len(concerned) == len(listeners) else f"{abridge(map(str, concerned))}: {warning}"
            for warning, concerned in warned.items()
        ],
    )
    return Study(evaluation, groups, {who: [f.result for f in own] for who, own in found.items()}, responses)


def _findings(
    material: Material, plan: Plan, config: Config, parallel: Parallel, progress: Progress
) -> list[Finding]:
    """Of everything in the plan that suits the recordings. It is an error if nothing does."""
    folds = cache(partial(CrossValidation, material, plan, config))

    def score(decoder: str | SavedModel) -> list[Finding]:
        if isinstance(decoder, SavedModel):
            return score_model(material, decoder.of(material.listener.name), decoder.name, plan, config)
        if decoder == STARTER:
            trial = material.parts[0].trial
            model = starter_model(trial.channels or numbered_labels(trial.eeg.shape[1]), trial.fs)
            return score_model(material, model, STARTER, plan, config)
        return (
            score_live(material, config) if decoder == LIVE else folds().findings(decoder, parallel, progress)
        )

    asked: list[str | SavedModel] = [*filter(None, [plan.model]), *plan.decoders]
    ran_live = any(part.is_test and part.live for part in material.parts)
    wants_training = plan.windows_s or config.training.unsupervised or config.training.channels
    findings, failures = [], []
    for decoder in asked or [LIVE if ran_live and not wants_training else config.training.decoder]:
        progress(f"{material.listener}, {decoder if isinstance(decoder, str) else decoder.name}")
        try:
            findings += score(decoder)
        except RtaadError as error:
            failures.append(error)
    if not findings:
        raise failures[0]
    for failure in failures:
        log.warning("not evaluated: %s", failure)
    return findings
