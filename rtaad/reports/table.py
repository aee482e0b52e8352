"""A table of text, for the terminal or a page."""

from collections.abc import Iterable
from typing import NamedTuple

from rich import box
from rich import table as rich_table
from rich.console import Console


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
    columns = [
        rich_table.Column(header, justify="left" if index < table.text_columns else "right", overflow="fold")
        for index, header in enumerate(table.headers)
    ]
    grid = rich_table.Table(
        *columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True
    )
    for row in table.rows:
        grid.add_row(*map(plain, row))
    console.print(f"\n{table.title}", style="bold")
    console.print(grid)
    console.print(table.note, style="dim")


def plain(text: str) -> str:
    """One line, in which a name from a file can steer no terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def percent(share: float | None) -> str:
    return "" if share is None else f"{100 * share:.1f}"


def number(value: float | None, form: str) -> str:
    return "" if value is None else form.format(value)
