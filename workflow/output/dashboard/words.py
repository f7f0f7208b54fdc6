"""Parts of a status in words, the same on the page and in a terminal."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from ....solver.arrays import shape_text
from ...analysis.notes import percent
from ...spec.campaign_spec import parameters_text
from ..progress import failure_text
from ..text import TextTable, solves_text

RUNNING, CANCELLING, DONE, CANCELLED, STOPPED = "running", "cancelling", "done", "cancelled", "stopped"
LIVE = (RUNNING, CANCELLING)
_SOLVES_LISTED, _FAILURES_SHOWN = 32, 5


def grid_label(grid: dict[str, Any]) -> str:
    """Name a grid of the JSON, with its point if it is a sweep's."""
    return ", ".join(filter(None, [parameters_text(grid.get("parameters", {})), shape_text(grid["shape"])]))


def progress_text(campaign: dict[str, Any]) -> str:
    if campaign["solves"] is None:
        return "Its store cannot be read."
    text, left, target = solves_text(campaign["solves"]), campaign["seconds_left"], campaign["target"]
    if campaign["state"] == RUNNING:
        text += ", time left not known yet" if left is None else f", about {timedelta(seconds=round(left))} left"
        text += " in this round" if target and left is not None else ""
    if target:
        now = "not known yet" if target["achieved"] is None else percent(target["achieved"])
        return f"{text}. The target is {percent(target['relative_error'])}, and the error is {now}."
    return f"{text}."


def grids_table(campaign: dict[str, Any]) -> TextTable:
    """The grids of a sweep's points are counted together."""
    counts: dict[str, list[int]] = {}
    for grid in campaign["grids"]:
        before = counts.get(name := shape_text(grid["shape"]), [0] * 4)
        counts[name] = [a + b for a, b in zip(before, (*grid["solves"].values(), grid["realizations"]), strict=True)]
    rows = [[name, *(f"{count:,}" for count in own)] for name, own in counts.items()]
    return TextTable("The solves on each grid", ["grid", "done", "failed", "pending", "realizations"], rows)


def running_table(campaign: dict[str, Any]) -> TextTable:
    running, columns = (
        campaign["running"],
        ["realization", "grid", "load", "iteration", "error", "time", "ranks", "nodes"],
    )
    title = f"{_SOLVES_LISTED} of {len(running)} running solves" if len(running) > _SOLVES_LISTED else "Running solves"
    return TextTable(title, columns, list(map(_solve_row, running[:_SOLVES_LISTED])))


def _solve_row(solve: dict[str, Any]) -> list[str]:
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


def failure_lines(campaign: dict[str, Any]) -> Iterator[str]:
    yield from map(failure_text, campaign["failures"][:_FAILURES_SHOWN])
    if campaign["solves"] and (more := campaign["solves"]["failed"] - _FAILURES_SHOWN) > 0:
        yield f"And {more} more, which `lippmann results --json` lists."


def allocations_text(allocations: list[dict[str, Any]]) -> str:
    jobs = (
        f"{'#' + a['job'] if a['job'] else 'the next is'} {a['state']}" + (f" ({a['reason']})" if a["reason"] else "")
        for a in allocations
    )
    return ", ".join(jobs) or "none"
