"""What the report holds, in its order."""

import json
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ....solver.figures.canvas import Chart
from ....storage import StorageError
from ....storage.durable import durable_file
from ....storage.errors import writing
from ...spec.campaign_spec import parameters_text
from .. import details, local_tables
from ..answer import answer_of
from ..progress import failure_text
from ..shown import CurveView, View, view_of
from ..size_tables import cell_size_tables, fitted_sizes, scan_tables
from ..text import TextTable
from . import charts, cost, curves, errors, local, slices, sweeps
from .markup import Picture, picture, template

_FAILURES_SHOWN = 20
# A point's figures take a second or two, and some hundred kilobytes.
_POINTS_DRAWN = 12
_TERMS = {
    "A*": "The effective tensor: that of the uniform material which responds like the microstructure.",
    "interval": "The range that should hold the true value. The verdict at the top says which errors it covers.",
    "relative error": "All errors together, as a share of the value.",
    "realization": "One random arrangement of the microstructure, or one of several files.",
    "sampling error": "Half the 95 % confidence interval, from the scatter between realizations or in a scan.",
    "grid error": "How far the value may be from that of infinitely small voxels. It is an estimate, and no bound.",
    "step error": "How far the value may be from that of infinitely short steps, with the error of the iterations.",
    "proof stress": "The stress at which the strain has left the line of the first slope by 0.2 %.",
    "loss factor": "tan δ: the imaginary part of a complex modulus over its real part, which is the storage modulus.",
    "constants error": "How far the uncertain constants may move the value, at 95 %.",
    "first failure": "The load at which a small, stated share of some phase has reached its strength.",
    "Biot's coefficient": "The share of a pressure in the pores that acts on the sample as a whole.",
    "undrained": "With a fluid in the pores that has no time to leave.",
    "cell error": "What may be left of the bias that a finite cell has.",
    "order": "The power of the voxel size h by which the grid error falls, as three grids show it.",
    "bracket": "The results of a softer and a stiffer scheme on one grid, between which that of the voxels lies.",
    "Reuss": "With Voigt's, the widest bounds: the phases in series, and side by side.",
    "Hashin–Shtrikman": "Narrower bounds, which hold for any isotropic mixture of these phases.",
    "Mori–Tanaka": "An estimate for particles that lie apart in a matrix.",
    "self-consistent": "An estimate for phases or grains that are mixed at random.",
    "Kozeny–Carman": "An estimate from the porosity φ and the surface per volume S.",
    "tortuosity": "φ k / k*, where the conductors have the fraction φ and the mean conductivity k, and the sample k*.",
    "formation factor": "k / k*: how many times less the sample conducts than its conducting phase.",
    "unit load": "A mean strain or gradient of 1 in one component. It gives one column of A*.",
    "polarization": "The stress or flux, less what a uniform reference material would have at the same strain.",
    "scheme": "How the equations are put on the voxels and solved.",
}


class Section(NamedTuple):
    title: str
    pictures: Sequence[Picture] = ()
    tables: Sequence[TextTable] = ()
    notes: Sequence[str] = ()


def write_report(view: View, path: Path) -> None:
    if path.is_dir():
        raise StorageError(f"{path} is a folder. Name a file for the report, such as {path / 'report.html'}.")
    if path.is_file() and path.suffix.lower() not in (".html", ".htm"):
        raise StorageError(f"{path} exists and is not an HTML file, so it is left as it is. Name another.")
    text = _render(view).encode(errors="replace")
    with writing(path):
        if path.exists() and not path.is_file():
            # A pipe or a device must not be replaced.
            path.write_bytes(text)
        else:
            with durable_file(path) as file:
                file.write(text)


def _render(view: View) -> str:
    sections, folds = list(_sweep(view) if view.is_sweep else _point(view)), []
    if failures := view.summary["failures"]:
        more = [f"And {len(failures) - _FAILURES_SHOWN} more."] if len(failures) > _FAILURES_SHOWN else []
        sections.insert(0, Section("Failed solves", notes=[*map(failure_text, failures[:_FAILURES_SHOWN]), *more]))
    step = -(-len(view.points) // _POINTS_DRAWN)
    for number, (solves, point) in enumerate(zip(view.tables, view.points, strict=True) if view.is_sweep else ()):
        own = view_of([solves], {"name": view.summary["name"]} | point)
        own.summary["answer"] = answer_of(own)
        folds.append((parameters_text(solves.parameters), own.summary["answer"], list(_point(own, not number % step))))
    if folds:
        sections.append(Section("Each point", notes=[f"One point in {step} has figures."] if step > 1 else []))
    used = {repr(versions): versions for solves in view.tables for versions in solves.store.libraries}.values()
    campaign, text = view.tables[0].campaign, f"{view.summary['answer']} {sections} {folds}"
    return template("report.html").render(
        answer=view.summary["answer"],
        units="" if view.unit else "The numbers are in the units of the materials' constants.",
        sections=sections,
        folds=folds,
        terms={term: meaning for term, meaning in _TERMS.items() if term in text},
        versions=[", ".join(f"{name} {version}" for name, version in versions.items()) for versions in used],
        listing=campaign.get("text") or json.dumps(campaign, indent=2, ensure_ascii=False),
    )


def _point(view: View, draws: bool = True) -> Iterator[Section]:
    solves, point = view.tables[0], view.point

    def section(title: str, own: Iterable[Chart], *tables: TextTable, notes: Sequence[str] = ()) -> Iterator[Section]:
        found = Section(title, [*map(picture, own if draws else ())], [each for each in tables if each.rows], notes)
        return iter([found] if any(found[1:]) else [])

    if isinstance(view, CurveView):
        yield from section(
            "The curve", curves.banded(view), details.errors_table(view), notes=details.detail_notes(view)
        )
        yield from section("The share of each phase", curves.shares(view), details.phases_table(view))
        yield from section(
            "Microstructure and fields",
            [*slices.microstructure(solves), *curves.sections(solves)],
            notes=point["reading"],
        )
        yield from section("From grid to grid", curves.by_grid(view))
        yield from section("Step by step", (), details.curve_table(view))
        yield from section("Iterations and cost", (), cost.cost_table(solves))
        return
    tables = details.errors_table(view), *scan_tables(view)
    yield from section("Where the error comes from", charts.of_errors(view), *tables, notes=details.detail_notes(view))
    tables = local_tables.influence_table(view), local_tables.uncertain_table(view)
    yield from section("Which constants matter", local.influences(view), *tables)
    tables = local_tables.failure_table(view), local_tables.envelope_table(view)
    yield from section("First failure", local.envelope(view), *tables)
    yield from section("In each phase", local.stresses(view), *local_tables.stress_tables(view))
    tables = details.tensor_table(view), details.load_table(view), details.references_table(view)
    yield from section("The whole tensor", [*charts.of_directions(view), *local.speeds(view)], *tables)
    yield from section("From grid to grid", charts.of_grids(view), details.grids_table(view))
    if solves.budget is not None and solves.budget.levels.counts.min() > 1:
        yield from section("Scatter between realizations", [partial(errors.histograms, view)])
    drawn, notes = [*slices.microstructure(solves), *slices.fields(solves)], list(point["reading"])
    layout = solves.store.layout
    if absent := [
        name for name, kept in [("images", layout.images or layout.labels), ("fields", layout.fields)] if not kept
    ]:
        notes.append(f"The store keeps no {' and no '.join(absent)}.")
    yield from section("Microstructure and fields", drawn, details.phases_table(view), notes=notes)
    drawn = [partial(cost.histories, solves)] if point["solves"]["done"] else []
    yield from section("Iterations and cost", drawn, cost.cost_table(solves), notes=[cost.scheme_text(solves)])


def _sweep(view: View) -> Iterator[Section]:
    drawn = [
        *(curves.banded(view) if isinstance(view, CurveView) else ()),
        *(sweeps.curves(view) if view.charted else ()),
    ]
    yield Section("The curves", [*map(picture, drawn)], notes=details.detail_notes(view))
    for number, study in enumerate(view.summary["cell_size"]):
        if fitted_sizes(view, study):
            pictures = [picture(partial(sweeps.cell_sizes, view, study))] if number < _POINTS_DRAWN else []
            yield Section("The size of the cell", pictures, list(cell_size_tables(view, study)))
