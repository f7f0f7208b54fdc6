"""A campaign's summary, for a terminal."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ..errors import printable
from .narrative import all_notes, main_tables, remarks, solves_text
from .progress import failure_text

_FAILURES_SHOWN = 10
# Tables are narrower than this. A fixed width keeps a narrow terminal from cutting digits off.
_WIDTH = 1000


def plain_console() -> Console:
    return Console(markup=False, highlight=False, emoji=False, width=_WIDTH)


def text_table(columns: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for column in columns:
        table.add_column(Text(printable(column)), justify="right" if column else "left")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def print_summary(summary: dict[str, Any]) -> None:
    console, tables, is_sweep = plain_console(), main_tables(summary), "points" in summary
    console.print(f"{summary['name']}: {summary['physics']}, solves: {solves_text(summary)}", style="bold")
    # In a terminal, what is printed last is seen first.
    for table in tables if is_sweep else reversed(tables):
        console.print(f"\n{printable(table.title)}", style="bold")
        console.print(text_table(table.columns, table.rows))
    console.print()
    failures = summary["failures"]
    lines = [*([] if is_sweep else remarks(summary, summary)), *map(failure_text, failures[:_FAILURES_SHOWN])]
    if len(failures) > _FAILURES_SHOWN:
        lines.append(f"And {len(failures) - _FAILURES_SHOWN} more, which --json lists.")
    for line in [*lines, *all_notes(summary)]:
        console.print(printable(line), soft_wrap=True)
