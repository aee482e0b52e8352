import io

from rich.console import Console

from rtaad.reports.table import print_table, table_of


def test_a_narrow_terminal_gets_whole_numbers_and_no_control_characters():
    row = {
        "Listener": "ann\x1b[2J",
        **{f"Figure {number}": f"{number}.5 dB" for number in range(9)},
        "Empty": "",
    }
    text = io.StringIO()
    print_table(Console(file=text, width=40, markup=False), table_of("Title", [row], ""))
    lines = [line.split("  ") for line in text.getvalue().splitlines() if line.startswith("ann [2J")]
    assert [cell.strip() for line in lines for cell in line[1:] if cell] == list(row.values())[1:-1]
    assert len(lines) == 3
    assert "Empty" not in text.getvalue()
