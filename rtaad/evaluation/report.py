"""The report: one HTML file that needs no other, and no network."""

from importlib import resources
from pathlib import Path

import jinja2

from rtaad.evaluation import overview, tables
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
                "results": {r.decoder: r for r in study.results[listener] if r.models}.values(),
            }
            for listener, responses in study.responses.items()
        ]
    source = resources.files("rtaad.evaluation").joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Template(source, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    kinds = {result.scored for result in evaluation.results}
    page = template.render(
        evaluation=evaluation,
        overview=overview,
        tables=tables,
        curves=curves,
        reliability=reliability,
        listeners=listeners,
        sections=["training"] * ("folds" in kinds)
        + ["decoding"] * (kinds != {"live"}),  # those that were used
    )
    with write_atomically(path) as file:
        file.write(page.encode(errors="replace"))
