"""The tables and the sentences behind an answer, which `--details` and the report show."""

from collections.abc import Iterator

import numpy as np

from ...solver.arrays import shape_text
from ...solver.physics.symmetry import ISOTROPIC
from ..analysis.notes import percent
from ..analysis.statistics import Json
from .answer import by_places
from .local_tables import local_tables
from .shown import BOUNDS, CurveView, Shown, View, error_kinds
from .size_tables import cell_size_tables, scan_tables
from .text import NOT_MEASURED, TextTable, plus_minus, rounded, total, two_digits

_WHERE = {("cuda",): "It ran on a GPU.", ("cpu", "cuda"): "Some solves ran on a GPU, and the others on the CPU."}

_PHASES_SHOWN = 12
_ESTIMATES = {"mori_tanaka": "Mori–Tanaka", "self_consistent": "self-consistent"}


def detail_tables(view: View) -> list[TextTable]:
    if view.is_sweep:
        studies = view.summary["cell_size"]
        return [errors_table(view), *(table for study in studies for table in cell_size_tables(view, study))]
    if isinstance(view, CurveView):
        return [errors_table(view), curve_table(view), phases_table(view)]
    first, last = (errors_table, load_table, tensor_table), (grids_table, references_table, phases_table)
    tables = [*(make(view) for make in first), *scan_tables(view), *local_tables(view), *(make(view) for make in last)]
    return [table for table in tables if table.rows]


def all_notes(view: View) -> list[str]:
    """Return those of the JSON, and the scheme."""
    sizes = dict.fromkeys(study["note"] for study in view.summary.get("cell_size", ()) if study["note"])
    own = by_places(view, map(own_notes, view.points))
    return [*view.summary["notes"], *sizes, *own] if view.is_sweep else list(own)


def own_notes(point: Json) -> list[str]:
    first = [point["choice"], _WHERE.get(tuple(point["devices"])), point["target"] and point["target"]["note"]]
    return [*filter(None, first), *point["notes"]]


def detail_notes(view: View) -> list[str]:
    """Return all that the answer does not say itself."""
    said = " ".join([view.summary["answer"]["verdict"], *view.summary["answer"]["warnings"]])
    return [
        *(() if view.is_sweep or isinstance(view, CurveView) else _remarks(view)),
        *(note for note in all_notes(view) if note not in said),
    ]


def _remarks(view: View) -> Iterator[str]:
    point, physics = view.point, view.physics
    distance, noise = point["anisotropy"].values()
    if distance is not None:
        chance = "" if noise is None else f" Sampling alone gives up to {percent(noise)}."
        yield f"A* differs from its isotropic part by {percent(round(distance, 9))}.{chance}"
    if distance is not None and view.symmetry.name != ISOTROPIC and not point["not_measured"]:
        # Features that lie askew make a sample stiffest off the axes.
        directions = np.indices([41] * physics.dimension).reshape(physics.dimension, -1).T / 20 - 1
        directions = directions[directions.max(axis=1) == 1]
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        values = physics.along(np.array(point["estimate"]["tensor"]["value"], dtype=float), directions)
        low, high = (rounded(end, values.max() / 10, scale=values.max())[0] for end in (values.min(), values.max()))
        yield f"Over all directions, its {physics.directional_name} runs from about {low} to {high}."
    if side := point["guaranteed_bound"]:
        yield f"With the consistent operator, each tensor is a guaranteed {side} bound on that of its realization."
    if (facts := point["flow"]) and facts["square_metres"] is None:
        yield "For m² and darcy, give the unit of the voxel size or the box with --length-unit (length_unit)."


def errors_table(view: View) -> TextTable:
    kinds, rows = error_kinds(view.point), []
    for point, each in ((point, each) for point in view.points for each in view.headline(in_detail=True)):
        if (number := each.at(point)).value is None:
            continue
        parts = rounded(number.value, *number.parts.values(), scale=max(abs(number.value), number.error or 0))[1:]
        parts = ["-"] * len(parts) if number.error is not None and None in number.parts.values() else parts
        place = [str(value) for value in point.get("parameters", {}).values()] if view.is_sweep else []
        order = each.of(point["estimate"], "order")
        rows.append([view.label(each), *place, *number.texts(), *parts, "-" if order is None else f"{order:.1f}"])
    names = [key.partition(".")[2] for key in view.point["parameters"]] if view.is_sweep else []
    columns = ["", *names, "value", "interval", *(f"{kind} error" for kind in kinds), "order"]
    return TextTable("The errors of each number", columns, rows)


def curve_table(view: View) -> TextTable:
    path, steps, columns = view.tables[0].path, view.point["steps"], []
    assert path is not None
    columns.append(("step", [*map(str, range(len(steps["leg"])))]))
    columns += [
        (name, [f"{value:.5g}" for value in steps[name]]) for name in ("time", "temperature") if any(steps[name])
    ]
    for place, kind in ((place, kind) for place in path.shown for kind in ("strain", "stress")):
        numbers = [Shown(kind, "", (step, place)).at(view.point) for step in range(len(steps["leg"]))]
        is_given = all(leg.end.is_gradient[place] == (kind == "strain") for leg in path.legs)
        values, ends = zip(*(number.texts() for number in numbers), strict=True)
        exact = [f"{number.value:z.5g}" if number.value is not None else "-" for number in numbers]
        name = f"{kind} {view.physics.components[place]}"
        columns += [(name, exact)] if is_given else [(name, list(values)), ("interval", list(ends))]
    return TextTable.by_columns("The curve", columns)


def load_table(view: View) -> TextTable:
    point, physics = view.point, view.physics
    if not (load := point["load"]) or load["gradient"] is None:
        return TextTable("", [], [])
    columns = [
        [
            NOT_MEASURED
            if point["not_measured"] and error is None and value == 0
            else plus_minus(value, *([] if error == 0 else [error]), scale=max(map(abs, load[key])))
            for value, error in zip(load[key], load[f"{key}_error"], strict=True)
        ]
        for key in ("gradient", "flux")
    ]
    given = ", ".join(f"{key} = {value:g}" for key, value in load["given"].items())
    rows = [list(row) for row in zip(physics.components, *columns, strict=True)]
    return TextTable(f"The means under {given}", ["", physics.gradient_name, physics.flux_name], rows)


def known_errors(tensor: Json) -> list[str]:
    """Return the kinds of error that an estimated tensor has."""
    kinds = ("sampling", "grid", "cell", "constants")
    return [kind for kind in kinds if not np.isnan(np.array(tensor.get(f"{kind}_error"), dtype=float)).all()]


def tensor_table(view: View) -> TextTable:
    point, names, tensor = view.point, view.physics.components, view.point["estimate"]["tensor"]
    if tensor["value"] is None:
        return TextTable("", [], [])
    kinds, solved = known_errors(tensor), view.tables[0].load_places
    scale = max(abs(value) for row in tensor["value"] for value in row if value is not None)
    errors = {
        (i, j): total([tensor[f"{kind}_error"][i][j] for kind in kinds]) for i in range(len(names)) for j in solved
    }
    # The largest error sets the digits of all entries.
    largest = max(error or 0 for error in errors.values())

    def cell(i: int, j: int) -> str:
        if [names[i], names[j]] in point["not_measured"]:
            return NOT_MEASURED
        value, ends = tensor["value"][i][j], [end and end[i][j] for end in tensor["interval"] or [None] * 2]
        distances = (errors[i, j],) * 2 if None in ends else (ends[1] - value, value - ends[0])
        middle, above, below, _ = rounded(value, *distances, largest, scale=scale)
        return middle if not kinds else f"{middle} ± {above}" if above == below else f"{middle} +{above} -{below}"

    title = (
        f"The {view.physics.tensor_name} tensor A*{f' in {view.unit}' if view.unit else ''}{view.physics.tensor_form}"
    )
    title += "" if "grid" in kinds else ", on the finest grid"
    title += ", with the distances to the ends of its intervals" if kinds else ""
    rows = [[name, *(cell(i, j) for j in solved)] for i, name in enumerate(names)]
    return TextTable(title, ["", *view.tables[0].loads], rows)


def grids_table(view: View) -> TextTable:
    grids, is_random = view.point["grids"], view.point["random"]
    columns = [("grid", [shape_text(grid["shape"]) for grid in grids])]
    columns += [("realizations", [f"{grid['realizations']:,}" for grid in grids])] * is_random
    columns += [("failed", [str(grid["failed"]) for grid in grids])] * any(grid["failed"] for grid in grids)
    for each in view.moduli:
        means = [(each.of(grid, "mean"), each.of(grid, "interval", 1)) for grid in grids]
        columns.append((view.label(each), [plus_minus(m, *([] if high is None else [high - m])) for m, high in means]))
        columns += [("std. dev.", [two_digits(each.of(grid, "std")) for grid in grids])] * is_random
    title = "On each grid: the plain mean of its own realizations ± its sampling error" if is_random else "On each grid"
    table = TextTable.by_columns(title, columns)
    # On one grid, it would repeat the answer.
    return table if is_random or len(grids) > 1 else table._replace(rows=[])


def references_table(view: View) -> TextTable:
    point, shown, facts = view.point, view.moduli, view.point["flow"]

    def cells(reference: Json | None, bound: str = "") -> list[str]:
        return [_reference_text(each, reference) if bound in ("", *view.bounds_of(each)) else "-" for each in shown]

    columns = {
        label.replace("Hashin–Shtrikman", "HS"): cells((point["bounds"] or {}).get(name), name)
        for name, label in BOUNDS.items()
    }
    for name, side in ((name, point["bracket"][name]) for name in ("lower", "upper") if point["bracket"]):
        columns[f"bracket, {name} ({'estimated' if side and not side['guaranteed'] else 'guaranteed'})"] = cells(side)
    columns |= {_ESTIMATES[name]: cells(estimate) for name, estimate in point["estimates"].items()}
    columns["Kozeny–Carman, φ³ / 5 S²"] = [
        f"{facts['kozeny_carman']:.3g}" if facts and facts["kozeny_carman"] else "-"
    ] * len(shown)
    columns = {label: own for label, own in columns.items() if set(own) != {"-"}}
    title = "Bounds and estimates" + " (HS: Hashin–Shtrikman)" * any(label.startswith("HS") for label in columns)
    if point["bracket"]:
        title += f". The bracket is of the {shape_text(point['bracket']['shape'])} voxels as they are"
    return TextTable.by_columns(title, [("", list(map(view.label, shown)) if columns else []), *columns.items()])


def _reference_text(shown: Shown, reference: Json | None) -> str:
    if reference is None:
        return "infinite"
    return "-" if (value := shown.of(reference)) is None else f"{value:z#.5g}".rstrip(".")


def fractions_table(shares: dict[str, float], most: int = _PHASES_SHOWN) -> TextTable:
    shown = list(shares) if len(shares) <= most else sorted(shares, key=shares.__getitem__)[: -most - 1 : -1]
    title = "The phases" if len(shown) == len(shares) else f"The largest of {len(shares):,} phases"
    return TextTable(title, ["", "volume fraction"], [[phase, f"{shares[phase]:.6f}"] for phase in shown])


def phases_table(view: View) -> TextTable:
    (title, columns, rows), shapes = fractions_table(view.point["phase_fractions"]), view.point["connectivity"]
    if shapes:
        title += ", and the share of each that spans the sample or is closed off"
        columns += [*(f"spans {axis}" for axis in "xyz"[: view.physics.dimension]), "closed", "surface / volume"]
        for row, shape in ((row, shapes[row[0]]) for row in rows):
            row += [f"{100 * share:.2f} %" for share in (*shape["spanning"], shape["closed"])]
            row.append(f"{shape['specific_surface']:.4g}")
    return TextTable(title, columns, rows)
