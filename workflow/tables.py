"""A campaign's summary as tables for a terminal."""

from collections.abc import Iterator
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from ..solver.arrays import shape_text
from ..solver.physics import PHYSICS
from .progress import failure_line
from .statistics import CONFIDENCE

_FAILURES_SHOWN = 10
# Tables are narrower than this. A fixed width keeps a narrow terminal from cutting digits off.
_WIDTH = 120


def plain_console() -> Console:
    return Console(markup=False, highlight=False, emoji=False, width=_WIDTH)


def print_summary(summary: dict[str, Any]) -> None:
    console = plain_console()
    counts = ", ".join(f"{count} {state}" for state, count in summary["solves"].items())
    console.print(f"{summary['name']}: {summary['physics']}, solves: {counts}", soft_wrap=True, style="bold")
    for grid in summary["grids"]:
        count = grid["realizations"]
        console.print(f"\nGrid {shape_text(grid['shape'])}, {count} realization{'s' * (count != 1)}", style="bold")
        if count:
            console.print(_grid_table(summary, grid))
    console.print()
    for line in _notes(summary):
        console.print(line, soft_wrap=True)


def _grid_table(summary: dict[str, Any], grid: dict[str, Any]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    table.add_column("")
    for heading in ("mean", "std. dev.", f"{100 * CONFIDENCE:.0f} % interval: from", "to"):
        table.add_column(heading, justify="right")
    components, loads = summary["components"], summary["solver"]["loads"]
    for i, row in enumerate(components):
        for j, column in enumerate(components):
            # A* is symmetric, so the lower triangle is shown only where the upper one was not solved.
            if column in loads and (i <= j or row not in loads):
                numbers = [None if matrix is None else matrix[i][j] for matrix in _parts(grid["tensor"])]
                table.add_row(f"A* {row}{column}", *map(_number, numbers))
    for name in PHYSICS[summary["physics"]].moduli:
        if grid[name]["mean"] is not None:
            table.add_row(_label(name, grid), *map(_number, _parts(grid[name])), style="bold")
    return table


def _parts(statistic: dict[str, Any]) -> list[Any]:
    return [statistic["mean"], statistic["std"], *(statistic["interval"] or [None, None])]


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:#.5g}".rstrip(".")


def _label(modulus: str, grid: dict[str, Any]) -> str:
    in_plane = modulus == "bulk_modulus" and len(grid["shape"]) == 2
    return "plane-strain " * in_plane + modulus.replace("_", " ")


def _bound_notes(summary: dict[str, Any], grid: dict[str, Any]) -> Iterator[str]:
    if side := summary["guaranteed_bound"]:
        yield f"With the consistent operator, each tensor is a guaranteed {side} bound on that of its realization."
    for name in PHYSICS[summary["physics"]].moduli if summary["bounds"] else ():
        if grid[name]["mean"] is not None:
            ends = (summary["bounds"][f"hashin_shtrikman_{end}"] for end in ("lower", "upper"))
            low, high = ("infinity" if bound is None else _number(bound[name]) for bound in ends)
            yield f"Hashin and Shtrikman bound the {_label(name, grid)} of an isotropic mixture by {low} and {high}."


def _notes(summary: dict[str, Any]) -> Iterator[str]:
    grids = [grid for grid in summary["grids"] if grid["realizations"]]
    if grids:
        yield "The intervals cover the scatter between realizations only, not the error of the grid."
        yield from _bound_notes(summary, grids[-1])
    if len(grids) > 1:
        coarse, fine = grids[-2:]
        for name in PHYSICS[summary["physics"]].moduli:
            if fine[name]["mean"] is not None and coarse[name]["mean"]:
                change = 100 * (fine[name]["mean"] / coarse[name]["mean"] - 1)
                grid_step = f"From {shape_text(coarse['shape'])} to {shape_text(fine['shape'])}"
                yield f"{grid_step}, the {_label(name, fine)} changes by {change:+.2f} %."
    failures = summary["failures"]
    for failure in failures[:_FAILURES_SHOWN]:
        yield failure_line(failure["realization"], failure["shape"], failure["load"], failure["cause"])
    if len(failures) > _FAILURES_SHOWN:
        yield f"And {len(failures) - _FAILURES_SHOWN} more, which --json lists."
    if failures:
        yield "A realization with a failed solve is left out of that grid's statistics, which may bias them."
    if summary["solves"]["pending"]:
        yield "The campaign is not finished. If it is not running, run it again to go on."
