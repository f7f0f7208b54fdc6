"""Which numbers of the JSON are shown, and under which labels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...solver.physics import Physics
from ...solver.physics.applicable import FOR_ISOTROPIC_MIXTURES
from ...solver.physics.symmetry import ANISOTROPIC, ISOTROPIC, Symmetry, shared_symmetry
from ..analysis.solve_table import SolveTable
from ..analysis.statistics import Json
from .text import UNKNOWN, rounded, total

BOUNDS = {
    "reuss": "Reuss",
    "hashin_shtrikman_lower": "Hashin–Shtrikman lower",
    "hashin_shtrikman_upper": "Hashin–Shtrikman upper",
    "voigt": "Voigt",
}
_LEGS_SHOWN = 6


class Shown(NamedTuple):
    key: str
    label: str
    place: tuple[int, ...] = ()
    along_axes: str = ""
    """The key of the same constant in a sweep's point that has a higher symmetry than the others."""
    has_unit: bool = False
    """Whether it has that of A*."""

    @property
    def quantity(self) -> str:
        """Its name in an error budget, where each entry of A* has its own."""
        return self.along_axes if self.place else self.key

    def of(self, group: Json, *path: str | int) -> Any:
        """Return its number in a grid, an estimate or a bound of the JSON."""
        value = group.get(self.key, group.get(self.along_axes))
        for name in (*path, *self.place):
            value = value.get(name) if isinstance(value, dict) else value and value[name]
        return value

    def at(self, point: Json) -> "Number":
        group = point["estimate"] | {key: point[key] for key in ("tortuosity", "formation_factor")} | _of_load(point)
        value, low, high = (self.of(group, *path) for path in (["value"], ["interval", 0], ["interval", 1]))
        parts = {kind: self.of(group, f"{kind}_error") for kind in error_kinds(point)}
        error = total(list(parts.values()))
        if self.key not in point["estimate"] and self.along_axes not in point["estimate"] and None not in (value, low):
            error = max(value - low, (value if high is None else high) - value)
        is_infinite = value is None and self.of(group, "spans") is False
        return Number(value, None if error is None or low is None else [low, high], error, parts, is_infinite)


class Number(NamedTuple):
    value: float | None
    interval: list[Any] | None
    """Its upper end is None if there is none."""
    error: float | None
    parts: dict[str, float | None]
    """Those of the error, by their kinds."""
    is_infinite: bool

    @property
    def share(self) -> float | None:
        return self.error / abs(self.value) if self.value and self.error is not None else None

    def texts(self, factor: float = 1.0) -> tuple[str, str]:
        """Return the value and its interval, all with the same digits and times a `factor`."""
        if self.value is None:
            return "infinite" if self.is_infinite else "-", "-"
        if self.interval is None or self.error is None:
            return rounded(factor * self.value)[0], UNKNOWN
        error, scale = factor * self.error, factor * max(abs(self.value), self.error)
        value, low, high = (
            "infinite" if own is None else rounded(factor * own, error, scale=scale)[0]
            for own in (self.value, *self.interval)
        )
        return value, f"{low} to {high}"


def _of_load(point: Json) -> Json:
    """Return the means under the campaign's load, in the form of estimates."""
    found: Json = {}
    for key in ("gradient", "flux") if point["load"] and point["load"]["gradient"] else ():
        values, errors = (np.array(point["load"][own], dtype=float) for own in (key, f"{key}_error"))
        ends = [np.where(np.isnan(errors), np.array(None), values + sign * errors).tolist() for sign in (-1, 1)]
        found[f"load_{key}"] = {"value": values.tolist(), "interval": ends}
    return found


def error_kinds(point: Json) -> list[str]:
    """Return the errors that a point can have: from sampling if it is random, the grid, the cell and the constants."""
    if "path" in point:
        return [*["sampling"] * point["random"], "grid", "step"]
    constants = ["constants"] * bool(point["uncertain"])
    if point["larger_cells"] is not None:
        return ["sampling", "grid", "cell", *constants]
    return [*["sampling"] * (point["random"] or has_scan_errors(point)), "grid", *constants]


def has_scan_errors(point: Json) -> bool:
    return bool(point["scan_errors"] and point["scan_errors"]["quantities"])


class View:
    """Of a campaign, or of one point of a sweep."""

    def __init__(self, tables: Sequence[SolveTable], summary: Json) -> None:
        self.tables, self.summary, self.physics = tables, summary, tables[0].physics
        self.points: list[Json] = summary.get("points", [summary])
        self.point, self.is_sweep = self.points[0], "points" in summary
        self.symmetry = shared_symmetry(Symmetry(**own["symmetry"]) for own in self.points if own["symmetry"])

    @property
    def noun(self) -> str:
        """The word for any one of its `moduli`."""
        return self.physics.modulus_name

    @property
    def charted(self) -> list[Shown]:
        """What a sweep draws against its parameter."""
        return self.headline() if "frequency" in self.point else self.moduli

    @property
    def unit(self) -> str:
        """That of A*, unless it is that of the materials' constants."""
        if not (facts := self.point["flow"]):
            return ""
        return {None: "length²", "voxels": "voxel²", "um": "µm²"}.get(facts["unit"], f"{facts['unit']}²")

    def label(self, shown: Shown) -> str:
        return f"{shown.label} in {self.unit}" if self.unit and shown.has_unit else shown.label

    @property
    def has_all_loads(self) -> bool:
        return self.tables[0].ensemble.has_moduli

    @property
    def diagonal(self) -> list[Shown]:
        """The entries of A* along the loads."""
        loads = zip(self.tables[0].loads, self.tables[0].load_places, strict=True)
        return [Shown("tensor", f"{self.physics.tensor_name} {a}{a}", (i, i), 2 * a, True) for a, i in loads]

    @property
    def moduli(self) -> list[Shown]:
        """Those of the material's symmetry, or without all loads the `diagonal`."""
        if not self.has_all_loads:
            return self.diagonal
        physics = self.physics
        along = {load: key for key, (_, load) in Symmetry(ANISOTROPIC).moduli(physics).items()}
        moduli = self.symmetry.moduli(physics).items()
        own = [Shown(key, label, (), along.get(load, ""), True) for key, (label, load) in moduli]
        return own or [Shown(name, physics.label(name), has_unit=True) for name in physics.moduli]

    def constants(self, *, in_detail: bool = False) -> list[Shown]:
        """Return the moduli and what follows from them. A reciprocal Poisson's ratio is a detail."""
        if not self.has_all_loads:
            return self.moduli
        if self.symmetry.name == ISOTROPIC:
            return self.moduli + [Shown(name, self.physics.label(name)) for name in self.physics.derived_moduli]
        return self.moduli + [
            Shown(key, label, along_axes=f"poisson_ratio_{axes}")
            for key, (label, axes) in self.symmetry.poisson_ratios(self.physics).items()
            if in_detail or self.symmetry.axis or axes[0] < axes[1]
        ]

    def of_pores(self, key: str) -> list[Shown]:
        loads = zip(self.tables[0].loads, self.tables[0].load_places, strict=True) if self.point[key] else ()
        return [Shown(key, f"{key.replace('_', ' ')} along {a}", (i,), f"{key}_{a}") for a, i in loads]

    def of_datasheet(self, *, in_detail: bool) -> list[Shown]:
        """Wave speeds are a detail of a composite that is not isotropic, and so are its slow shear waves."""
        estimate, symmetry, axes = self.point["estimate"], self.symmetry, "xyz"[: self.physics.dimension]
        if is_alike := symmetry.name == ISOTROPIC or symmetry.is_cubic:
            axes = "x"
        elif symmetry.axis:
            axes = symmetry.axis + axes.replace(symmetry.axis, "")[0]
        along = {"xyz".index(axis): "" if symmetry.name == ISOTROPIC else f" along {axis}" for axis in axes}
        shown = [Shown("density", "density")]
        shown += [
            Shown("biot_coefficients", f"Biot's coefficient{'' if is_alike else own}", (i,)) for i, own in along.items()
        ]
        shown += [Shown("biot_modulus", "Biot's modulus"), Shown("wet_density", "wet density")]
        names = symmetry.labels(self.physics) if self.has_all_loads else {}
        shown += [
            Shown(f"undrained_{key}", f"undrained {own}")
            for key, own in names.items()
            if in_detail or key == "bulk_modulus"
        ]
        is_porous = (self.tables[0].campaign.get("datasheet") or {}).get("porosity")
        for key, state in (
            (("wave_speeds", ""), ("wet_wave_speeds", "wet ")) if in_detail or is_alike or is_porous else ()
        ):
            for axis, place in along.items():
                has_two = in_detail and self.physics.dimension == 3 and not is_alike and "xyz"[axis] != symmetry.axis
                waves = ["P", "fast S", "slow S"] if has_two else ["P", "S"]
                shown += [Shown(key, f"{state}{wave}-wave speed{place}", (axis, i)) for i, wave in enumerate(waves)]
        return [own for own in shown if own.key in estimate]

    def headline(self, *, in_detail: bool = False) -> list[Shown]:
        """Return all that is part of the answer, as far as it is known."""
        shown = self.constants(in_detail=in_detail) + self.of_pores("tortuosity")
        shown = [] if "frequency" in self.point and self.has_all_loads else shown
        shown += self.of_pores("formation_factor") if in_detail else []
        for key, index, label in self.tables[0].studies.headline(self.symmetry):
            shown.append(Shown(key, label, () if index is None else (index,)))
        shown += self.of_datasheet(in_detail=in_detail)
        for key, name in ("gradient", self.physics.gradient_name), ("flux", self.physics.flux_name):
            for index, component in enumerate(self.physics.components) if self.point["load"] else ():
                own = Shown(f"load_{key}", f"{name} {component} under the load", (index,))
                shown += [own] if any(_stands_out(own, point, self.physics) for point in self.points) else []
        return [own for own in shown if any(own.at(point).texts()[0] != "-" for point in self.points)]

    def bounds_of(self, shown: Shown) -> list[str]:
        """Hashin and Shtrikman's hold for the moduli of an isotropic mixture, and a cubic one's bulk modulus."""
        holds = [name for name in BOUNDS if shown.key in self.physics.moduli or name not in FOR_ISOTROPIC_MIXTURES]
        return [name for name in holds if name in (self.point["bounds"] or ())]


def _stands_out(shown: Shown, point: Json, physics: Physics) -> bool:
    """Whether a mean under the load is an answer: it was not given, and it is not lost beside the others."""
    if not (means := _of_load(point)):
        return False
    name, number = shown.label.split()[:2], shown.at(point)
    is_held = f"{physics.gradient_name}_{name[1]}" in point["load"]["given"]
    least = max(number.error or 0, 1e-6 * max(map(abs, means[shown.key]["value"])))
    is_named = any(key.endswith(f"_{name[1]}") for key in point["load"]["given"])
    return is_held == (shown.key == "load_flux") and (is_named or abs(number.value or 0) > least)


class CurveView(View):
    """Of a campaign that follows a path. Its answer is what the path does not give at the ends of the legs."""

    noun = "number"

    @property
    def moduli(self) -> list[Shown]:
        path, components = self.tables[0].path, self.physics.components
        assert path is not None
        shown, legs = [], list(enumerate(zip(path.legs, path.ends.tolist(), strict=True), start=1))
        if (main := path.main_load) is not None:
            name = components[main.component]
            shown += [Shown("modulus", f"first slope in {name}"), Shown("proof_stress", f"0.2 % proof stress {name}")]
        for number, (leg, step) in legs if len(legs) <= _LEGS_SHOWN else [*legs[: _LEGS_SHOWN - 1], legs[-1]]:
            for place in path.shown:
                given, kind = ("strain", "stress")[:: 1 if leg.end.is_gradient[place] else -1]
                label = f"{kind} {components[place]} at a {given} of {leg.end.values[place]:g}"
                shown.append(Shown(kind, label + f", leg {number}" * (len(legs) > 1), (step, place)))
        return [own for own in shown if any(own.at(point).value is not None for point in self.points)]

    def headline(self, *, in_detail: bool = False) -> list[Shown]:
        return self.moduli


def view_of(tables: Sequence[SolveTable], summary: Json) -> View:
    return (View if tables[0].path is None else CurveView)(tables, summary)
