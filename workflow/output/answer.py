"""The one description of a campaign's answer. The terminal, the JSON, a notebook and both pages show it as it is."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ...solver.arrays import shape_text
from ...solver.physics.symmetry import ANISOTROPIC, ISOTROPIC
from ...storage.words import counted
from ..analysis.curve_summary import curve_cautions
from ..analysis.notes import cautions, percent
from ..analysis.solve_table import SolveTable
from ..analysis.statistics import Json
from ..analysis.summary import summarize
from ..spec.campaign_spec import parameters_text, short_names
from .local_tables import ranking
from .shown import CurveView, Shown, View, has_scan_errors, view_of
from .text import UNKNOWN, TextTable, solves_text

_PHASES_NAMED, _POINTS_NAMED = 4, 3


def described(tables: Sequence[SolveTable], absent: int = 0) -> View:
    """Return the view of a campaign, whose summary is all of its JSON."""
    view = view_of(tables, summarize(tables, absent))
    view.summary["answer"] = answer_of(view)
    return view


def answer_of(view: View) -> Json:
    shown, summary = view.headline(), view.summary
    of_point = curve_cautions if isinstance(view, CurveView) else cautions
    by_point = [list(of_point(*own)) for own in zip(view.tables, view.points, strict=True)]
    for warnings, point in zip(by_point, view.points, strict=True):
        warnings += [point["target"]["note"]] if point["target"] and point["target"]["limit"] else []
    return {
        "title": f"{summary['name']}: {view.tables[0].studies.tensor.subject} in {view.physics.dimension}-D",
        "read": f"{_cell(view)} {solves_text(summary['solves'])}.",
        "verdict": " ".join(_verdict(view)),
        "rows": [_row(view, point, each) for point in view.points for each in shown],
        "table": (_of_sweep(view, shown) if view.is_sweep else _of_point(view, shown))._asdict(),
        "warnings": [*(summary["notes"] if view.is_sweep else ()), *by_places(view, by_point)],
    }


def by_places(view: View, by_point: Iterable[Iterable[str]]) -> Iterator[str]:
    """Yield each point's sentences once, and in a sweep with the points that they are about."""
    places = defaultdict(list)
    for sentences, point in zip(by_point, view.points, strict=True):
        for sentence in sentences:
            places[sentence].append(parameters_text(point.get("parameters", {})))
    for sentence, where in places.items():
        more = f" and {len(where) - _POINTS_NAMED} more" if len(where) > _POINTS_NAMED else ""
        yield sentence if len(where) >= len(view.points) else f"At {'; '.join(where[:_POINTS_NAMED])}{more}: {sentence}"


def _row(view: View, point: Json, shown: Shown) -> Json:
    number, place = shown.at(point), {"parameters": point["parameters"]} if view.is_sweep else {}
    return place | {
        "label": view.label(shown),
        "value": number.value,
        "interval": number.interval,
        "relative_error": number.share,
    }


def _of_point(view: View, shown: list[Shown]) -> TextTable:
    facts, rows = view.point["flow"] or {}, []
    units: Json = {"in m²": facts.get("square_metres"), "in darcy": facts.get("darcy")}
    units["in diameters²"] = facts.get("diameter") and not facts["darcy"] and facts["diameter"] ** -2
    units = {name: factor for name, factor in units.items() if factor and factor != 1}
    for each in shown:
        number = each.at(view.point)
        share = percent(number.share) if number.share is not None else UNKNOWN if number.value else "-"
        converted = (number.texts(factor)[0] if each.has_unit else "" for factor in units.values())
        rows.append([view.label(each), *number.texts(), share, *converted])
    return TextTable("", ["", "value", "interval", "relative error", *units], rows)


def _of_sweep(view: View, shown: list[Shown]) -> TextTable:
    names = short_names(list(view.point["parameters"]))
    columns = [(name, [str(point["parameters"][key]) for point in view.points]) for key, name in names.items()]
    for each in shown:
        texts = (each.at(point).texts() for point in view.points)
        columns.append((view.label(each), [value if ends == "-" else f"{value} ({ends})" for value, ends in texts]))
    return TextTable.by_columns("", columns)


def _cell(view: View) -> str:
    solves, point, shares = view.tables[0], view.point, view.point["phase_fractions"]
    if view.is_sweep:
        return f"A sweep of {counted(len(view.points), 'point')}."
    kind, count = solves.campaign["microstructure"]["kind"], len(solves.status)
    what = f"{counted(count, 'realization') if point['random'] else 'One cell'} ({kind})"
    where = f"on {', '.join(map(shape_text, solves.grids))}"
    if point["voxels"]:
        what = f"{counted(count, kind)} of {shape_text(point['voxels'])} voxels"
        faces = {"periodic": "taken as periodic", "scan": "taken as a scan", "plates": "between plates"}
        where = faces[point["solver"]["faces"]] + ("" if solves.grids == [tuple(point["voxels"])] else f", {where}")
    phases = ", ".join(f"{name} ({100 * share:.3g} %)" for name, share in shares.items())
    phases = f"{len(shares):,} phases" if len(shares) > _PHASES_NAMED else f"Phases: {phases}"
    return f"{what}, {where}.{f' {phases}.' if shares else ''}"


def _verdict(view: View) -> Iterator[str]:
    numbers = [each.at(point) for each in view.charted for point in view.points]
    if not (numbers := [number for number in numbers if number.value is not None]):
        yield "No realization is complete, so there is no answer yet."
        return
    first, symmetry = view.moduli[0], view.symmetry
    value, interval = first.at(view.point).texts()
    if view.has_all_loads:
        has_couplings = symmetry.name == ANISOTROPIC
        yield f"The material is {symmetry.words}{', and its whole tensor has couplings' if has_couplings else ''}."
    if "frequency" in view.point and not view.is_sweep:
        yield f"The frequency is {view.point['frequency']:g}."
    if (
        not view.is_sweep
        and symmetry.name == ISOTROPIC
        and value != "-"
        and not view.tables[0].studies.tensor.stands_alone
    ):
        within = "" if interval == UNKNOWN else f", in a range of {interval}"
        yield f"Its {first.label} is {value} {view.unit}".rstrip() + f"{within}."
    if any(number.error is None for number in numbers):
        yield "The error is not all known, so do not rely on these digits."
    elif shares := [number.share for number in numbers if number.share is not None]:
        subject = "That is an error of" if len(numbers) == 1 else f"Each {view.noun} is known to"
        yield f"{subject} {percent(max(shares))}{' or better' * (len(numbers) > 1)}."
        yield _scope(view.tables[0], view.point)
        if uncertain := view.point.get("uncertain"):
            yield f"They also cover {counted(len(uncertain), 'uncertain constant')} at 95 %."
    if not view.is_sweep and (ranked := ranking(view)):
        name, influence = ranked[0].constant, ranked[0].influences[0]
        yield f"Its {first.label} depends most on {name}: 1 % more changes it by {influence:+.2g} %."
    targets = [point["target"] for point in view.points if point["target"]]
    if targets and not any(target["limit"] for target in targets):
        yield max(targets, key=lambda target: (not target["met"], target["achieved"] or 0))["note"]


def _scope(solves: SolveTable, point: Json) -> str:
    geometry = solves.ensemble.geometry
    if solves.path is not None:
        if not geometry.random:
            return "The intervals cover the errors of the grid and of the steps, for this one sample."
        return "The intervals cover the sampling error at 95 %, the grid and the steps, but not a cell's bias."
    if has_scan_errors(point):
        return "The intervals are for the material, and allow for this scan's size, faces and resolution."
    if geometry.random:
        bias = f"the bias of a cell of {geometry.spheres} {geometry.counted}" if geometry.spheres else "a sample's bias"
        link = "and" if solves.is_infinite else "but not"
        return f"The intervals cover the sampling error at 95 % and the grid error, {link} {bias}."
    if solves.ensemble.is_scan and geometry.voxels:
        return "The intervals are for this piece. Add --scan-errors to learn how far another may differ."
    return "The intervals cover the grid error of this one sample."
