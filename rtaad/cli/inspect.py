"""`rtaad inspect`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rtaad.cli import options
from rtaad.cli.control import BOOTH
from rtaad.cli.terminal import log, progress, stop_on_signal
from rtaad.errors import RtaadError
from rtaad.files.text import printable

if TYPE_CHECKING:
    from rtaad.settings.config import Config


@options.with_config(*options.STREAMS, BOOTH, options.CONFIG)
def command(
    config: "Config",
    file: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A recording, a list or a model. Without it, the live EEG."),
    ] = None,
    as_json: options.Json = False,
    report: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="Draw time series, spectra and rejected channels."),
    ] = None,
    seconds: Annotated[
        float, typer.Option(metavar="S", min=0.5, max=600, help="How long to listen to a live stream.")
    ] = 5.0,
) -> None:
    """Show the streams, true rate, gaps, events, bad channels and provenance, or describe a model."""
    from rtaad.files.atomic import check_writable
    from rtaad.inspection.findings import combined, inspect_recording
    from rtaad.inspection.origin import is_model_file, model_summary
    from rtaad.recordings.files import read_recordings
    from rtaad.recordings.restarts import split_at_restarts

    if file is not None and is_model_file(file):
        if report is not None:
            raise RtaadError(f"--report draws EEG, and {file} is a model; leave the flag out")
        _show(model_summary(file), as_json)
        return
    if report is not None:
        check_writable(report)
        if report.suffix.lower() not in (".html", ".htm"):  # so that a slip cannot overwrite a recording
            raise RtaadError(
                f"the report is a web page, and {report} is not; give --report a name ending in .html"
            )
    if file is None:
        from rtaad.inspection.live import capture
        from rtaad.lsl.loopback import quieten

        quieten()
        with stop_on_signal() as stop, progress("listening"):
            recordings = [capture(config, seconds, stop)]
    else:
        with progress(f"reading {file}"):
            recordings = [
                piece for whole in read_recordings(file, config) for piece in split_at_restarts(whole)
            ]
    findings = [inspect_recording(recording, config, whole=file is not None) for recording in recordings]
    _show(combined(findings), as_json)
    if report is not None:
        from rtaad.inspection.report import write_report

        with progress("drawing"):
            write_report(report, findings)
        log.info("saved %s", report)


def _show(summary: dict[str, Any], as_json: bool) -> None:
    print(json.dumps(summary) if as_json else "\n".join(map(printable, _lines(summary))))


def _lines(summary: dict[str, Any]) -> list[str]:
    from rtaad.inspection.wording import facts

    lines = []
    for trial in summary.get("trials", [summary]):
        lines += [trial["name"], *(f"  {heading:<11}{text}" for heading, text in facts(trial))]
    return lines + [f"warning: {warning}" for warning in summary["warnings"]]
