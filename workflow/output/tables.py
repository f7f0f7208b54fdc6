"""The JSON of results as tables of text, which the terminal, a notebook and the report all show."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...solver.arrays import shape_text
from ...solver.physics import PHYSICS, Physics
from ...solver.physics.symmetry import ANISOTROPIC, ISOTROPIC, Symmetry
from ...storage.words import counted
from ..analysis.estimation.directions import is_clearly_anisotropic
from ..analysis.notes import percent
from ..spec.campaign_spec import parameters_text, short_names

Json = dict[str, Any]

UNKNOWN = "unknown"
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
    """A modulus, or an entry of the tensor."""

    key: str
    label: str
    index: int | None = None

    def of(self, group: Json, *path: str | int) -> Any:
        """Return a number from a grid, an estimate or a bound of the JSON."""
        value = group[self.key if self.index is None else "tensor"]
        for name in path:
            value = value[name]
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


def symmetry_in(summary: Json) -> Symmetry | None:
    """Return that of the material, if all points declare the same."""
    first, *others = (point["symmetry"] for point in summary.get("points", [summary]))
    return Symmetry(**first) if first and all(other == first for other in others) else None


def quantities(summary: Json, *, derived: bool = False) -> list[Quantity]:
    """Return the moduli of the material's symmetry, or without all loads the entries along the loads."""
    point, physics, symmetry = summary.get("points", [summary])[0], physics_in(summary), symmetry_in(summary)
    if len(loads := point["solver"]["loads"]) < len(physics.components):
        return [Quantity(load + load, f"A* {load}{load}", physics.components.index(load)) for load in loads]
    if symmetry is not None and (moduli := symmetry.moduli(physics)):
        return [Quantity(key, label) for key, (label, _) in moduli.items()]
    return _isotropic_quantities(physics, derived=derived)


def _isotropic_quantities(physics: Physics, *, derived: bool) -> list[Quantity]:
    names = (*physics.moduli, *physics.derived_moduli) if derived else physics.moduli
    return [Quantity(name, physics.label(name)) for name in names]


def are_isotropic(summary: Json) -> bool:
    """Whether the `quantities` are those of the isotropic part, for which alone Hashin and Shtrikman's bounds hold."""
    return quantities(summary)[0].key in physics_in(summary).moduli


def is_anisotropic(summary: Json) -> bool:
    if (symmetry := symmetry_in(summary)) is not None:
        is_known = summary.get("points", [summary])[0]["anisotropy"]["value"] is not None
        return symmetry.name != ISOTROPIC and is_known
    return any(is_clearly_anisotropic(*point["anisotropy"].values()) for point in summary.get("points", [summary]))


def headline(summary: Json) -> list[Quantity]:
    """Return the quantities of the answer. Without a symmetry, they are along the axes if A* is clearly anisotropic."""
    if symmetry_in(summary) is not None or not is_anisotropic(summary):
        return quantities(summary, derived=True)
    physics = physics_in(summary)
    if not physics.axis_moduli:
        return [Quantity(name + name, physics.axis_label(name), i) for i, name in enumerate(physics.components)]
    pairs = zip(physics.axis_moduli, physics.components, strict=True)
    return [Quantity(key, physics.axis_label(component)) for key, component in pairs]


def expansion_quantities(summary: Json) -> list[Quantity]:
    """Return the mean thermal expansion, or else that along each axis. Shears are shown only if they may matter."""
    if "thermal_expansion" not in summary.get("points", [summary])[0]["estimate"]:
        return []
    physics, symmetry = physics_in(summary), symmetry_in(summary)
    if not is_anisotropic(summary) and "points" in summary:
        return [Quantity("mean_thermal_expansion", "thermal expansion")]
    has_shears = "points" not in summary and (symmetry is None or symmetry.name == ANISOTROPIC)
    along: list[Quantity] = [
        Expansion("thermal_expansion", f"expansion along {name[0]}" if name[0] == name[1] else f"shear {name}", index)
        for index, name in enumerate(physics.components if has_shears else physics.components[: physics.dimension])
    ]
    return along if "points" in summary else [Quantity("mean_thermal_expansion", "mean"), *along]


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
    return ["sampling", "grid"] if point["random"] else ["grid"]


def errors_of(quantity: Quantity, point: Json) -> list[float | None]:
    return [quantity.of(point["estimate"], f"{kind}_error") for kind in error_kinds(point)]


def total(errors: list[float | None]) -> float | None:
    return None if None in errors else math.fsum(error or 0 for error in errors)


def is_cut(summary: Json, point: Json) -> bool:
    """Whether a bracket or the bounds make the intervals shorter than the values ± their errors."""
    for each in quantities(summary):
        if (error := total(errors_of(each, point))) is not None:
            low, high = (each.of(point["estimate"], "interval", side) for side in (0, 1))
            if point["bracket"] is not None or high - low < 2 * _UNCUT * error:
                return True
    return False


def interval_text(quantity: Quantity, point: Json) -> str:
    """Return the ends of the interval, with the digits of the value."""
    estimate, errors = point["estimate"], errors_of(quantity, point)
    if total(errors) is None or estimate[quantity.key if quantity.index is None else "tensor"]["interval"] is None:
        return UNKNOWN
    ends = (quantity.of(estimate, "interval", side) for side in (0, 1))
    return " to ".join(rounded(end, *errors, scale=quantity.of(estimate, "value") or total(errors))[0] for end in ends)


def answer_table(summary: Json, point: Json) -> TextTable:
    return _values_table("The answer", headline(summary), summary, point)


def isotropic_table(summary: Json, point: Json) -> TextTable:
    """It has rows only if the answer is along the axes."""
    shown = _isotropic_quantities(physics_in(summary), derived=True) if is_anisotropic(summary) else []
    return _values_table("The isotropic part of A*", shown, summary, point)


def _values_table(subject: str, shown: list[Quantity], summary: Json, point: Json) -> TextTable:
    rows, failed, shows_interval = [], point["estimate"]["tensor"]["failed"], is_cut(summary, point)
    for quantity in shown:
        if (value := quantity.of(point["estimate"], "value")) is not None:
            errors, order = errors_of(quantity, point), quantity.of(point["estimate"], "order")
            share = UNKNOWN if (both := total(errors)) is None else percent(both / abs(value)) if value else "-"
            interval = [interval_text(quantity, point)] if shows_interval else []
            rows.append([quantity.label, *rounded(value, *errors), share, *interval])
            rows[-1].append("-" if order is None else f"{order:.1f}")
            if failed:
                rows[-1].append(str(failed))
    columns = ["", "value", *(f"{kind} error" for kind in error_kinds(point)), "relative error"]
    columns += ["interval", "order"] if shows_interval else ["order"]
    if failed:
        columns.append("failed realizations")
    return TextTable(_title(subject, summary, [point]), columns, rows)


def _is_limit(point: Json) -> bool:
    """On fewer than three grids, a bracket gives the finest grid's value an error, but does not move it."""
    return point["bracket"] is None or len(point["grids"]) >= 3


def _title(subject: str, summary: Json, points: list[Json]) -> str:
    known = [
        _is_limit(point) and each.of(point["estimate"], "grid_error") is not None
        for point in points
        for each in quantities(summary)
    ]
    where = (
        "as h → 0" if all(known) else "as h → 0 where the grid error is known" if any(known) else "on the finest grid"
    )
    return f"{subject}, {where}"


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
        # The largest error sets the digits of all entries.
        value, largest = tensor["value"][i][j], max(error or 0 for error in errors.values())
        if is_uneven and errors[i, j] is not None:
            low, high = (end[i][j] for end in tensor["interval"])
            middle, above, below, _ = rounded(value, high - value, value - low, largest, scale=scale)
            return f"{middle} ± {above}" if above == below else f"{middle} +{above} -{below}"
        middle, error, _ = rounded(value, errors[i, j], largest, scale=scale)
        return f"{middle} ± {error}" if kinds else middle

    is_uneven = is_cut(summary, point)
    title = "A* as h → 0" if "grid" in kinds and _is_limit(point) else "A* on the finest grid"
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
    found = [(each, study["quantities"][each.key]) for each in quantities(summary) if study["quantities"]]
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


def bounds_table(summary: Json, point: Json) -> TextTable:
    names = [name for name in _BOUNDS if are_isotropic(summary) or not name.startswith("hashin")]
    columns = {_BOUNDS[name]: point["bounds"][name] for name in names} if point["bounds"] else {}
    columns |= {_ESTIMATES[name]: estimate for name, estimate in point["estimates"].items()}
    rows = [[each.label, *(_bound_text(each, own) for own in columns.values())] for each in quantities(summary)]
    title = "Bounds (Hashin–Shtrikman: for an isotropic mixture)" if len(names) == len(_BOUNDS) else "Bounds"
    return TextTable(
        f"{title}, and estimates" if point["estimates"] else title, ["", *columns], rows if columns else []
    )


def bracket_table(summary: Json, point: Json) -> TextTable:
    if (bracket := point["bracket"]) is None:
        return TextTable("", [], [])
    sides = {name: bracket[name] for name in ("lower", "upper")}
    columns = [
        f"{name}, {'estimated' if side and not side['guaranteed'] else 'guaranteed'}" for name, side in sides.items()
    ]
    rows = [[each.label, *(_bound_text(each, side) for side in sides.values())] for each in quantities(summary)]
    return TextTable(f"The bracket on {shape_text(bracket['shape'])}", ["", *columns], rows)


def _bound_text(quantity: Quantity, bound: Json | None) -> str:
    return "infinite" if bound is None else f"{quantity.of(bound):z#.5g}".rstrip(".")
