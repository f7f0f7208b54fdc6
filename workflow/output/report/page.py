"""What the report holds, in its order."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ....storage import StorageError
from ....storage.durable import durable_file
from ....storage.errors import reason
from ...analysis.notes import percent
from ...analysis.solve_table import SolveTable
from ...spec.campaign_spec import parameters_text
from ..narrative import all_notes, own_notes, remarks, solves_text
from ..progress import failure_text
from ..sample_tables import (
    connectivity_table,
    expansion_table,
    load_table,
    permeability_table,
    scan_tables,
    tortuosity_table,
)
from ..tables import (
    Json,
    TextTable,
    answer_table,
    bounds_table,
    bracket_table,
    cell_size_tables,
    errors_of,
    grids_table,
    headline,
    is_anisotropic,
    is_cut,
    phases_table,
    plus_minus,
    quantities,
    sweep_table,
    tensor_table,
    total,
    value_and_interval,
)
from . import cost, directions, errors, scan, slices, sweeps
from .drawing import Picture, house_style
from .markup import template

_FAILURES_SHOWN = 20
# A point's figures take a second or two, and some hundred kilobytes.
_POINTS_DRAWN = 12


@dataclass(frozen=True)
class Section:
    title: str
    lead: Sequence[TextTable] = ()
    pictures: Sequence[Picture] = ()
    notes: Sequence[str] = ()
    tables: Sequence[TextTable] = ()
    listing: str = ""
    folds: Sequence[tuple[str, Sequence["Section"]]] = ()


def write_report(points: Sequence[SolveTable], summary: Json, path: Path) -> None:
    if path.is_dir():
        raise StorageError(f"{path} is a folder. Name a file for the report, such as {path / 'report.html'}.")
    if path.is_file() and path.suffix.lower() not in (".html", ".htm"):
        raise StorageError(f"{path} exists and is not an HTML file, so it is left as it is. Name another.")
    text = render(points, summary).encode(errors="replace")
    try:
        if path.exists() and not path.is_file():
            # A pipe or a device must not be replaced.
            path.write_bytes(text)
        else:
            with durable_file(path) as file:
                file.write(text)
    except OSError as error:
        raise StorageError(f"{path} cannot be written: {reason(error)}.") from None


def render(points: Sequence[SolveTable], summary: Json) -> str:
    is_sweep = "points" in summary
    with house_style():
        sections = list(_sweep(points, summary) if is_sweep else _point(points[0], summary, summary))
    if failures := summary["failures"]:
        more = [f"And {len(failures) - _FAILURES_SHOWN} more."] if len(failures) > _FAILURES_SHOWN else []
        sections.append(Section("Failed solves", notes=[*map(failure_text, failures[:_FAILURES_SHOWN]), *more]))
    spent = cost.duration(sum(table.core_seconds.sum() for solves in points for table in solves.with_variants))
    subject = "Stokes flow" if points[0].physics.is_flow else summary["physics"].capitalize()
    kind = f"{subject} in {points[0].physics.dimension}-D"
    flow = (summary["points"][0] if is_sweep else summary)["flow"]
    units = f"in {flow['unit'] or 'units of length'} squared" if flow else "in the units of the materials"
    return template("report.html").render(
        name=summary["name"],
        subtitle=f"{kind} · solves: {solves_text(summary)} · {spent} of core time · {units}",
        alarms=list(_alarms(summary)),
        cards=[] if is_sweep else list(_cards(summary)),
        sections=[*sections, _provenance(points)],
    )


def _alarms(summary: Json) -> Iterator[str]:
    if pending := summary["solves"]["pending"]:
        yield f"This campaign is unfinished: {pending:,} solves are pending, and its numbers will change."
    if failed := summary["solves"]["failed"]:
        yield f"{failed:,} solves failed. Their realizations are left out, which may bias every statistic below."
    yield from dict.fromkeys(warning for point in summary.get("points", [summary]) for warning in point["warnings"])
    if any(point["target"] and point["target"]["limit"] for point in summary.get("points", [summary])):
        yield "The target is not met. The notes below say which error is too large."


def _cards(summary: Json) -> Iterator[tuple[str, str, str]]:
    for each in headline(summary):
        if (value := each.of(summary["estimate"], "value")) is not None:
            if (error := total(errors_of(each, summary))) is None:
                yield each.label, f"{value:.3g}", "its error is unknown"
            elif is_cut(summary, summary):
                yield each.label, *value_and_interval(each, summary)
            else:
                yield each.label, plus_minus(value, error), f"± {percent(error / abs(value))}" if value else ""


def _point(solves: SolveTable, summary: Json, point: Json, *, draws: bool = True) -> Iterator[Section]:
    budget, notes = solves.budget, [*own_notes(point), *remarks(summary, point)]
    if budget is None:
        yield Section("The answer and its error budget", notes=["No realization is complete.", *notes])
    else:
        is_known = any(error is not None for each in quantities(summary) for error in errors_of(each, point))
        of_scan = scan_tables(summary, point)
        bars = [errors.budget_bars(summary, point)] if draws and is_known and not of_scan else []
        lead = _with_rows(
            answer_table(summary, point),
            permeability_table(summary, point),
            tortuosity_table(point),
            expansion_table(summary, point),
            load_table(summary, point),
        )
        yield Section("The answer and its error budget", lead, bars, notes, [tensor_table(summary, point)])
        if of_scan:
            pictures = list(scan.figures(summary, point, point["voxels"])) if draws else []
            yield Section("From the scan to its material", of_scan[:1], pictures, tables=of_scan[1:])
        if draws and is_anisotropic(summary) and not point["not_measured"] and point["anisotropy"]["value"] is not None:
            yield Section("A* by direction", pictures=[directions.polar_curves(summary, point)])
        has_trend = len(budget.grids) > 1
        pictures = [errors.convergence(summary, point, budget)] if draws and has_trend else []
        yield Section(
            "A* against the voxel size" if has_trend else "The grid and the bounds",
            pictures=pictures,
            tables=_with_rows(*(make(summary, point) for make in (grids_table, bracket_table, bounds_table))),
        )
        if draws and budget.levels.counts.min() > 1:
            yield Section("Scatter between realizations", pictures=[errors.histograms(summary, budget)])
    if draws:
        layout = solves.store.layout
        absent = [
            name
            for name, is_kept in [("images", layout.images or layout.labels), ("fields", layout.fields)]
            if not is_kept
        ]
        pictures = [*slices.microstructure(solves), *slices.fields(solves), *slices.thermal_stress(solves)]
        notes = list(point["reading"])
        if absent:
            notes.append(f"The store keeps no {' and no '.join(absent)}.")
        elif not pictures:
            notes.append("None is stored yet.")
        tables = [phases_table(point), *_with_rows(connectivity_table(point))]
        yield Section("Microstructure and fields", pictures=pictures, notes=notes, tables=tables)
    pictures = list(cost.histories(solves)) if draws else []
    yield Section("Iterations and cost", pictures=pictures, notes=[_scheme(point)], tables=[cost.cost_table(solves)])


def _with_rows(*tables: TextTable) -> list[TextTable]:
    return [table for table in tables if table.rows]


def _scheme(point: Json) -> str:
    if point["flow"]:
        return "The solver ran conjugate gradients on the forces of the walls."
    solver = point["solver"]
    reference = ", ".join(f"{key} = {_short(value)}" for key, value in solver["reference"].items())
    choices = ", ".join(f"{key} = {solver[key]}" for key in ("green", "mixing", "method"))
    return f"The solver ran with {choices}, and a reference medium of {reference}."


def _short(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else "a matrix"


def _sweep(points: Sequence[SolveTable], summary: Json) -> Iterator[Section]:
    yield Section(
        "The answer and its error budget",
        [sweep_table(summary)],
        list(sweeps.curves(summary, points[0].ensemble.geometry.size_key)),
        all_notes(summary),
    )
    for number, study in enumerate(summary["cell_size"]):
        if tables := list(cell_size_tables(summary, study)):
            pictures = list(sweeps.cell_sizes(summary, study)) if number < _POINTS_DRAWN else []
            yield Section("The size of the cell", pictures=pictures, tables=tables)
    step = -(-len(points) // _POINTS_DRAWN)
    heading = {key: summary[key] for key in ("name", "physics", "components")}
    folds = [
        (parameters_text(solves.parameters), list(_point(solves, heading | point, point, draws=number % step == 0)))
        for number, (solves, point) in enumerate(zip(points, summary["points"], strict=True))
    ]
    yield Section("Each point", notes=[f"One point in {step} has figures."] if step > 1 else [], folds=folds)


def _provenance(points: Sequence[SolveTable]) -> Section:
    used = list({repr(versions): versions for solves in points for versions in solves.store.libraries}.values())
    notes = [", ".join(f"{name} {version}" for name, version in versions.items()) for versions in used]
    campaign = points[0].campaign
    listing = campaign.get("text") or json.dumps(campaign, indent=2, ensure_ascii=False)
    return Section("Versions and campaign file", notes=notes, listing=listing)
