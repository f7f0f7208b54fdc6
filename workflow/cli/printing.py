"""A forecast and a status, for a terminal."""

from collections.abc import Iterable, Iterator
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.text import Text

from ...solver.arrays import shape_text
from ...solver.backend.machine import size_text
from ...storage.words import counted, printable
from ..output.dashboard import words
from ..output.terminal import answer_lines, table_lines
from ..output.text import TextTable
from .common import print_lines

_ENDED_SHOWN = 20
_PER_HOUR = {"days": 1 / 24, "h": 1, "min": 60, "s": 3600}


def print_forecast(forecast: dict[str, Any]) -> None:
    solves, grids = forecast["solves"], forecast["grids"]
    lines = [f"{forecast['name']}: {solves['to_do']:,} of {solves['total']:,} solves to do, into {forecast['store']}"]
    if grids:
        columns = ["grid", "solves", "ranks", "cores", "memory", "in arrays", "disk", "core-hours"]
        table = TextTable("", columns, list(map(_forecast_row, grids)))
        lines += ["", *table_lines(table), "", *_forecast_notes(forecast)]
    print_lines(lines)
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
    if on_gpus := [grid for grid in grids if grid["gpus"]]:
        most = size_text(max(grid["gpu_bytes"] for grid in on_gpus))
        shapes, gpus = _shapes(iter(on_gpus)), counted(forecast["gpus"], "GPU")
        yield f"The solves on {shapes} share {gpus}. Each takes a whole one, and up to {most} of its memory."
    if untimed := _shapes(grid for grid in on_gpus if not grid["measured"]):
        yield f"The times on {untimed} are those of CPU cores. A GPU's are known once the store has some of its solves."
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
    console, shown = Console(), None
    if in_place and console.is_interactive:
        with Live(console=console, auto_refresh=False) as live:
            for status in statuses:
                live.update(Text("\n".join(map(printable, _status_lines(status, in_detail)))), refresh=True)
        return
    for status in statuses:
        gist = status["allocations"], [(campaign["state"], campaign["solves"]) for campaign in status["campaigns"]]
        if gist != shown:
            print_lines([*[""] * (shown is not None), *_status_lines(status, in_detail)])
        shown = gist


def _status_lines(status: dict[str, Any], in_detail: bool) -> Iterator[str]:
    yield from (*service_lines(status["service"]), f"Jobs: {words.allocations_text(status['allocations'])}", "")
    if not (campaigns := status["campaigns"]):
        yield "No campaign yet."
    if hidden := [campaign["id"] for campaign in campaigns if campaign["state"] not in words.LIVE][:-_ENDED_SHOWN]:
        yield f"{len(hidden)} earlier campaigns are listed by --json only."
    for campaign in (campaign for campaign in campaigns if campaign["id"] not in hidden):
        yield f"{campaign['id']}. {campaign['name']}: {campaign['state']}, in {campaign['store']}"
        yield from filter(None, [words.progress_text(campaign), campaign["message"]])
        if in_detail or campaign["state"] in words.LIVE:
            for table in words.grids_table(campaign), words.running_table(campaign):
                yield from ("", *table_lines(table)) if table.rows else ()
            yield from ("", *answer_lines(campaign["answer"])) if campaign["answer"] else ()
            yield from (*words.failure_lines(campaign), "")
