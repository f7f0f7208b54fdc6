"""An answer and its details, for a terminal."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from rich.cells import cell_len

from ...storage.words import printable
from ..analysis.statistics import Json
from .details import detail_notes, detail_tables
from .local_tables import asked_tables
from .progress import failure_text
from .shown import CurveView, View
from .text import TextTable

WIDTH, _WIDEST = 100, 200
_FAILURES_SHOWN, _GAP = 3, "   "


def summary_lines(view: View, *, in_detail: bool) -> Iterator[str]:
    """The answer comes last, since that is seen first."""
    failures = view.summary["failures"]
    for table in reversed(detail_tables(view)) if in_detail else asked_tables(view):
        yield from (*wrapped([table.title]), *table_lines(table, _WIDEST), "")
    if in_detail:
        yield from (*wrapped([*view.point["reading"], *detail_notes(view)]), "")
    yield from answer_lines(view.summary["answer"])
    yield from wrapped(map(failure_text, failures[:_FAILURES_SHOWN]))
    if len(failures) > _FAILURES_SHOWN:
        yield f"And {len(failures) - _FAILURES_SHOWN} more, which --json lists."
    if not in_detail:
        whole = (
            "curve, the parts of each error"
            if isinstance(view, CurveView)
            else "tensor, the parts of each error, the bounds"
        )
        yield f"--details adds the whole {whole} and the scheme."


def answer_lines(answer: Json) -> Iterator[str]:
    yield from wrapped([answer["title"], answer["read"]])
    if answer["rows"]:
        swept = len(answer["rows"][0].get("parameters", ()))
        yield from ("", *table_lines(TextTable(**answer["table"]), WIDTH, max(swept, 1)), "")
    yield from wrapped([answer["verdict"], *answer["warnings"]])


def wrapped(sentences: Iterable[str]) -> Iterator[str]:
    for sentence in sentences:
        # A path stays in one piece, and a number with its percent sign.
        text = printable(sentence).replace(" %", "\0%")
        lines = textwrap.wrap(text, WIDTH, break_long_words=False, break_on_hyphens=False)
        yield from (line.replace("\0", " ") for line in lines)


def table_lines(table: TextTable, width: float = math.inf, repeated: int = 1) -> Iterator[str]:
    """Columns beyond the `width` go on below, after the `repeated` first ones."""
    rows = [list(map(printable, row)) for row in (table.columns, *table.rows)]
    widths, blocks = [max(map(cell_len, column)) for column in zip(*rows, strict=True)], [list(range(repeated))]
    for column in range(repeated, len(widths)):
        if sum(widths[own] + len(_GAP) for own in blocks[-1]) + widths[column] >= width and len(blocks[-1]) > repeated:
            blocks.append(list(range(repeated)))
        blocks[-1].append(column)
    for number, block in enumerate(blocks):
        head, *body = (
            _line([row[own] for own in block], [widths[own] for own in block], not rows[0][0]) for row in rows
        )
        yield from (*[""] * bool(number), head, "─" * cell_len(head), *body)


def _line(cells: Sequence[str], widths: Sequence[int], is_labelled: bool) -> str:
    pads = [" " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True)]
    first = cells[0] + pads[0] if is_labelled else pads[0] + cells[0]
    return f" {_GAP.join([first, *map(str.__add__, pads[1:], cells[1:])])}".rstrip()
