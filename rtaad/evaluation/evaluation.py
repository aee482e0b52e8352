"""`rtaad.Evaluation`."""

import io
from typing import IO, Any

import msgspec
from rich.console import Console

from rtaad.errors import unknown_name
from rtaad.evaluation import overview, tables
from rtaad.evaluation.results import Outcome
from rtaad.evaluation.rows import ROWS
from rtaad.files.text import printable
from rtaad.reports.table import print_table

_PIPE_WIDTH = 120
_TABLES = (
    overview.condition_table,
    tables.listener_table,
    tables.accuracy_table,
    tables.mesd_table,
    tables.tracking_table,
    overview.benefit_table,
    tables.comparison_table,
)


class Evaluation(Outcome, frozen=True, kw_only=True):
    """What `evaluate` found. Printing it gives the tables of `rtaad evaluate`.

    Every part has the fields of that command's JSON as attributes. Accuracies are shares from 0 to 1.

    Attributes
    ----------
    version : int
        Of the JSON format.
    settings : dict
        What was asked for.
    summary : list
        A result for each condition and decoder, as the mean over listeners. `summary[0].windows[0].accuracy` is
        the first one's accuracy at the shortest window.
    results : list
        A result for each listener, condition and decoder.
    comparisons : list
        A test between each two decoders, and each two conditions, at each window.
    warnings : list of str
        What may make the figures wrong, and what was left out.
    """

    def to_data_frame(self, kind: str = "scores") -> Any:
        """Give the figures as a table.

        Parameters
        ----------
        kind : {"scores", "summary", "trials", "comparisons"}
            A row for each listener, condition, decoder and way of deciding; the same as means over listeners;
            a row for each finished trial of a protocol; or one for each statistical test.

        Returns
        -------
        pandas.DataFrame
        """
        if kind not in ROWS:
            raise unknown_name("kind of table", str(kind), ROWS)
        import pandas as pd

        return pd.DataFrame(ROWS[kind](self))

    def to_json(self) -> str:
        """Give what `rtaad evaluate --json` prints.

        Returns
        -------
        str
        """
        return msgspec.json.encode(self).decode()

    def __str__(self) -> str:
        text = io.StringIO()
        print_evaluation(self, text)
        return text.getvalue().rstrip()

    def __repr__(self) -> str:
        return f"<Evaluation of {overview.overview(self)[0]}>"


def print_evaluation(evaluation: Outcome, file: IO[str]) -> None:
    width = None if file.isatty() else _PIPE_WIDTH
    console = Console(file=file, markup=False, emoji=False, highlight=False, width=width, force_jupyter=False)
    for line in overview.overview(evaluation):
        console.print(printable(line))
    for table in (make(evaluation) for make in _TABLES):
        if table.rows:
            print_table(console, table)
