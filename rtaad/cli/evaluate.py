"""`rtaad evaluate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtaad.cli import options
from rtaad.cli.microphones import MICROPHONES
from rtaad.cli.terminal import log, progress
from rtaad.errors import RtaadError

if TYPE_CHECKING:
    from rtaad.evaluation.listeners import Listener
    from rtaad.evaluation.study import Study
    from rtaad.settings.config import Config

_DEFAULT_JOBS = 4  # each job holds a copy of the training data


@options.with_config(
    options.ADAPT, *options.TRAINING, *options.STREAMS, *MICROPHONES, options.AZIMUTH, options.CONFIG
)
def command(
    config: "Config",
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="One listener's recordings, or a folder of listeners."),
    ] = None,
    decoders: Annotated[
        list[str] | None,
        typer.Option(
            "--decoder",
            metavar="NAME",
            help="One to cross-validate; or starter; or live, for the recorded decisions. Repeat it to compare.  "
            "[default: live for a study, else auto]",
        ),
    ] = None,
    models: Annotated[
        list[Path] | None,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="Score it as it is. Repeat it to fuse. {listener} stands for each one's name.",
        ),
    ] = None,
    conditions: Annotated[
        list[str] | None,
        typer.Option("--condition", metavar="NAME=PATH", help="In place of FILE. Repeat it to compare."),
    ] = None,
    per_file: Annotated[bool, typer.Option("--per-file", help="Each file is a listener.")] = False,
    windows: Annotated[
        list[float] | None,
        typer.Option("--window", metavar="S", help="Repeat it for several.  [default: 1 to 60, as they fit]"),
    ] = None,
    hold_out: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT",
            help="trials, or stimulus where trials repeat the same speech.  [default: trials; stimulus for one talker]",
        ),
    ] = None,
    folds: Annotated[int, typer.Option(metavar="N", min=2, max=1000, help="The most folds.")] = 5,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report with plots.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write each listener's figures.")
    ] = None,
    trials_csv: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.csv", help="Write the figures and the answer of each of a study's trials."
        ),
    ] = None,
    as_json: options.Json = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Processes.  [default: one a core, at most 4]")
    ] = None,
) -> None:
    """Score decoders, a saved model or a study's live decisions."""
    from rtaad.evaluation.plan import Plan, saved_model

    model = saved_model(models) if models else None
    plan = Plan(list(dict.fromkeys(decoders or ())), windows or (), folds, hold_out, model)
    listeners = _listeners(files or [], conditions or [], per_file)
    _check_outputs({"--report": report, "--csv": csv, "--trials-csv": trials_csv}, listeners)

    import joblib  # only now, so that a mistake is refused quickly

    from rtaad.evaluation.study import evaluate

    cores = joblib.cpu_count()
    with progress("evaluating") as show:
        study = evaluate(listeners, plan, config, min(jobs or _DEFAULT_JOBS, cores), report is not None, show)
    _deliver(study, as_json, {"scores": csv, "trials": trials_csv}, report)


def _deliver(study: "Study", as_json: bool, tables: dict[str, Path | None], report: Path | None) -> None:
    from rtaad.evaluation.evaluation import print_evaluation
    from rtaad.evaluation.rows import ROWS
    from rtaad.files.table import write_table

    for warning in study.evaluation.warnings:
        log.warning("%s", warning)
    try:
        if as_json:
            print(study.evaluation.to_json())
        else:
            print_evaluation(study.evaluation, sys.stdout)
    finally:  # a closed pipe must not cost the files
        for kind, path in tables.items():
            if path is not None and (rows := ROWS[kind](study.evaluation)):
                write_table(path, rows)
                log.info("saved %s", path)
            elif path is not None:
                log.warning("%s is not written, as the recordings hold no trial of a protocol", path)
        if report is not None:
            from rtaad.evaluation.report import write_report

            with progress("drawing the report"):
                write_report(report, study)
            log.info("saved %s", report)


def _listeners(files: list[Path], conditions: list[str], per_file: bool) -> list["Listener"]:
    from rtaad.evaluation.listeners import find_conditions, find_listeners

    if bool(files) == bool(conditions):
        raise RtaadError("give either recordings (FILE...) or --condition NAME=PATH; see --help")
    return find_listeners(files, per_file) if files else find_conditions(conditions, per_file)


def _check_outputs(outputs: dict[str, Path | None], listeners: list["Listener"]) -> None:
    from rtaad.files.atomic import check_writable

    taken = {file.resolve() for listener in listeners for file in listener.files}
    for flag, path in outputs.items():
        if path is None:
            continue
        check_writable(path)
        # In `--report *.xdf` the shell makes the first recording the flag's value.
        suffixes = (".html", ".htm") if flag == "--report" else (".csv",)
        foreign = path.exists() and (path.suffix.lower() not in suffixes or _is_study_log(path))
        if foreign or path.resolve() in taken:
            raise RtaadError(f"{flag} would overwrite {path}; name another {suffixes[0]} file")
        taken.add(path.resolve())


def _is_study_log(path: Path) -> bool:
    """A study keeps its own trials.csv beside its recordings."""
    if path.name.lower() != "trials.csv" or not any(path.parent.glob("*.xdf")):
        return False
    return b"listener,condition,decoder," not in path.read_bytes()[:32]
