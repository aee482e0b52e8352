"""A table of text, for the terminal or a page."""

from collections.abc import Iterable
from typing import NamedTuple

from rich import box
from rich import table as rich_table
from rich.cells import cell_len
from rich.console import Console

from rtaad.files.text import printable

_GAP = 2  # between columns


class Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[str]]
    note: str
    text_columns: int = 1  # the first so many hold names, and the rest numbers


def table_of(title: str, rows: Iterable[dict[str, str]], note: str, text_columns: int = 1) -> Table:
    """Without the empty columns, and with a first cell only where it changes."""
    full = list(rows)
    headers = [header for header in max(full, key=len, default={}) if any(row.get(header) for row in full)]
    cells = [[row.get(header, "") for header in headers] for row in full]
    for row, above in reversed(list(zip(cells[1:], cells, strict=False))):
        row[0] = "" if row[0] == above[0] else row[0]
    return Table(title, headers, cells, note.strip(), text_columns)


def print_table(console: Console, table: Table) -> None:
    console.print(f"\n{table.title}", style="bold")
    for block in _blocks(table, console.width):
        grid = rich_table.Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for at in block:
            grid.add_column(
                table.headers[at], justify="left" if at < table.text_columns else "right", overflow="fold"
            )
        for row in table.rows:
            grid.add_row(*(printable(row[at]) for at in block))
        console.print(grid)
    console.print(table.note, style="dim")


def _blocks(table: Table, width: int) -> list[list[int]]:
    """The columns in groups that fit, each after the names, so that no number is broken over two lines."""
    widths = [_GAP + max(map(cell_len, column)) for column in zip(table.headers, *table.rows, strict=True)]
    names = list(range(min(table.text_columns, len(widths))))
    blocks = [names.copy()]
    for at in range(len(names), len(widths)):
        if blocks[-1] != names and sum(widths[each] for each in (*blocks[-1], at)) > width + _GAP:
            blocks.append(names.copy())
        blocks[-1].append(at)
    return blocks


def percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.1f}"


def number(value: float | None, form: str) -> str:
    return "" if value is None else form.format(value)
