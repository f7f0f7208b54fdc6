"""Parts of a status in words, the same on the page and in a terminal."""

import math
from datetime import timedelta
from typing import Any

from ....solver.arrays import shape_text
from ...spec.campaign_spec import parameters_text

RUNNING, CANCELLING, DONE, CANCELLED, STOPPED = "running", "cancelling", "done", "cancelled", "stopped"
LIVE = (RUNNING, CANCELLING)
SOLVE_COLUMNS = ("realization", "grid", "load", "iteration", "error", "time", "ranks", "nodes")
SOLVES_LISTED = 32


def grid_label(grid: dict[str, Any]) -> str:
    """Name a grid of the JSON, with its point if it is a sweep's."""
    return ", ".join(filter(None, [parameters_text(grid.get("parameters", {})), shape_text(grid["shape"])]))


def solve_row(solve: dict[str, Any]) -> list[str]:
    nodes = solve["nodes"]
    return [
        str(solve["realization"]),
        grid_label(solve),
        solve["load"],
        str(solve["iteration"] or "starting"),
        "-" if solve["error"] is None else f"{solve['error']:.1e}",
        str(timedelta(seconds=round(solve["seconds"]))),
        str(solve["ranks"]),
        ", ".join(nodes) if len(nodes) <= 3 else f"{nodes[0]} and {len(nodes) - 1} more",
    ]


def counts_text(solves: dict[str, int] | None) -> str:
    if solves is None:
        return "its store cannot be read"
    done = f"{solves['done']:,} of {sum(solves.values()):,} solves done"
    return f"{done}, {solves['failed']:,} failed" if solves["failed"] else done


def allocations_text(allocations: list[dict[str, Any]]) -> str:
    jobs = (
        f"{'#' + a['job'] if a['job'] else 'the next is'} {a['state']}" + (f" ({a['reason']})" if a["reason"] else "")
        for a in allocations
    )
    return ", ".join(jobs) or "none"


def estimate_text(mean: float | None, interval: list[float] | None, scale: float | None = None) -> str:
    """Return a mean with its interval's half-width. Five digits of `scale`, or of the mean, are shown.

    >>> estimate_text(2.60741, [2.587, 2.6278]), estimate_text(-1e-3, None, scale=7.2), estimate_text(3e9, [2e9, 4e9])
    ('2.6074 ± 0.0204', '-0.0010', '3.0000e+09 ± 1.0e+09')
    """
    if mean is None:
        return "-"
    power = math.floor(math.log10(abs(scale or mean) or 1))
    forms = (f".{4 - power}f",) * 2 if -3 <= power <= 4 else (".4e", ".1e")
    return f"{mean:{forms[0]}}" + (f" ± {(interval[1] - interval[0]) / 2:{forms[1]}}" if interval else "")


def mean_rows(grids: list[dict[str, Any]]) -> tuple[list[str], list[list[str]]]:
    """Return the names of the quantities that are followed, and each grid's latest means."""
    names = grids[0]["labels"] if grids else {}
    latest = ([(grid["running_means"][name] or [{}])[-1] for name in names] for grid in grids)
    rows = [[estimate_text(point.get("mean"), point.get("interval")) for point in points] for points in latest]
    return list(names.values()), rows


def tensor_rows(tensor: dict[str, Any], campaign: dict[str, Any]) -> list[list[str]]:
    mean, interval, names = tensor["mean"], tensor["interval"], campaign["components"]
    scale = max(abs(value) for row in mean for value in row if value is not None)

    def cell(i: int, j: int) -> str:
        if [names[i], names[j]] in campaign["not_measured"]:
            return "not measured"
        return estimate_text(mean[i][j], interval and [end[i][j] for end in interval], scale)

    return [[cell(i, j) for j in range(len(names))] for i in range(len(names))]
