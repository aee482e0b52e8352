"""The report: one HTML file that needs no other, and no network."""

from pathlib import Path

import jinja2

from rtaad.files.atomic import write_atomically
from rtaad.inspection.findings import Findings
from rtaad.inspection.pictures import channel_map, spectra, time_series
from rtaad.inspection.wording import facts
from rtaad.reports.drawing import report_style

_MAX_DRAWN = 4  # trials
_PAGE = """\
<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<title>rtaad inspection</title>
<style>
  body { margin: 0 auto; padding: 1rem; max-width: 56rem; font: 15px/1.5 system-ui, sans-serif; }
  h2 { border-bottom: 2px solid #0072b2; overflow-wrap: anywhere; }
  th { padding-right: 1rem; text-align: left; vertical-align: top; }
  figure { margin: 1.4rem 0; }
  img { max-width: 100%; }
  figcaption { color: #50575e; font-size: .87rem; }
  .warning { margin: .3rem 0; padding: .3rem 1rem; border-left: 4px solid #e69f00; background: #fdf5e3; }
</style>
<h1>EEG inspection</h1>
{% if trials | length > most_drawn %}<p>Only the first {{ most_drawn }} trials are drawn.</p>{% endif %}
{% for summary, rows, pictures in trials %}
<h2>{{ summary.name }}</h2>
{% for warning in summary.warnings %}<p class="warning">Warning: {{ warning }}</p>{% endfor %}
<table>{% for heading, text in rows %}<tr><th>{{ heading }}</th><td>{{ text }}</td></tr>{% endfor %}</table>
{% for picture in pictures %}
<figure>
  <img src="{{ picture.source }}" alt="{{ picture.caption.split('. ')[0] }}">
  <figcaption>{{ picture.caption }}</figcaption>
</figure>
{% endfor %}
{% endfor %}
</html>
"""


def write_report(path: Path, findings: list[Findings]) -> None:
    trials = []
    with report_style():
        for index, found in enumerate(findings):
            pictures = [channel_map(found), *time_series(found), spectra(found)] if index < _MAX_DRAWN else []
            trials.append((found.summary, facts(found.summary), pictures))
    page = jinja2.Template(_PAGE, autoescape=True).render(trials=trials, most_drawn=_MAX_DRAWN)
    with write_atomically(path) as file:
        file.write(page.encode(errors="replace"))
