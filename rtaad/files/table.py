"""CSV as spreadsheets save it, and as they can safely open it."""

import csv
import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from rtaad.errors import RtaadError
from rtaad.files.atomic import write_atomically
from rtaad.files.text import printable, read_text

Rows = Sequence[tuple[int, Sequence[str]]]  # each with the number of its line
Cells = list[tuple[str, str]]  # (heading, value)
HeaderScore = Callable[[Sequence[str]], int]  # how much a row looks like the header; 0 for not at all


def read_rows(path: Path, score: HeaderScore) -> Rows:
    """Split a file at the delimiter that makes the most of its header."""
    text, tables = read_text(path), []
    for delimiter in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            tables.append([(reader.line_num, row) for row in reader])
        except csv.Error as error:
            raise RtaadError(
                f"{path}, line {reader.line_num}: {error}; close the quote, or shorten it"
            ) from None
    return max(tables, key=lambda rows: max((score(row) for _, row in rows), default=0))


def under_header(path: Path, rows: Rows, score: HeaderScore) -> list[tuple[str, Cells]] | None:
    """Each row's place, for messages, and its cells. Rows above the header are a title; None if there is none."""
    top = max(range(len(rows)), key=lambda index: score(rows[index][1]), default=None)
    if top is None or not score(rows[top][1]):
        return None
    headings = rows[top][1]
    table = []
    for line, row in rows[top + 1 :]:
        cells = [cell.strip() for cell in row]
        if not any(cells) or cells[0].startswith("#") or row == headings:
            continue
        if any(cells[len(headings) :]):
            raise RtaadError(
                f"{path}, line {line}, has more cells than the header; quote a value that has a comma"
            )
        cells += [""] * len(headings)
        table.append((f"{path}, line {line}", list(zip(headings, cells, strict=False))))
    return table


def write_table(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write rows that share their keys, whole or not at all. No spreadsheet runs their text as a formula."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    for row in rows:
        writer.writerow({key: _inert(cell) if isinstance(cell, str) else cell for key, cell in row.items()})
    with write_atomically(path) as file:
        # Excel reads UTF-8 only after a byte order mark, which plain readers would rather not meet.
        content = text.getvalue()
        file.write(content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _inert(text: str) -> str:
    """Safe even in a spreadsheet that splits cells at semicolons."""
    parts = printable(text).split(";")
    return ";".join(f"'{part}" if part.lstrip(' "').startswith(tuple("=+-@")) else part for part in parts)
