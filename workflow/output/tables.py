"""The JSON of results as tables of text, which the terminal, a notebook and the report all show."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...solver.arrays import shape_text
from ...solver.physics import PHYSICS, Physics
from ...solver.physics.applicable import FOR_ISOTROPIC_MIXTURES
from ...solver.physics.symmetry import ANISOTROPIC, ISOTROPIC, Symmetry, shared_symmetry
from ...storage.words import counted
from ..analysis.notes import percent
from ..spec.campaign_spec import parameters_text, short_names

Json = dict[str, Any]

UNKNOWN, NOT_MEASURED = "unknown", "not measured"
_MOST_DIGITS = 7
_UNCUT = 0.999
_PHASES_SHOWN = 12
_BOUNDS = {
    "reuss": "Reuss",
    "hashin_shtrikman_lower": "HS lower",
    "hashin_shtrikman_upper": "HS upper",
    "voigt": "Voigt",
}
_ESTIMATES = {"mori_tanaka": "Mori–Tanaka", "self_consistent": "self-consistent"}


@dataclass(frozen=True)
class TextTable:
    title: str
    columns: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Quantity:
    """A constant of the material, or an entry of the tensor."""

    key: str
    label: str
    index: int | None = None
    along_axes: str = ""
    """The key of the same constant in a sweep's point that has a higher symmetry than the others."""

    def of(self, group: Json, *path: str | int) -> Any:
        """Return a number from a grid, an estimate or a bound of the JSON."""
        value = group["tensor" if self.index is not None else self.key if self.key in group else self.along_axes]
        for name in path:
            value = value and value[name]
        return value if value is None or self.index is None else value[self.index][self.index]

    def grid_mean(self, grid: Json) -> tuple[float | None, float | None]:
        """Return the mean on a grid, and its sampling error."""
        statistic = grid[self.key if self.index is None else "tensor"]
        mean, ends = self.of(grid, "mean"), statistic["interval"]
        high = ends and (ends[1] if self.index is None else ends[1][self.index][self.index])
        return mean, None if high is None else high - mean


@dataclass(frozen=True)
class Expansion(Quantity):
    """An entry of the thermal expansion, which is a vector."""

    def of(self, group: Json, *path: str | int) -> Any:
        values = Quantity(self.key, self.label).of(group, *path)
        return values and values[self.index]


def physics_in(summary: Json) -> Physics:
    point = summary.get("points", [summary])[0]
    return PHYSICS[summary["physics"]](len(point["grids"][0]["shape"])).in_plane(point["solver"].get("plane", "strain"))


def symmetry_in(summary: Json) -> Symmetry:
    """Return that of the material, or the highest that all points of a sweep have."""
    known = [point["symmetry"] for point in summary.get("points", [summary]) if point["symmetry"]]
    return shared_symmetry(Symmetry(**own) for own in known)


def quantities(summary: Json) -> list[Quantity]:
    """Return the moduli of the material's symmetry, or without all loads the entries along the loads."""
    point, physics = summary.get("points", [summary])[0], physics_in(summary)
    if len(loads := point["solver"]["loads"]) < len(physics.components):
        return [Quantity(load + load, f"A* {load}{load}", physics.components.index(load)) for load in loads]
    along = {load: key for key, (_, load) in Symmetry(ANISOTROPIC).moduli(physics).items()}
    moduli = symmetry_in(summary).moduli(physics)
    own = [Quantity(key, label, along_axes=along.get(load, "")) for key, (label, load) in moduli.items()]
    return own or [Quantity(name, physics.label(name)) for name in physics.moduli]


def headline(summary: Json) -> list[Quantity]:
    """Return the quantities of the answer: those, and what follows from them, such as Poisson's ratios."""
    shown, physics = quantities(summary), physics_in(summary)
    if shown[0].index is not None:
        return shown
    if not is_anisotropic(summary):
        return shown + [Quantity(name, physics.label(name)) for name in physics.derived_moduli]
    ratios = symmetry_in(summary).poisson_ratios(physics)
    return shown + [Quantity(key, label, along_axes=f"poisson_ratio_{axes}") for key, (label, axes) in ratios.items()]


def is_anisotropic(summary: Json) -> bool:
    return symmetry_in(summary).name != ISOTROPIC


def expansion_quantities(summary: Json) -> list[Quantity]:
    """Return the mean thermal expansion, or else that along each axis. Shears are shown only if they may matter."""
    if "thermal_expansion" not in summary.get("points", [summary])[0]["estimate"]:
        return []
    physics, symmetry = physics_in(summary), symmetry_in(summary)
    if symmetry.name == ISOTROPIC or symmetry.is_cubic:
        return [Quantity("mean_thermal_expansion", "thermal expansion")]
    has_shears = "points" not in summary and symmetry.name == ANISOTROPIC
    return [
        Expansion("thermal_expansion", f"expansion along {name[0]}" if name[0] == name[1] else f"shear {name}", index)
        for index, name in enumerate(physics.components if has_shears else physics.components[: physics.dimension])
    ]


def rounded(value: float, *errors: float | None, scale: float | None = None) -> list[str]:
    """Return a value and its errors to the second digit of the largest, or to five digits of `scale` or the value.

    Errors are rounded up.

    >>> rounded(2.95412, 0.0312, 0.128), rounded(3.012e9, 2e7, None), rounded(-1e-9, scale=7)
    (['2.95', '0.04', '0.13'], ['3.012e+09', '0.020e+09', 'unknown'], ['0.0000'])
    """
    power, largest = math.floor(math.log10(abs(scale or value) or 1)), max((error or 0 for error in errors), default=0)
    last = max(math.floor(math.log10(largest)) - 1, power + 1 - _MOST_DIGITS) if largest else power - 4
    shift = 0 if -3 <= power <= 4 else power
    suffix, decimals = (f"e{shift:+03}" if shift else ""), max(0, shift - last)
    step = 10.0 ** (shift - decimals)
    numbers = [value, *(error and step * math.ceil(error / step - 1e-6) for error in errors)]
    return [UNKNOWN if each is None else f"{each / 10.0**shift:z.{decimals}f}{suffix}" for each in numbers]


def plus_minus(value: float | None, *errors: float | None, scale: float | None = None) -> str:
    return "-" if value is None else " ± ".join(rounded(value, *errors, scale=scale))


def error_kinds(point: Json) -> list[str]:
    """Return the errors that a point can have: from sampling if it is random, from the grid, and from the cell."""
    if point.get("larger_cells") is not None:
        return ["sampling", "grid", "cell"]
    return ["sampling", "grid"] if point["random"] or has_scan_errors(point) else ["grid"]


def has_scan_errors(point: Json) -> bool:
    return bool(point["scan_errors"] and point["scan_errors"]["quantities"])


def errors_of(quantity: Quantity, point: Json) -> list[float | None]:
    return [quantity.of(point["estimate"], f"{kind}_error") for kind in error_kinds(point)]


def total(errors: list[float | None]) -> float | None:
    return None if None in errors else math.fsum(error or 0 for error in errors)


def is_cut(summary: Json, point: Json) -> bool:
    """Whether the intervals are shown by their ends, since they need not reach equally far to both sides."""
    for each in quantities(summary):
        if (error := total(errors_of(each, point))) is not None:
            low, high = (each.of(point["estimate"], "interval", side) for side in (0, 1))
            if point["voxels"] or point["bracket"] is not None or high - low < 2 * _UNCUT * error:
                return True
    return False


def value_and_interval(quantity: Quantity, point: Json, factor: float = 1.0) -> tuple[str, str]:
    """Return the value and the ends of its interval, all with the same digits and times a `factor`."""
    value, error = factor * quantity.of(point["estimate"], "value"), total(errors_of(quantity, point))
    ends = [quantity.of(point["estimate"], "interval", side) for side in (0, 1)]
    if error is None or None in ends:
        return rounded(value)[0], UNKNOWN
    scale = max(abs(value), factor * error)
    middle, low, high = (rounded(own, factor * error, scale=scale)[0] for own in (value, *(factor * np.array(ends))))
    return middle, f"{low} to {high}"


def answer_table(summary: Json, point: Json) -> TextTable:
    """One image has one interval, with no errors beside it. The parts of a scan's error have a table of their own."""
    shown = [each for each in headline(summary) if each.of(point["estimate"], "value") is not None]
    kinds = [] if point["voxels"] and not point["random"] else error_kinds(point)
    orders, failed = [each.of(point["estimate"], "order") for each in shown], point["estimate"]["tensor"]["failed"]
    shows_interval, shows_order = is_cut(summary, point) or not kinds, bool(kinds) or any(orders)
    rows = []
    for each, order in zip(shown, orders, strict=True):
        value, errors = each.of(point["estimate"], "value"), errors_of(each, point)
        text, interval = value_and_interval(each, point)
        share = UNKNOWN if (both := total(errors)) is None else percent(both / abs(value)) if value else "-"
        row = [each.label, *(rounded(value, *errors, scale=max(abs(value), both or 0)) if kinds else [text])]
        row += [interval, share] if shows_interval else [share]
        rows.append(row + ["-" if order is None else f"{order:.1f}"] * shows_order + [str(failed)] * bool(failed))
    columns = ["", "value", *(f"{kind} error" for kind in kinds), *["interval"] * shows_interval, "relative error"]
    columns += ["order"] * shows_order + ["failed realizations"] * bool(failed)
    return TextTable(_title("The answer", summary, [point]), columns, rows)


def _is_limit(point: Json) -> bool:
    """On fewer than three grids, a bracket gives the finest grid's value of shapes an error, but does not move it."""
    return bool(point["voxels"]) or point["bracket"] is None or len(point["grids"]) >= 3


def _limit_text(point: Json) -> str:
    if has_scan_errors(point):
        return "for the material that the scan samples"
    return "for the material that the voxels sample" if point["voxels"] else "as h → 0"


def _title(subject: str, summary: Json, points: list[Json]) -> str:
    known = [
        _is_limit(point) and each.of(point["estimate"], "grid_error") is not None
        for point in points
        for each in quantities(summary)
    ]
    if not any(known):
        return f"{subject}, on the finest grid"
    return f"{subject}, {_limit_text(points[0])}{'' if all(known) else ' where the grid error is known'}"


def known_errors(tensor: Json) -> list[str]:
    """Return the kinds of error that an estimated tensor has."""
    kinds = ("sampling", "grid", "cell")
    return [kind for kind in kinds if not np.isnan(np.array(tensor[f"{kind}_error"], dtype=float)).all()]


def tensor_table(summary: Json, point: Json) -> TextTable:
    tensor, components = point["estimate"]["tensor"], summary["components"]
    if tensor["value"] is None:
        return TextTable("", [], [])
    scale = max(abs(value) for row in tensor["value"] for value in row if value is not None)
    kinds = known_errors(tensor)
    solved = [components.index(load) for load in point["solver"]["loads"]]

    errors = {
        (i, j): total([tensor[f"{kind}_error"][i][j] for kind in kinds]) for i in range(len(components)) for j in solved
    }

    def cell(i: int, j: int) -> str:
        if [components[i], components[j]] in point["not_measured"]:
            return NOT_MEASURED
        # The largest error sets the digits of all entries.
        value, largest = tensor["value"][i][j], max(error or 0 for error in errors.values())
        if is_uneven and errors[i, j] is not None:
            low, high = (end[i][j] for end in tensor["interval"])
            middle, above, below, _ = rounded(value, high - value, value - low, largest, scale=scale)
            return f"{middle} ± {above}" if above == below else f"{middle} +{above} -{below}"
        middle, error, _ = rounded(value, errors[i, j], largest, scale=scale)
        return f"{middle} ± {error}" if kinds else middle

    is_uneven = is_cut(summary, point)
    title = f"A* {_limit_text(point)}" if "grid" in kinds and _is_limit(point) else "A* on the finest grid"
    if form := physics_in(summary).tensor_form:
        title += f", as {form}"
    if is_uneven:
        title += ", with the distances to the ends of its interval"
    elif kinds:
        title += f", ± its {', '.join(kinds[:-1])} and {kinds[-1]} errors" if kinds[1:] else f", ± its {kinds[0]} error"
    rows = [[name, *(cell(i, j) for j in solved)] for i, name in enumerate(components)]
    return TextTable(title + _failed_text(tensor["failed"]), ["", *point["solver"]["loads"]], rows)


def _failed_text(failed: int) -> str:
    return f" ({counted(failed, 'realization')} failed)" if failed else ""


def grids_table(summary: Json, point: Json) -> TextTable:
    grids = point["grids"]
    columns = [
        ("grid", [shape_text(grid["shape"]) for grid in grids]),
        ("realizations", [f"{grid['realizations']:,}" for grid in grids]),
    ]
    if any(grid["failed"] for grid in grids):
        columns.append(("failed", [str(grid["failed"]) for grid in grids]))
    for each in quantities(summary):
        means = map(each.grid_mean, grids)
        columns.append(
            (each.label, [plus_minus(mean) if error is None else plus_minus(mean, error) for mean, error in means])
        )
        if point["random"]:
            columns.append(("std. dev.", [_two_digits(each.of(grid, "std")) for grid in grids]))
    return _by_columns("On each grid: the mean ± its sampling error" if point["random"] else "On each grid", columns)


def sweep_table(summary: Json) -> TextTable:
    points = summary["points"]
    names = short_names(list(points[0]["parameters"]))
    columns = [(name, [str(point["parameters"][key]) for point in points]) for key, name in names.items()]
    for each in (*headline(summary), *expansion_quantities(summary)):
        cells = [plus_minus(each.of(point["estimate"], "value"), *errors_of(each, point)) for point in points]
        columns.append((each.label, cells))
    if summary["solves"]["failed"]:
        columns.append(("failed realizations", [str(point["estimate"]["tensor"]["failed"]) for point in points]))
    subject = " ± ".join(["The value", *(f"its {kind} error" for kind in error_kinds(points[0]))])
    return _by_columns(_title(subject, summary, points), columns)


def _by_columns(title: str, columns: list[tuple[str, list[str]]]) -> TextTable:
    names, cells = zip(*columns, strict=True)
    return TextTable(title, list(names), [list(row) for row in zip(*cells, strict=True)])


def _two_digits(value: float | None) -> str:
    return "-" if value is None else f"{value:#.2g}".rstrip(".")


def cell_size_tables(summary: Json, study: Json) -> Iterator[TextTable]:
    found = [(each, study["quantities"][each.key]) for each in quantities(summary) if each.key in study["quantities"]]
    if not found:
        return
    place = f", at {parameters_text(study['parameters'])}" if study["parameters"] else ""
    place += _failed_text(study["failed"])
    columns = [name for each, _ in found for name in (each.label, "bias", "std. dev.")]
    rows = []
    for cells in zip(*(fit["cells"] for _, fit in found), strict=True):
        rows.append([f"{cells[0]['count']:,}"])
        for cell, (_, fit) in zip(cells, found, strict=True):
            bias = plus_minus(cell["bias"], fit["bias"]["error"] / cell["count"], scale=cell["mean"])
            rows[-1] += [plus_minus(cell["mean"], cell["sampling_error"]), bias, _two_digits(cell["std"])]
    yield TextTable(
        f"Cells at {study['voxels_per_diameter']:.1f} voxels per diameter{place}", ["count", *columns], rows
    )
    rows = [
        [
            each.label,
            *rounded(fit["value"], fit["sampling_error"], fit["grid_error"]),
            plus_minus(fit["scatter"]["exponent"], fit["scatter"]["exponent_error"], scale=1),
        ]
        for each, fit in found
    ]
    columns = ["", "value", "sampling error", "grid error", "α in variance ∝ 1/count^α"]
    yield TextTable(f"The infinite medium{place}", columns, rows)
    rows = [
        [
            percent(need["relative_error"]),
            each.label,
            *(UNKNOWN if n is None else f"{n:,}" for n in [*need.values()][1:]),
        ]
        for needs in zip(*(fit["needs"] for _, fit in found), strict=True)
        for need, (each, _) in zip(needs, found, strict=True)
    ]
    columns = ["precision", "of the", "count", "realizations", "or one cell with a count of"]
    yield TextTable(f"What a precision needs, besides a fine grid{place}", columns, rows)


def phases_table(point: Json, most: int = _PHASES_SHOWN) -> TextTable:
    shares = point["phase_fractions"]
    shown = list(shares) if len(shares) <= most else sorted(shares, key=shares.get)[: -most - 1 : -1]
    title = "The phases" if len(shown) == len(shares) else f"The largest of {len(shares):,} phases"
    return TextTable(title, ["", "volume fraction"], [[phase, f"{shares[phase]:.6f}"] for phase in shown])


def bounds_that_hold(summary: Json, quantity: Quantity) -> list[str]:
    """Hashin and Shtrikman's hold for the moduli of an isotropic mixture, and for the bulk modulus of a cubic one."""
    is_isotropic = quantity.key in physics_in(summary).moduli
    return [name for name in _BOUNDS if is_isotropic or name not in FOR_ISOTROPIC_MIXTURES]


def bounds_table(summary: Json, point: Json) -> TextTable:
    shown, bounds = quantities(summary), point["bounds"] or {}
    columns = {
        label: [_bound_text(each, bounds[name]) if name in bounds_that_hold(summary, each) else "-" for each in shown]
        for name, label in _BOUNDS.items()
        if name in bounds
    }
    for name, estimate in point["estimates"].items():
        columns[_ESTIMATES[name]] = [_bound_text(each, estimate) for each in shown]
    columns = {label: cells for label, cells in columns.items() if set(cells) != {"-"}}
    if not columns:
        return TextTable("", [], [])
    title = "Bounds (HS: Hashin–Shtrikman)" if any(label.startswith("HS") for label in columns) else "Bounds"
    title += ", and estimates" if columns.keys() & _ESTIMATES.values() else ""
    return _by_columns(title, [("", [each.label for each in shown]), *columns.items()])


def bracket_table(summary: Json, point: Json) -> TextTable:
    if (bracket := point["bracket"]) is None:
        return TextTable("", [], [])
    sides = {name: bracket[name] for name in ("lower", "upper")}
    columns = [
        f"{name}, {'estimated' if side and not side['guaranteed'] else 'guaranteed'}" for name, side in sides.items()
    ]
    rows = [[each.label, *(_bound_text(each, side) for side in sides.values())] for each in quantities(summary)]
    is_of_steps = point["voxels"] and not point["flow"]
    title = "A detail: the bracket of the voxels as they are," if is_of_steps else "The bracket"
    return TextTable(f"{title} on {shape_text(bracket['shape'])}", ["", *columns], rows)


def _bound_text(quantity: Quantity, bound: Json | None) -> str:
    if bound is None:
        return "infinite"
    return "-" if (value := quantity.of(bound)) is None else f"{value:z#.5g}".rstrip(".")
