"""`rtaad evaluate`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtaad.cli import options
from rtaad.cli.terminal import log, printable, progress
from rtaad.errors import RtaadError, unknown_name

if TYPE_CHECKING:
    from rtaad.evaluation.listeners import Listener
    from rtaad.evaluation.results import Evaluation
    from rtaad.evaluation.study import Study
    from rtaad.settings.config import Config

HOLD_OUTS = ("trials", "stimulus")
_DEFAULT_JOBS = 4  # each job holds a copy of the training data


@options.with_config(options.ADAPT, *options.TRAINING, *options.STREAMS, options.CONFIG)
def command(
    config: "Config",
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="FILE...", help="One listener's recordings, or a folder of listeners."),
    ] = None,
    decoders: Annotated[
        list[str] | None,
        typer.Option("--decoder", metavar="NAME", help="Repeat it to compare.  [default: auto]"),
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
        str, typer.Option(metavar="WHAT", help="trials, or stimulus where trials repeat the same speech.")
    ] = "trials",
    folds: Annotated[int, typer.Option(metavar="N", min=2, max=1000, help="The most folds.")] = 5,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Write a report with plots.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Write each listener's figures.")
    ] = None,
    as_json: options.Json = False,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Processes.  [default: one a core, at most 4]")
    ] = None,
) -> None:
    """Cross-validate decoders through the live engine."""
    from rtaad.decoders.table import DECODERS
    from rtaad.settings.validate import override

    if hold_out not in HOLD_OUTS:
        raise unknown_name("--hold-out", hold_out, HOLD_OUTS)
    names = list(dict.fromkeys(decoders or [config.training.decoder]))
    for name in names:
        if name != "auto" and name not in DECODERS:
            raise unknown_name("decoder", name, ["auto", *DECODERS])
    for window in windows or ():
        override(config.decoding, window=window)
    listeners = _listeners(files or [], conditions or [], per_file)
    _check_outputs({"--report": report, "--csv": csv}, listeners)

    import joblib  # only now, so that a mistake is refused quickly

    from rtaad.evaluation.cross_validation import Plan
    from rtaad.evaluation.study import evaluate

    plan = Plan(names, windows or (), folds, hold_out == "stimulus")
    cores = joblib.cpu_count()
    with progress("evaluating") as show:
        study = evaluate(listeners, plan, config, min(jobs or _DEFAULT_JOBS, cores), report is not None, show)
    _deliver(study, as_json, csv, report)


def _deliver(study: "Study", as_json: bool, csv: Path | None, report: Path | None) -> None:
    import msgspec

    from rtaad.evaluation.csv_file import write_csv

    for warning in study.evaluation.warnings:
        log.warning("%s", warning)
    try:
        if as_json:
            print(msgspec.json.encode(study.evaluation).decode())
        else:
            _print_tables(study.evaluation)
    finally:  # a closed pipe must not cost the files
        if csv is not None:
            write_csv(csv, study.evaluation)
            log.info("saved %s", csv)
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
        if path.resolve() in taken or (path.exists() and path.suffix.lower() not in suffixes):
            raise RtaadError(f"{flag} would overwrite {path}; name another {suffixes[0]} file")
        taken.add(path.resolve())


def _print_tables(evaluation: "Evaluation") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    from rtaad.evaluation.tables import TABLES, overview

    console = Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 120)
    console.print(printable(overview(evaluation)))
    for table in (make(evaluation) for make in TABLES):
        if table.rows:
            columns = [
                Column(header, justify="left" if index < table.text_columns else "right", overflow="fold")
                for index, header in enumerate(table.headers)
            ]
            grid = Table(
                *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
            )
            for row in table.rows:
                grid.add_row(*map(printable, row))
            console.print(f"\n{table.title}", style="bold")
            console.print(grid)
            console.print(table.note, style="dim")
