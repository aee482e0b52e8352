"""The results as CSV: one row for each listener, decoder and way of deciding."""

import csv
import io
from pathlib import Path

from msgspec.structs import asdict

from rtaad.evaluation.results import Evaluation
from rtaad.files.atomic import write_atomically

_GROUP_FIELDS = ("sd", "listeners")


def write_csv(path: Path, evaluation: Evaluation) -> None:
    rows = [
        {
            "listener": _inert(result.listener),
            "condition": _inert(result.condition),
            "decoder": result.decoder,
            "held_out": result.held_out,
            "measure": measure,
            **{key: value for key, value in asdict(score).items() if key not in _GROUP_FIELDS},
            "mesd_s": result.mesd_s,
        }
        for result in evaluation.results
        for measure, scores in (("window", result.windows), ("tracking", result.tracking))
        for score in scores
    ]
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    with write_atomically(path) as file:
        # Excel reads UTF-8 only after a byte order mark, which plain readers would rather not meet.
        content = text.getvalue()
        file.write(content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _inert(name: str | None) -> str:
    """A name that no spreadsheet runs as a formula, even one that splits cells at semicolons."""
    parts = "".join(character if character.isprintable() else " " for character in name or "").split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(tuple("=+-@")) else part for part in parts)
