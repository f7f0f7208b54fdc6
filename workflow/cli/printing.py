"""A forecast and a status, for a terminal."""

from collections.abc import Iterable, Iterator
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from ...solver.arrays import shape_text
from ...solver.backend.machine import size_text
from ...storage.words import counted
from ..errors import printable
from ..output.dashboard import words
from ..output.progress import failure_text
from ..output.terminal import plain_console, text_table

_FAILURES_SHOWN = 5
_ENDED_SHOWN = 20
_PER_HOUR = {"days": 1 / 24, "h": 1, "min": 60, "s": 3600}


def print_forecast(forecast: dict[str, Any]) -> None:
    solves, grids = forecast["solves"], forecast["grids"]
    parts: list[RenderableType] = [
        _line(f"{forecast['name']}: {solves['to_do']:,} of {solves['total']:,} solves to do, into {forecast['store']}")
    ]
    if grids:
        columns = ("grid", "solves", "ranks", "cores", "memory", "in arrays", "disk", "core-hours")
        parts += ["", text_table(columns, map(_forecast_row, grids)), "", *map(_line, _forecast_notes(forecast))]
    _print(plain_console(), parts)
    if grids and forecast["job_script"]:
        print(f"\nThe job script:\n\n{forecast['job_script']}", end="")


def _forecast_row(grid: dict[str, Any]) -> list[str]:
    counts = [f"{grid[key]:,}" for key in ("solves", "ranks", "cores")]
    sizes = [size_text(grid[key]) for key in ("memory_bytes", "array_bytes", "disk_bytes")]
    return [words.grid_label(grid), *counts, *sizes, _rough(grid["core_hours"])]


def _forecast_notes(forecast: dict[str, Any]) -> Iterator[str]:
    hours, cores, jobs = forecast["core_hours"], forecast["cores"], forecast["jobs"]
    where = "of this machine" if jobs is None else f"in {counted(jobs, 'job')}, without the wait in the queue"
    elapsed, grids = forecast["seconds"] / 3600, forecast["grids"]
    duration = next((f"{_rough(elapsed * n)} {unit}" for unit, n in _PER_HOUR.items() if elapsed * n >= 2), "a second")
    yield f"Time: about {_rough(hours)} core-hours, or {duration} on {counted(cores, 'core')} {where}."
    if tried := _shapes(grid for grid in grids if grid["tried"] and not grid["measured"]):
        yield f"The times on {tried} come from short trial solves on this machine."
    if modelled := _shapes(grid for grid in grids if not grid["tried"] and not grid["measured"]):
        yield f"The times on {modelled} come from a model, and can be off by a factor of three."
    if fallen := _shapes(grid for grid in grids if grid["falls_back"]):
        yield f"On {fallen}, single precision will not meet the tolerance. The time and memory are those of double."
    if forecast["has_target"]:
        yield "This is the next round. The target may ask for more."
    yield "Memory is that of one solve: its arrays, and an allowance for each of its processes."
    free = f"{size_text(forecast['free_bytes'])} is free"
    if forecast["disk_bytes"] > forecast["free_bytes"]:
        free += ", which may not do"
    yield f"Disk: at most {size_text(forecast['disk_bytes'])}; {free}."
    largest = size_text(max(grid["checkpoint_bytes"] for grid in forecast["grids"]))
    yield f"A running solve's checkpoint adds up to {largest}, and twice that while it is replaced."


def _shapes(grids: Iterator[dict[str, Any]]) -> str:
    return ", ".join(dict.fromkeys(shape_text(grid["shape"]) for grid in grids))


def _rough(number: float) -> str:
    return f"{number:,.0f}" if number >= 10 else f"{number:.2g}"


def service_lines(service: dict[str, Any]) -> Iterator[str]:
    yield f"The service of {service['cluster']} runs on {service['host']}, as process {service['pid']}."
    yield f"Campaign page: {service['dashboard']}"
    if service["tunnel"]:
        yield f"From your own computer, first: {service['tunnel']}"


def print_statuses(statuses: Iterable[dict[str, Any]], *, in_detail: bool, in_place: bool) -> None:
    """Print each status: on a terminal and with `in_place` over the one before, and otherwise if it has changed."""
    console, shown = plain_console(), None
    if in_place and console.is_interactive:
        with Live(console=Console(), auto_refresh=False) as live:
            for status in statuses:
                live.update(Group(*_status_parts(status, in_detail)), refresh=True)
        return
    for status in statuses:
        gist = status["allocations"], [(campaign["state"], campaign["solves"]) for campaign in status["campaigns"]]
        if gist != shown:
            gap: list[str] = [] if shown is None else [""]
            _print(console, [*gap, *_status_parts(status, in_detail)])
        shown = gist


def _status_parts(status: dict[str, Any], in_detail: bool) -> Iterator[RenderableType]:
    yield from map(_line, service_lines(status["service"]))
    yield _line(f"Jobs: {words.allocations_text(status['allocations'])}")
    yield ""
    campaigns = status["campaigns"]
    if not campaigns:
        yield "No campaign yet."
    hidden = [campaign["id"] for campaign in campaigns if campaign["state"] not in words.LIVE][:-_ENDED_SHOWN]
    if hidden:
        yield f"{len(hidden)} earlier campaigns are listed by --json only."
    for campaign in campaigns:
        if campaign["id"] not in hidden:
            heading = (
                f"{campaign['id']}. {campaign['name']}: {campaign['state']}, {words.counts_text(campaign['solves'])}"
            )
            yield _line(f"{heading}, in {campaign['store']}", "bold")
            if campaign["message"]:
                yield _line(campaign["message"])
            if in_detail or campaign["state"] in words.LIVE:
                yield from _details(campaign)


def _details(campaign: dict[str, Any]) -> Iterator[RenderableType]:
    names, means = words.mean_rows(campaign["grids"])
    rows = [
        [words.grid_label(grid), *(f"{count:,}" for count in grid["solves"].values()), *row]
        for grid, row in zip(campaign["grids"], means, strict=True)
    ]
    yield from ("", text_table(["grid", "done", "failed", "pending", *names], rows))
    if running := campaign["running"]:
        yield from ("", text_table(words.SOLVE_COLUMNS, map(words.solve_row, running[: words.SOLVES_LISTED])))
        if len(running) > words.SOLVES_LISTED:
            yield f"And {len(running) - words.SOLVES_LISTED} more."
    yield ""
    for failure in campaign["failures"][:_FAILURES_SHOWN]:
        yield _line(failure_text(failure))


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _print(console: Console, parts: Iterable[RenderableType]) -> None:
    for part in parts:
        console.print(part, soft_wrap=not isinstance(part, Table))
