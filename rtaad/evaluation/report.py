"""The report: one HTML file that needs no other, and no network."""

from importlib import resources
from pathlib import Path

import jinja2

from rtaad.evaluation import tables
from rtaad.evaluation.curves import accuracy_curves, reliability_curves
from rtaad.evaluation.response_plots import response_pictures
from rtaad.evaluation.study import Study
from rtaad.files.atomic import write_atomically
from rtaad.reports.drawing import report_style


def write_report(path: Path, study: Study) -> None:
    evaluation = study.evaluation
    with report_style():
        curves = [
            accuracy_curves(evaluation.summary, study.groups, by_stimuli) for by_stimuli in (False, True)
        ]
        reliability = reliability_curves(study.groups)
        listeners = [
            {
                "name": str(listener),
                "pictures": response_pictures(responses),
                "results": [
                    result
                    for result in evaluation.results
                    if (result.listener, result.condition) == (listener.name, listener.condition)
                ],
            }
            for listener, responses in study.responses.items()
        ]
    source = resources.files("rtaad.evaluation").joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    page = template.render(
        evaluation=evaluation, tables=tables, curves=curves, reliability=reliability, listeners=listeners
    )
    with write_atomically(path) as file:
        file.write(page.encode(errors="replace"))
